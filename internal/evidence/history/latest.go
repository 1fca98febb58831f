package history

import (
	"cmp"
	"slices"
)

// Latest is a table of the things that a user used last. What it forgets depends on the order
// of use alone and never on the keys, so that renaming things changes nothing.
type Latest[V any] struct{ Table[uint64, Used[V]] }

// Used is a value with the time of its latest use.
type Used[V any] struct {
	Last  int64
	Value V
}

// Get finds or adds a value, which is valid until the next Get. A table that has reached
// the limit first forgets the quarter that has been unused for longest.
func (t *Latest[V]) Get(key uint64, now int64, limit int) (used *Used[V], added bool) {
	if used := t.Find(key); used != nil {
		return used, false
	}
	if len(t.Entries) >= limit {
		t.keep(limit * 3 / 4)
	}
	return t.Add(key, Used[V]{Last: now}), true
}

// keep leaves the n most recently used entries, the latest first. It sorts
// their places, since entries are large and a stable sort would move them often.
func (t *Latest[V]) keep(n int) {
	type place struct {
		last int64
		at   int
	}
	places := make([]place, len(t.Entries))
	for i := range places {
		places[i] = place{t.Entries[i].Value.Last, i}
	}
	slices.SortFunc(places, func(a, b place) int { return cmp.Or(cmp.Compare(b.last, a.last), a.at-b.at) })
	kept := make([]Entry[uint64, Used[V]], n, len(t.Entries))
	for i := range kept {
		kept[i] = t.Entries[places[i].at]
	}
	t.Reset(kept)
}

// Touch records a use, and returns the seconds between it and the latest one.
func (u *Used[V]) Touch(now int64) float32 {
	if now < u.Last && Between(now, u.Last) > strayDays*Day { // one of the two is misdated
		u.Last = now
	}
	gap := Between(now, u.Last)
	u.Last = max(u.Last, now)
	return gap
}
