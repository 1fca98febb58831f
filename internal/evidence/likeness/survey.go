package likeness

import (
	"cmp"
	"slices"

	"lan/data"
	"lan/internal/evidence/history"
)

// The survey's memory is bounded, however many rows there are.
const (
	maxUsages     = 1 << 18
	maxTallies    = 4096      // of one user in one half
	maxBags       = 40_000    // the latest of each user
	historyRows   = 1_200_000 // of the users who are rehearsed
	longestTrail  = historyRows / 10
	busiestDay    = 500 // a day with more rows counts for only so many, so that one huge account sets no norm
	leastUsedDays = 2
)

// survey takes one pass over the training period. It keeps the period's halves
// apart, so that each can be judged by what was learned from the other.
type survey struct {
	rows, seen int
	members    history.Roster[member]
	middle     int32 // the second half's first date
}

type member struct {
	person
	halves [2]struct {
		rows, days float32
		tallies    history.Table[token, tally]
		bags       []bag
	}

	half     int
	date     int32
	rows     float32 // today's
	previous previous
	today    history.Table[token, tally]
	sampled  bool
	history  [][]trace // by day, if sampled
	kept     int
	room     []token
}

type tally struct{ rows, days float32 }

func newSurvey(rows int) *survey {
	return &survey{rows: rows, middle: 1<<31 - 1}
}

// add takes the next rows, but for those that skip names.
func (s *survey) add(rows []data.Row, skip func(row int) bool) error {
	owners := make([]*member, len(rows))
	for i := range rows {
		if s.seen+i == s.rows/2 {
			s.middle = history.DateOf(rows[i].Time)
		}
		if !skip(s.seen + i) {
			owners[i] = s.member(rows[i].User)
		}
	}
	s.seen += len(rows)
	bags := s.bagsEach()
	return history.ByUser(owners, func(m *member, own []int32) error {
		for i := range history.Ahead(own, rows, nil) {
			if cap(m.room) < maxThings {
				m.room = make([]token, 0, 8*maxThings)
			}
			t := traceOf(&rows[i], m.room)
			if t.date() > m.date || m.rows == 0 {
				m.closeDay(bags)
				m.date, m.half = t.date(), s.halfOf(t.date())
			}
			m.add(&t)
		}
		return nil
	})
}

func (s *survey) halfOf(date int32) int {
	if date >= s.middle {
		return 1
	}
	return 0
}

func (s *survey) bagsEach() int { return min(max(maxBags/2/max(len(s.members.All), 1), 4), 128) }

func (s *survey) member(name string) *member {
	m, added := s.members.Get(name)
	if added {
		m.person, m.sampled = personOf(name), (len(s.members.All)-1)*historyRows%max(s.rows, 1) < historyRows
	}
	return m
}

func (m *member) add(t *trace) {
	if m.sampled && m.kept < longestTrail {
		if m.rows == 0 {
			m.history = append(m.history, nil)
		}
		last := &m.history[len(m.history)-1]
		*last, m.room, m.kept = append(*last, *t), m.room[len(t.things):len(t.things)], m.kept+1
	}
	m.rows++
	tokens := m.previous.follow(t)
	for f := range facets {
		things := tokens.of(f)
		for _, thing := range things {
			count := m.today.Find(thing)
			if count == nil {
				if len(m.today.Entries) == maxTallies {
					continue
				}
				count = m.today.Add(thing, tally{})
			}
			count.rows += 1 / float32(len(things))
		}
	}
}

func (m *member) closeDay(bags int) {
	if m.rows == 0 {
		return
	}
	h, weight := &m.halves[m.half], min(busiestDay/m.rows, 1)
	var b bag
	for _, t := range m.today.Entries {
		b = b.with(t.Key)
		count := h.tallies.Find(t.Key)
		if count == nil {
			if room := maxTallies - len(h.tallies.Entries); room == 0 || room < maxTallies/2 && t.Key.facet() == step {
				continue
			}
			count = h.tallies.Add(t.Key, tally{})
		}
		count.rows += weight * t.Value.rows
		count.days++
	}
	h.rows, h.days = h.rows+weight*m.rows, h.days+1
	h.bags = append(slices.Delete(h.bags, 0, max(len(h.bags)+1-bags, 0)), slices.Clone(b))
	m.rows, m.previous = 0, previous{}
	m.today.Clear()
}

func (s *survey) finish() {
	for _, m := range s.members.All {
		m.closeDay(s.bagsEach())
	}
}

// diary is some days of one user.
type diary struct {
	person
	days []bag
}

// company counts the given halves, and lists their days. It has no encoder yet.
func (s *survey) company(halves ...int) (*company, []diary) {
	c := new(company)
	var diaries []diary
	own := map[token]tally{}
	for _, m := range s.members.All {
		d := diary{person: m.person}
		clear(own)
		for _, half := range halves {
			h := &m.halves[half]
			c.Rows, c.Days, d.days = c.Rows+h.rows, c.Days+h.days, append(d.days, h.bags...)
			for _, t := range h.tallies.Entries {
				if c.usages.Find(t.Key) == nil {
					c.usages.Add(t.Key, usage{})
				}
				own[t.Key] = tally{own[t.Key].rows + t.Value.rows, own[t.Key].days + t.Value.days}
			}
		}
		for thing, t := range own {
			u := c.usages.Find(thing)
			u.Rows, u.Days, u.Users = u.Rows+t.rows, u.Days+t.days, u.Users+1
			if t.days > u.MainDays {
				u.MainRows, u.MainDays, u.Main = t.rows, t.days, m.person
			}
		}
		if len(d.days) > 0 {
			diaries = append(diaries, d)
		}
	}
	type used = history.Entry[token, usage]
	kept := slices.DeleteFunc(c.usages.Entries, func(u used) bool { return u.Value.Days < leastUsedDays })
	slices.SortStableFunc(kept, func(a, b used) int { return cmp.Compare(b.Value.Days, a.Value.Days) })
	c.usages.Reset(slices.Clone(kept[:min(len(kept), maxUsages)]))
	return c, diaries
}
