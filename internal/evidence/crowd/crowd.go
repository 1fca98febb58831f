// Package crowd follows what a company's users do together: how many use each
// thing, and when many of them depart from their habits in the same way.
//
// It knows things and users by their hashes alone, depends on no model, and has
// no clock, so a misdated row spoils nothing. All that it holds is sets, so
// crowds that saw different users can be merged, in any order and any number of times.
package crowd

import (
	"maps"
	"slices"
	"sync"

	"github.com/cespare/xxhash/v2"
)

// Many is the most users that are counted for one thing.
const Many = 32

// The most that is kept.
const (
	maxThings     = 1 << 19
	maxWaves      = 1 << 12
	maxOddities   = 1 << 21
	maxDays       = baselineDays + 6
	maxUserADay   = 256 // oddities
	baselineDays  = 30
	leastBaseline = 10 // days, without which nothing is known to be out of the ordinary
)

// Crowd is safe for concurrent use. The zero value has seen nothing.
type Crowd struct {
	mu     sync.Mutex
	things map[uint64]thing
	days   []*day // by date
	waves  map[uint64]wave

	sharing bool
	news    []record
}

// Member is a user, as the crowd knows them.
type Member uint32

// MemberOf hashes a user's name.
func MemberOf(user string) Member { return Member(xxhash.Sum64String(user)) }

type thing struct {
	users []Member
	date  int32 // on which the last of them took it up
}

// Use notes that a user used a thing on a date, and counts the others who have, up to Many.
func (c *Crowd) Use(key uint64, user Member, date int32) (others int32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	t, added := c.use(key, user, date)
	if added {
		c.tell(record{used, key, uint32(user), date, date})
	}
	return int32(len(t.users) - 1)
}

func (c *Crowd) use(key uint64, user Member, date int32) (t thing, added bool) {
	if t = c.things[key]; t.users == nil {
		if c.things == nil {
			c.things = map[uint64]thing{}
		} else if len(c.things) >= maxThings {
			forgetQuarter(c.things, func(t thing) int64 { return int64(len(t.users))<<32 + int64(t.date) })
		}
		t.date = date
	}
	if len(t.users) > Many || slices.Contains(t.users, user) {
		return t, false
	}
	t.users, t.date = append(t.users, user), max(t.date, date)
	c.things[key] = t
	return t, true
}

// forgetQuarter drops the quarter that is worth least, and all that tie with
// them, so that names decide nothing.
func forgetQuarter[T any](m map[uint64]T, worth func(T) int64) {
	all := make([]int64, 0, len(m))
	for _, value := range m {
		all = append(all, worth(value))
	}
	slices.Sort(all)
	maps.DeleteFunc(m, func(_ uint64, value T) bool { return worth(value) <= all[len(all)/4] })
}

// Forget erases a user.
func (c *Crowd) Forget(user string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	member := MemberOf(user)
	for key, t := range c.things {
		t.users = slices.DeleteFunc(t.users, func(m Member) bool { return m == member })
		if c.things[key] = t; len(t.users) == 0 {
			delete(c.things, key)
		}
	}
	for _, d := range c.days {
		for o := range d.seen {
			if o.user == member {
				delete(d.seen, o)
				d.users[o.key]--
			}
		}
		delete(d.oddities, member)
	}
	c.news = slices.DeleteFunc(c.news, func(r record) bool { return r.Sort != waved && r.Number == uint32(member) })
}
