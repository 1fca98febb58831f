package learn

import (
	"context"
	"iter"
	"math/rand/v2"
	"slices"

	"lan/internal/evidence/history"
)

// Rehearsals give a part examples of misuse without any label. In each, a copy of one user (the
// host) lives through some real days with a colleague's real rows planted in them. The part chooses
// the plots and measures the rows. What it measures is sampled here, in one reservoir for each class of example.
type Rehearsals[E any] []*Reservoir[E]

// NewRehearsals keeps up to that share of each class.
func NewRehearsals[E any](classes int, share float64) Rehearsals[E] {
	all := make(Rehearsals[E], classes)
	for class := range all {
		all[class] = NewReservoir[E](share)
	}
	return all
}

// Play runs numbered rehearsals side by side, each of which offers its examples to a sample of its
// own. If each also has its own source of chance, the result does not depend on their timing.
func (all Rehearsals[E]) Play(ctx context.Context, threads, count int, play func(i int, sample Rehearsals[E]) error) error {
	samples := make([]Rehearsals[E], count)
	err := history.Each(threads, count, func(_, i int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		for _, r := range all {
			samples[i] = append(samples[i], NewReservoir[E](r.bar))
		}
		return play(i, samples[i])
	})
	for i, sample := range samples {
		for class, r := range sample {
			all[class].add(r)
		}
		samples[i] = nil
	}
	return err
}

// Plant yields a host's own rows and those that they borrow, in the order of
// their times, and tells which are borrowed. Both lists must be in that order.
func Plant[R any](own, borrowed []R, time func(*R) int64) iter.Seq2[*R, bool] {
	return func(yield func(*R, bool) bool) {
		for len(own)+len(borrowed) > 0 {
			from, isBorrowed := &own, len(own) == 0 || len(borrowed) > 0 && time(&borrowed[0]) < time(&own[0])
			if isBorrowed {
				from = &borrowed
			}
			if !yield(&(*from)[0], isBorrowed) {
				return
			}
			*from = (*from)[1:]
		}
	}
}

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
