package learn

import (
	"context"
	"iter"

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
