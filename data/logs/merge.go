package logs

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"sync"

	"lan/data/activity"
	"lan/data/internal/field"
	"lan/internal/prefetch"
)

// Compare is the order of delivery. Past the id it only serves to order
// rows that share one, the same way whatever the order of the files.
func Compare(a, b *activity.Row) int {
	if a.Time != b.Time {
		return cmp.Compare(a.Time, b.Time)
	}
	if c := rank(a) - rank(b); c != 0 {
		return c
	}
	if a.Source != b.Source {
		return strings.Compare(a.Source, b.Source)
	}
	if c := strings.Compare(a.ID, b.ID); c != 0 {
		return c
	}
	return cmp.Or(cmp.Compare(a.User, b.User), cmp.Compare(a.PC, b.PC), cmp.Compare(a.Activity, b.Activity),
		cmp.Compare(a.Object, b.Object), cmp.Compare(a.To, b.To), cmp.Compare(a.From, b.From),
		cmp.Compare(a.Size, b.Size), cmp.Compare(a.Attachments, b.Attachments), cmp.Compare(mediaFlags(a), mediaFlags(b)), compareDetails(a, b))
}

func compareDetails(a, b *activity.Row) (c int) {
	for f := field.FirstDetail; f < field.Count && c == 0; f++ {
		c = strings.Compare(*f.In(a), *f.In(b))
	}
	return c
}

// rank keeps the rows of one second inside their logon session.
func rank(r *activity.Row) int {
	switch r.Activity {
	case "Logon":
		return 0
	case "Logoff":
		return 2
	}
	return 1
}

// rowBatch is the rows of one segment.
type rowBatch struct {
	rows  []activity.Row
	order []*activity.Row // into rows
	next  int             // in order
	chunkNotes
}

var rowBatches = sync.Pool{New: func() any { return new(rowBatch) }}

func newRowBatch() *rowBatch {
	b := rowBatches.Get().(*rowBatch)
	*b = rowBatch{rows: b.rows[:0], order: b.order[:0]}
	return b
}

func (b *rowBatch) release() { rowBatches.Put(b) }

func (b *rowBatch) head() *activity.Row { return b.order[b.next] }

func (b *rowBatch) sort() {
	byTime := true
	for i := range b.rows {
		b.order = append(b.order, &b.rows[i])
		byTime = byTime && (i == 0 || b.rows[i-1].Time <= b.rows[i].Time)
	}
	if !byTime {
		slices.SortFunc(b.order, Compare)
		return
	}
	for start, end := 0, 0; start < len(b.rows); start = end {
		for end = start + 1; end < len(b.rows) && b.rows[end].Time == b.rows[start].Time; {
			end++
		}
		if end-start > 1 {
			slices.SortFunc(b.order[start:end], Compare)
		}
	}
}

// segment is a stretch of a log, or of the spool, that is loaded as a whole.
type segment struct {
	floor activity.Row // no row of it comes before this one
	last  int64        // the time of its last row
	size  int          // roughly its bytes
	load  func(*rowWorker) (*rowBatch, error)
}

// mergeSegments delivers every row in order. Segments are loaded in parallel,
// in the order of their floors, and a row goes out once no unloaded segment can
// precede it; so memory holds only the segments that overlap in time.
func mergeSegments(ctx context.Context, workers []*rowWorker, segments []segment, loaded func(*chunkNotes) error, emit func(*activity.Row) error) error {
	slices.SortStableFunc(segments, func(a, b segment) int { return Compare(&a.floor, &b.floor) })
	var open batchHeap
	return loadInOrder(ctx, workers, segments, func(i int, batch *rowBatch) error {
		if err := loaded(&batch.chunkNotes); err != nil {
			return err
		}
		open.push(batch)
		if i+1 == len(segments) {
			return open.drain(nil, emit)
		}
		return open.drain(&segments[i+1].floor, emit)
	})
}

// batchHeap orders batches by their next rows. It is the inner loop of
// reading, hence not container/heap with its calls through an interface.
type batchHeap []*rowBatch

func (h batchHeap) less(i, j int) bool { return Compare(h[i].head(), h[j].head()) < 0 }

func (h *batchHeap) push(b *rowBatch) {
	if len(b.order) == 0 {
		b.release()
		return
	}
	*h = append(*h, b)
	for i := len(*h) - 1; i > 0 && h.less(i, (i-1)/2); i = (i - 1) / 2 {
		(*h)[i], (*h)[(i-1)/2] = (*h)[(i-1)/2], (*h)[i]
	}
}

func (h batchHeap) sink() {
	for i, child := 0, 1; child < len(h); i, child = child, 2*child+1 {
		if child+1 < len(h) && h.less(child+1, child) {
			child++
		}
		if !h.less(child, i) {
			return
		}
		h[i], h[child] = h[child], h[i]
	}
}

// drain emits the rows up to until, or all of them if it is nil.
func (h *batchHeap) drain(until *activity.Row, emit func(*activity.Row) error) error {
	for len(*h) > 0 {
		top := (*h)[0]
		if until != nil && Compare(top.head(), until) > 0 {
			return nil
		}
		if ahead := top.next + 4; ahead < len(top.order) { // another core wrote the rows, some time ago
			prefetch.Value(top.order[ahead])
		}
		if err := emit(top.head()); err != nil {
			return err
		}
		if top.next++; top.next == len(top.order) {
			top.release()
			(*h)[0] = (*h)[len(*h)-1]
			*h = (*h)[:len(*h)-1]
		}
		h.sink()
	}
	return nil
}

// peakOverlap is the most bytes that merging these segments holds at once.
func peakOverlap(segments []segment) int {
	type change struct {
		at   int64
		size int
	}
	changes := make([]change, 0, 2*len(segments))
	for _, s := range segments {
		changes = append(changes, change{s.floor.Time, s.size}, change{s.last + 1, -s.size})
	}
	slices.SortFunc(changes, func(a, b change) int { return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.size, b.size)) })
	held, peak := 0, 0
	for _, c := range changes {
		held += c.size
		peak = max(peak, held)
	}
	return peak
}
