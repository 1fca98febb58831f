package history

import (
	"cmp"
	"math/bits"
	"slices"
	"unsafe"

	"lan/internal/prefetch"
)

// Table lists values in their order of arrival, and finds them by key. Keys are hashes already,
// so it probes by their own bits: a row makes dozens of look-ups, and Go's map would take three
// times as long over them. The zero value is empty. Finding changes nothing.
type Table[K ~uint64, V any] struct {
	Entries []Entry[K, V]
	slots   []int32 // each an entry's place plus 1, or 0; nil while a scan is faster
}

type Entry[K ~uint64, V any] struct {
	Key   K
	Value V
}

const (
	scanLimit = 12
	tagBits   = 3 // the low bits of a key need not be random
)

// Place gives a key's place among the entries, or −1.
func (t *Table[K, V]) Place(key K) int {
	if t.slots != nil {
		return int(*t.slot(key)) - 1
	}
	for i := range t.Entries {
		if t.Entries[i].Key == key {
			return i
		}
	}
	return -1
}

// Find gives a key's value, or nil. Like that of Add, it is valid until the next Add.
func (t *Table[K, V]) Find(key K) *V {
	if i := t.Place(key); i >= 0 {
		return &t.Entries[i].Value
	}
	return nil
}

// Add lists a key that the table lacks.
func (t *Table[K, V]) Add(key K, value V) *V {
	t.Entries = append(t.Entries, Entry[K, V]{key, value})
	if 2*len(t.Entries) > len(t.slots) {
		t.Reset(t.Entries)
	} else {
		*t.slot(key) = int32(len(t.Entries))
	}
	return &t.Entries[len(t.Entries)-1].Value
}

// Reset makes these the table's entries.
func (t *Table[K, V]) Reset(entries []Entry[K, V]) {
	t.Entries, t.slots = entries, nil
	if len(entries) > scanLimit {
		t.slots = make([]int32, 2<<bits.Len(uint(len(entries))))
		for i := range entries {
			*t.slot(entries[i].Key) = int32(i + 1)
		}
	}
}

// Clear empties the table, and keeps its room.
func (t *Table[K, V]) Clear() {
	t.Entries = t.Entries[:0]
	clear(t.slots)
}

// Clone returns a table that shares nothing with t.
func (t *Table[K, V]) Clone() (twin Table[K, V]) {
	twin.Copy(t)
	return twin
}

// Copy makes t a clone of another table, in the room that it has.
func (t *Table[K, V]) Copy(from *Table[K, V]) {
	t.Entries, t.slots = append(t.Entries[:0], from.Entries...), append(t.slots[:0], from.slots...)
	if from.slots == nil {
		t.slots = nil
	}
}

func (t *Table[K, V]) firstSlot(key K) int { return int(key>>tagBits) & (len(t.slots) - 1) }

// slot returns where a key's place is, or would be.
func (t *Table[K, V]) slot(key K) *int32 {
	for i := t.firstSlot(key); ; i = (i + 1) & (len(t.slots) - 1) {
		if place := t.slots[i]; place == 0 || t.Entries[place-1].Key == key {
			return &t.slots[i]
		}
	}
}

// PrefetchSlot has the first thing that a look-up reads brought into the cache.
func (t *Table[K, V]) PrefetchSlot(key K) {
	if t.slots != nil {
		prefetch.Value(&t.slots[t.firstSlot(key)])
	}
}

// PrefetchEntry does so for the second thing, and reports whether there is any.
func (t *Table[K, V]) PrefetchEntry(key K) bool {
	if t.slots == nil {
		return true
	}
	place := t.slots[t.firstSlot(key)]
	if place > 0 {
		prefetch.Value(&t.Entries[place-1])
	}
	return place > 0
}

// Words views values that consist of numbers of 4 or 8 bytes as numbers, which package binary copies without reflection.
func Words[T any](values []T) []uint32 {
	return unsafe.Slice((*uint32)(unsafe.Pointer(unsafe.SliceData(values))), uintptr(len(values))*unsafe.Sizeof(*new(T))/4)
}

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
