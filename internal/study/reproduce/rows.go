package reproduce

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"sort"

	"github.com/cespare/xxhash/v2"

	"lan/data"
	"lan/internal/study/reproduce/baseline"
)

// untilTheEnd passes the rows of both periods.
func (in Input) untilTheEnd(ctx context.Context, use func([]data.Row) error) error {
	return in.Each(ctx, func(rows []data.Row) error {
		return use(rows[:sort.Search(len(rows), func(i int) bool { return in.Until != 0 && rows[i].Time >= in.Until })])
	})
}

// describe notes what the codes leave out: who did each test activity, and where.
func (c *company) describe(ctx context.Context, in Input, abnormalUsers map[string]bool) error {
	c.insiders = map[uint64]bool{}
	for name, abnormal := range abnormalUsers {
		c.insiders[baseline.NewEntry(&data.Row{User: name}).User] = abnormal
	}
	begun := map[*dataset][]int32{}
	for _, d := range c.datasets {
		begun[d], d.entries = c.begun(d), make([]baseline.Entry, len(d.firstRows))
	}
	digest, tested := xxhash.New(), 0
	var text []byte
	err := in.untilTheEnd(ctx, func(rows []data.Row) error {
		for i := range rows {
			r := &rows[i]
			text = binary.AppendVarint(text[:0], r.Time)
			for _, field := range []string{r.User, r.PC, r.Object, r.To} {
				text = append(append(text, field...), 0)
			}
			_, _ = digest.Write(text) // a hash takes every write
			if r.Time < in.Split {
				continue
			}
			for d, activities := range begun {
				if activity := activities[tested]; activity >= 0 {
					d.entries[activity] = baseline.NewEntry(r)
				}
			}
			tested++
		}
		return nil
	})
	for _, d := range c.datasets {
		d.rowsDigest = fmt.Sprint(digest.Sum64())
	}
	return err
}

// begun gives, for each test row, the activity whose first row it is, or -1.
func (c *company) begun(d *dataset) []int32 {
	activities := slices.Repeat([]int32{-1}, len(c.places))
	for activity, row := range d.firstRows {
		activities[row] = int32(activity)
	}
	return activities
}

// byActivity gives each test activity the highest score of its rows. A normal
// repeat that the paper's folding drops still counts against the normal
// activity that it repeats, or else the labels would remove false alarms.
func (c *company) byActivity(d *dataset, rowScores []float32) []float32 {
	scores := slices.Repeat([]float32{float32(math.Inf(-1))}, len(d.firstRows))
	counted := map[int32]int32{} // by place, the activity that its repeats count for
	for row, activity := range c.begun(d) {
		first, seen := counted[c.places[row]]
		switch {
		case !seen:
			counted[c.places[row]] = activity
		case activity < 0 && d == c.datasets[leakyFolding] && d.test.Abnormal[first]:
			continue
		case activity < 0:
			activity = first
		}
		scores[activity] = max(scores[activity], rowScores[row])
	}
	return scores
}
