package habit

import (
	"cmp"
	"math/bits"
	"slices"
)

// table holds at most a fixed number of entries. Their order, and which are
// forgotten, depend on the order of use alone and never on the keys, so that
// renaming things changes nothing.
type table[T any] struct {
	entries []entry[T]
	slots   []uint16 // each an entry's place plus 1, or 0; made once a scan would be slower. A map would take five times the room in the cache
}

type entry[T any] struct {
	key   uint64
	last  int64 // time of the latest use
	value T
}

const scanLimit = 12

func (t *table[T]) find(key uint64) *entry[T] {
	if len(t.entries) <= scanLimit {
		for i := range t.entries {
			if t.entries[i].key == key {
				return &t.entries[i]
			}
		}
		return nil
	}
	if 2*len(t.entries) > len(t.slots) {
		t.slots = make([]uint16, 2<<bits.Len(uint(len(t.entries))))
		for i := range t.entries {
			*t.slot(t.entries[i].key) = uint16(i + 1)
		}
	}
	if place := *t.slot(key); place > 0 {
		return &t.entries[place-1]
	}
	return nil
}

// slot returns where a key's place is, or would be. Keys are hashes already.
func (t *table[T]) slot(key uint64) *uint16 {
	for i, mask := key, uint64(len(t.slots)-1); ; i++ {
		if place := &t.slots[i&mask]; *place == 0 || t.entries[*place-1].key == key {
			return place
		}
	}
}

// get finds or adds an entry, which is valid until the next get. A full table
// first forgets the quarter that has been unused for longest.
func (t *table[T]) get(key uint64, now int64, limit int) (e *entry[T], added bool) {
	if e := t.find(key); e != nil {
		return e, false
	}
	if len(t.entries) >= limit {
		t.keepLatest(limit * 3 / 4)
	}
	t.entries = append(t.entries, entry[T]{key: key, last: now})
	if t.slots != nil {
		*t.slot(key) = uint16(len(t.entries))
	}
	return &t.entries[len(t.entries)-1], true
}

// keepLatest keeps the n most recently used entries, the latest first. It sorts
// their places, since entries are large and a stable sort would move them often.
func (t *table[T]) keepLatest(n int) {
	type place struct {
		last int64
		at   int
	}
	places := make([]place, len(t.entries))
	for i := range places {
		places[i] = place{t.entries[i].last, i}
	}
	slices.SortFunc(places, func(a, b place) int { return cmp.Or(cmp.Compare(b.last, a.last), a.at-b.at) })
	kept := make([]entry[T], n, len(t.entries))
	for i := range kept {
		kept[i] = t.entries[places[i].at]
	}
	t.entries, t.slots = kept, nil
}

func (t *table[T]) clone() table[T] { return table[T]{entries: slices.Clone(t.entries)} }

// touch records a use, and returns the seconds between it and the latest one.
func (e *entry[T]) touch(now int64) float32 {
	if now < e.last && between(now, e.last) > strayDays*day { // one of the two is misdated
		e.last = now
	}
	gap := between(now, e.last)
	e.last = max(e.last, now)
	return gap
}
