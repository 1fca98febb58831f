package evaluate

import (
	"cmp"
	"slices"

	"github.com/cespare/xxhash/v2"

	"lan/internal/store/scorefile"
	"lan/internal/text/stamp"
)

const normalRow = -1

// dailyQueues keeps the top of each day's rows, in the order in which an
// analyst would take them.
type dailyQueues struct {
	depth int
	days  map[int64]*queue
}

type queue struct {
	rows    int
	entries []entry
	full    bool    // entries have been dropped,
	floor   float32 // and no lower score can enter
}

type entry struct {
	time     int64
	lot      uint64 // settles ties within a second, blind to labels and to the file's order
	score    float32
	abnormal int32 // index of the abnormal row, or normalRow
}

func (d *dailyQueues) add(r *scorefile.Record, abnormal int32) {
	day := stamp.Midnight(r.Time)
	q := d.days[day]
	if q == nil {
		q = &queue{}
		d.days[day] = q
	}
	q.rows++
	if d.depth == 0 || q.full && r.Score < q.floor {
		return
	}
	q.entries = append(q.entries, entry{r.Time, xxhash.Sum64String(r.ID) + 3*xxhash.Sum64String(r.Source), r.Score, abnormal})
	if len(q.entries)/2 > d.depth {
		q.cut(d.depth)
	}
}

// cut sorts the queue and keeps its first depth entries.
func (q *queue) cut(depth int) {
	slices.SortFunc(q.entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.score, a.score), cmp.Compare(a.time, b.time), cmp.Compare(a.lot, b.lot))
	})
	if len(q.entries) > depth {
		q.entries = q.entries[:depth]
		q.full, q.floor = true, q.entries[depth-1].score
	}
}

// places returns each abnormal row's place in its day's queue, counted from 1,
// or 0 if it is beyond the depth.
func (d *dailyQueues) places(abnormalRows int) []int {
	places := make([]int, abnormalRows)
	for _, q := range d.days {
		q.cut(d.depth)
		for i, e := range q.entries {
			if e.abnormal != normalRow {
				places[e.abnormal] = i + 1
			}
		}
	}
	return places
}

// alerts counts the rows taken under a budget, which a quiet day does not use up.
func (d *dailyQueues) alerts(budget int) (n int) {
	for _, q := range d.days {
		n += min(budget, q.rows)
	}
	return n
}
