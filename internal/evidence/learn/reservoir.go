package learn

import (
	"math/rand/v2"
	"slices"
)

const mostKept = 100_000

// Reservoir keeps an even sample of bounded size: the examples that draw the lowest lots.
type Reservoir[E any] struct {
	kept []E
	lots []float64
	bar  float64 // only a lower lot is still in the running
}

// NewReservoir takes that share of what it is offered, and less once it is full.
func NewReservoir[E any](share float64) *Reservoir[E] { return &Reservoir[E]{bar: share} }

// Offer gives room for an example if it is drawn, and otherwise nil. The room is valid until
// the next call. A weight of 2 makes the example twice as likely to be drawn.
func (r *Reservoir[E]) Offer(random *rand.Rand, weight float64) *E {
	lot := random.Float64() / weight
	if lot >= r.bar {
		return nil
	}
	r.trim(mostKept / 4)
	r.kept, r.lots = append(r.kept, *new(E)), append(r.lots, lot)
	return &r.kept[len(r.kept)-1]
}

// Kept is the sample, in the order in which it came.
func (r *Reservoir[E]) Kept() []E {
	r.trim(0)
	return r.kept
}

func (r *Reservoir[E]) add(other *Reservoir[E]) {
	r.kept, r.lots = append(r.kept, other.kept...), append(r.lots, other.lots...)
	r.trim(mostKept / 4)
}

// trim cuts the sample back to mostKept, once it has more than a few to spare.
func (r *Reservoir[E]) trim(spare int) {
	if len(r.kept) <= mostKept+spare {
		return
	}
	r.bar = min(r.bar, slices.Sorted(slices.Values(r.lots))[mostKept])
	n := 0
	for i, lot := range r.lots {
		if lot < r.bar {
			r.kept[n], r.lots[n] = r.kept[i], lot
			n++
		}
	}
	r.kept, r.lots = r.kept[:n], r.lots[:n]
}
