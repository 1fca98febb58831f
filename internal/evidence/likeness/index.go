package likeness

import (
	"math/bits"

	"lan/internal/prefetch"
)

// An index lists tokens in their order of arrival, and finds a token's place.
// Tokens are hashes already, so it probes by their own bits: a row makes a dozen
// look-ups, and Go's map would take three times as long over them.
type index struct {
	tokens []token
	slots  []int32 // a place plus 1, or 0; made when first needed
}

// slot returns where a token's place is, or would be.
func (x *index) slot(t token) *int32 {
	mask := len(x.slots) - 1
	for i := int(t>>facetBits) & mask; ; i = (i + 1) & mask {
		if place := x.slots[i]; place == 0 || x.tokens[place-1] == t {
			return &x.slots[i]
		}
	}
}

// expect has a token's slot brought into the cache.
func (x *index) expect(t token) {
	if len(x.slots) > 0 {
		prefetch.Value(&x.slots[int(t>>facetBits)&(len(x.slots)-1)])
	}
}

// likely is the place that find will try first, or −1. It is brought into the cache.
func (x *index) likely(t token) (place int) {
	if len(x.slots) > 0 {
		place = int(x.slots[int(t>>facetBits)&(len(x.slots)-1)])
	}
	if place > 0 {
		prefetch.Value(&x.tokens[place-1])
	}
	return place - 1
}

// prepare makes room for one more token. Once it has run, find changes nothing.
func (x *index) prepare() {
	if 2*len(x.tokens) < len(x.slots) {
		return
	}
	x.slots = make([]int32, 2<<bits.Len(uint(len(x.tokens))))
	for i, t := range x.tokens {
		*x.slot(t) = int32(i + 1)
	}
}

// find gives a token's place, or −1.
func (x *index) find(t token) int {
	x.prepare()
	return int(*x.slot(t)) - 1
}

// add lists a token that find has just missed, and gives its place.
func (x *index) add(t token) int {
	x.tokens = append(x.tokens, t)
	*x.slot(t) = int32(len(x.tokens))
	return len(x.tokens) - 1
}

func (x *index) clear() {
	x.tokens = x.tokens[:0]
	clear(x.slots)
}
