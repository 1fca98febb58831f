package logs

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"unsafe"

	"lan/data/activity"
	"lan/data/internal/field"
	"lan/internal/store/safefile"
	"lan/internal/text/input"
)

// memoryLimits bounds what reading holds. Tests shrink it, to reach every path on little data.
type memoryLimits struct {
	chunk   int // bytes of text parsed as one piece
	overlap int // bytes of text that may overlap in time before logs are sorted on disk
	run     int // bytes of rows sorted in memory
	block   int // bytes of rows in a block of the spool
	fanIn   int // runs merged at once
}

var defaultLimits = memoryLimits{chunk: 256 << 10, overlap: 32 << 20, run: 64 << 20, block: 256 << 10, fanIn: 512}

// spool sorts rows on disk. It takes those that cannot be read twice, or are
// too far out of order to be merged in memory.
type spool struct {
	dir    string
	limits memoryLimits
	file   *os.File // nameless, so that even a killed run leaves nothing
	size   int64

	pending     []*rowBatch
	pendingSize int
	runs        [][]segment

	block     []activity.Row // of the run being written
	blockSize int
	run       []segment
	codec     RowCodec
	packed    []byte
}

func rowSize(r *activity.Row) int {
	return int(unsafe.Sizeof(*r)) + len(r.ID) + len(r.Object) + len(r.To) + len(r.From) + len(r.Resource) + len(r.Party)
}

// add takes over a batch.
func (s *spool) add(b *rowBatch) error {
	if len(b.rows) == 0 {
		b.release()
		return nil
	}
	s.pending = append(s.pending, b)
	s.pendingSize += (cap(b.rows) - len(b.rows)) * rowSize(&activity.Row{})
	for i := range b.rows {
		s.pendingSize += rowSize(&b.rows[i])
	}
	if s.pendingSize < s.limits.run {
		return nil
	}
	return s.flush()
}

// flush merges the pending batches, each of which is in order, into a run.
func (s *spool) flush() error {
	var open batchHeap
	slices.SortStableFunc(s.pending, func(a, b *rowBatch) int { return Compare(a.head(), b.head()) })
	for _, b := range s.pending {
		if err := open.drain(b.head(), s.write); err != nil {
			return err
		}
		open.push(b)
	}
	s.pending, s.pendingSize = nil, 0
	if err := open.drain(nil, s.write); err != nil {
		return err
	}
	return s.endRun()
}

func (s *spool) write(r *activity.Row) error {
	s.block = append(s.block, *r)
	if s.blockSize += rowSize(r); s.blockSize < s.limits.block {
		return nil
	}
	return s.endBlock()
}

func (s *spool) endBlock() (err error) {
	if len(s.block) == 0 {
		return nil
	}
	if s.file == nil {
		if s.file, err = safefile.Nameless(s.dir, "lan-sort-*"); err != nil {
			return spoolError(err)
		}
	}
	if s.packed, err = s.codec.Append(s.packed[:0], s.block); err != nil {
		return err
	}
	if _, err := s.file.Write(s.packed); err != nil {
		return spoolError(err)
	}
	file, offset, length, floor := s.file, s.size, len(s.packed), s.block[0]
	for _, text := range []*string{&floor.ID, &floor.Object, &floor.To, &floor.From} {
		*text = strings.Clone((*text)[:min(len(*text), field.MaxName)]) // a prefix is a floor too
	}
	s.run = append(s.run, segment{floor: floor, last: s.block[len(s.block)-1].Time, size: s.blockSize,
		load: func(w *rowWorker) (*rowBatch, error) { return loadSpooled(w, file, offset, length) }})
	s.size += int64(length)
	s.block, s.blockSize = s.block[:0], 0
	return nil
}

func loadSpooled(w *rowWorker, file *os.File, offset int64, length int) (b *rowBatch, err error) {
	packed := input.ChunkBuffer(length)
	defer input.ChunkBuffers.Put(packed)
	if _, err := file.ReadAt(*packed, offset); err != nil {
		return nil, spoolError(err)
	}
	b = newRowBatch()
	if b.rows, err = w.codec.Decode(b.rows, *packed); err != nil {
		return nil, spoolError(err)
	}
	for i := range b.rows {
		b.order = append(b.order, &b.rows[i])
	}
	return b, nil
}

func (s *spool) endRun() error {
	if err := s.endBlock(); err != nil || len(s.run) == 0 {
		return err
	}
	s.runs, s.run = append(s.runs, s.run), nil
	return nil
}

// finish returns the spooled rows, as few enough runs to be merged at once.
func (s *spool) finish(ctx context.Context, workers []*rowWorker) ([]segment, error) {
	if err := s.flush(); err != nil {
		return nil, err
	}
	for len(s.runs) > s.limits.fanIn {
		n := min(s.limits.fanIn, len(s.runs)-s.limits.fanIn+1)
		group := slices.Concat(s.runs[:n]...)
		s.runs = s.runs[n:]
		err := mergeSegments(ctx, workers, group, func(*chunkNotes) error { return nil }, s.write)
		if err = errors.Join(err, s.endRun()); err != nil {
			return nil, err
		}
	}
	return slices.Concat(s.runs...), nil
}

func spoolError(err error) error {
	return fmt.Errorf("sorting the logs on disk: %w; name a folder with enough room with --temp-dir", err)
}
