// Package likeness asks of each row whose behaviour it is: its own user's, or
// more like a colleague's. It has LAN's shape. An encoder turns what the user
// touched into vectors, neighbours are retrieved from the user's own earlier
// days and from the company's, and a judge weighs those beside counts of the
// same things. The judge needs no labels: it learns from rehearsed takeovers.
package likeness

import (
	"math/bits"

	"github.com/cespare/xxhash/v2"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

// A token is the hash of one thing about a row, with its facet in the low bits.
// Tokens are stored, so they must not change between versions.
type token uint64

type facet uint8

const (
	object  facet = iota // a site, recipient, file type or command; failing those, the type
	step                 // the objects, together with those of the row before
	kind                 // the type of activity
	setting              // the PC, address, country, user agent or application
	hour
	gap // since the row before, in powers of four seconds
	facets
)

const facetBits = 3

func (t token) facet() facet { return facet(t & (1<<facetBits - 1)) }

func tokenOf(f facet, a, b uint64) token {
	high, low := bits.Mul64(a^0x9e3779b97f4a7c15, b^0xd6e8feb86659fd93)
	return token((high^low)<<facetBits | uint64(f))
}

const (
	maxObjects  = 32 // of one row; a mail's further recipients are not looked at
	maxSettings = 5
	maxThings   = 1 + maxSettings + maxObjects

	day = history.Day
)

// A trace is all that this package reads of a row.
type trace struct {
	time     int64
	things   []token // the type, then the settings, then at least one object
	settings uint8
	logon    bool
}

func (t *trace) objects() []token { return t.things[1+t.settings:] }

func (t *trace) date() int32 { return history.DateOf(t.time) }

// traceOf keeps the trace's things in the given room.
func traceOf(r *data.Row, room []token) trace {
	source, activity := xxhash.Sum64String(r.Source), xxhash.Sum64String(r.Activity)
	things := append(room[:0], tokenOf(kind, source, activity))
	for role, name := range [maxSettings]string{r.PC, r.Address, r.Country, r.Agent, r.Application} {
		if name != "" {
			things = append(things, tokenOf(setting, uint64(role), xxhash.Sum64String(name)))
		}
	}
	settings := len(things) - 1
	var keys [maxObjects]uint64
	for _, key := range subject.Touched(keys[:0], r) {
		things = append(things, tokenOf(object, 0, key))
	}
	if len(things) == 1+settings {
		things = append(things, tokenOf(object, source, activity))
	}
	return trace{r.Time, things, uint8(settings), r.Activity == "Logon"}
}

// previous is what a row leaves for the next one of its day. The zero value begins a day.
type previous struct {
	Time    int64
	Objects uint64 // the sum of their tokens
}

// tokens has a row's tokens by facet.
type tokens struct {
	trace
	derived [3]token
}

// follow derives the tokens that depend on the row before, and moves on.
func (w *previous) follow(t *trace) tokens {
	now, pause := previous{Time: t.time}, -1
	for _, thing := range t.objects() {
		now.Objects += uint64(thing)
	}
	if w.Objects != 0 {
		pause = (bits.Len64(uint64(max(t.time-w.Time, 0))) + 1) / 2
	}
	derived := [...]token{tokenOf(step, w.Objects, now.Objects), tokenOf(hour, 0, uint64(history.SecondOfDay(t.time)/history.Hour)), tokenOf(gap, 0, uint64(pause))}
	*w = now
	return tokens{*t, derived}
}

// rare are the tokens whose counts are seldom in the cache.
func (t *tokens) rare() [2]token { return [...]token{t.objects()[0], t.derived[0]} }

func (t *tokens) of(f facet) []token {
	switch f {
	case object:
		return t.objects()
	case step:
		return t.derived[:1]
	case kind:
		return t.things[:1]
	case setting:
		return t.things[1 : 1+t.settings]
	case hour:
		return t.derived[1:2]
	}
	return t.derived[2:]
}

// A bag lists the distinct tokens of one user's day, in their order of appearance.
type bag []token

// A bag that reaches this size loses its earlier half.
const maxBag = 192

func (b bag) with(t token) bag {
	if len(b) == maxBag {
		b = append(make(bag, 0, maxBag), b[maxBag/2:]...)
	}
	return append(b, t)
}
