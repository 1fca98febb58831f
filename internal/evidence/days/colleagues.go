package days

import (
	"cmp"
	"slices"

	"lan/internal/evidence/history"
)

const mostColleagues = 128

// colleague is how far the user goes where one other person works.
type colleague struct {
	Today float32 // evidence that today's places are theirs and not the user's
	Usual float32 // the same of earlier days, as a mean
	Run   float32 // the last days' evidence beyond the usual
	Met   float32 // the share of days on which the user was at one of their places
}

// meet counts the day's first use of a place toward those who work there most.
func (u *User) meet(who person, m *marked) {
	if m.norm.place == nil {
		return
	}
	t := &u.Today
	t.Places++
	own := (m.Days.settled() + 0.2) / (slow.Days(u.Day) + 2)
	for _, w := range &m.norm.place.Workers {
		if w.Person == who || w.Days == 0 {
			continue
		}
		c := u.colleagues.Find(w.Person)
		if c == nil {
			if len(u.colleagues.Entries) == mostColleagues {
				continue
			}
			c = u.colleagues.Add(w.Person, colleague{})
		}
		c.Today += max(ln(0.7+0.3*w.Share/own), 1e-3)
		beyond := c.beyond(t.Places)
		t.Values[colleagueDay], t.Values[colleagueRun] = max(t.Values[colleagueDay], beyond), max(t.Values[colleagueRun], c.Run+beyond)
	}
}

func (c *colleague) beyond(places float32) float32 { return c.Today/sqrt(places+3) - c.Usual }

// acquaintance is the share of days on which the user meets the people who work at a place.
func (u *User) acquaintance(who person, p *place) (met float32) {
	var all float32
	for _, w := range &p.Workers {
		if w.Person == who || w.Days == 0 {
			continue
		}
		all += w.Days
		if c := u.colleagues.Find(w.Person); c != nil {
			met += w.Days * c.Met
		}
	}
	return met / max(all, 1)
}

// reviewColleagues ends the day, and leaves room for the next one's by forgetting those who are met least.
func (u *User) reviewColleagues(rate float32) {
	for i := range u.colleagues.Entries {
		c := &u.colleagues.Entries[i].Value
		beyond := c.beyond(u.Today.Places)
		*c = colleague{Usual: c.Usual + rate*beyond, Run: weeksLeft * max(c.Run+beyond-0.1, 0), Met: c.Met + rate*(truth(c.Today > 0)-c.Met)}
	}
	if all := u.colleagues.Entries; len(all) > mostColleagues*3/4 {
		slices.SortStableFunc(all, func(a, b history.Entry[person, colleague]) int { return cmp.Compare(b.Value.Met, a.Value.Met) })
		u.colleagues.Reset(all[:mostColleagues*3/4])
	}
}
