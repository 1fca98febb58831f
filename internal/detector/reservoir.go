package detector

import (
	"math/rand/v2"
	"slices"

	"lan/internal/habit"
)

const mostKept = 100_000

// reservoir keeps an even sample of rows: those that draw the highest lots.
// Many goroutines may draw at once, and the sample does not depend on their timing.
type reservoir struct {
	kept []example
	bar  float32 // no lower lot is still in the running
}

// draw appends the row if it may be kept.
func (r *reservoir) draw(drawn []example, o *habit.Observation, random *rand.Rand) []example {
	if lot := random.Float32(); lot >= r.bar {
		return append(drawn, example{signals: o.Signals, weight: 1, lot: lot, kind: o.Kind})
	}
	return drawn
}

func (r *reservoir) add(drawn []example) {
	if r.kept = append(r.kept, drawn...); len(r.kept) > mostKept+mostKept/4 {
		r.trim()
	}
}

func (r *reservoir) trim() {
	if len(r.kept) <= mostKept {
		return
	}
	lots := make([]float32, len(r.kept))
	for i := range lots {
		lots[i] = r.kept[i].lot
	}
	slices.Sort(lots)
	r.bar = lots[len(lots)-mostKept]
	r.kept = slices.DeleteFunc(r.kept, func(e example) bool { return e.lot < r.bar })
}
