package days

import (
	"cmp"
	"slices"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

// The survey's memory is bounded, however many rows there are.
const (
	mostPlaces  = 1 << 18
	mostTallies = 8192      // of one user in one half
	historyRows = 1_000_000 // of the users who are rehearsed, and a tenth as many of any one
	mostJudged  = 100       // further users who are rehearsed for the sake of their labels
)

// survey takes one pass over the training period. It keeps the period's halves
// apart, so that each can be judged by what was learned from the other.
type survey struct {
	*evidence.Period
	seen int // rows

	sampled, judged int // users

	members history.Roster[member]
	middle  int32 // the second half's first date
}

type member struct {
	person
	halves [2]struct {
		days    float32
		hours   [24]float32
		tallies history.Table[uint64, tally]
		types   history.Table[uint64, typeTally]
	}
	date  int32
	hours uint32 // of that date, as bits
	rows  int

	fold    int
	sampled bool
	history [][]trace    // by day, if sampled
	usual   [2][][]trace // those days of each half that have no misuse
	room    []subject.Step
}

type tally struct {
	days, below float32
	date        int32
}

type typeTally struct {
	most, rows float32 // the latter on that date
	date       int32
}

func (s *survey) add(rows []data.Row) error {
	owners := make([]*member, len(rows))
	for i := range rows {
		if s.seen+i == s.Rows/2 {
			s.middle = history.DateOf(rows[i].Time)
		}
		m, added := s.members.Get(rows[i].User)
		if added {
			s.admit(m, rows[i].User)
		}
		owners[i] = m
	}
	first := s.seen
	s.seen += len(rows)
	return history.ByUser(owners, func(m *member, own []int32) error {
		for i := range history.Ahead(own, rows, nil) {
			if cap(m.room) < subject.MostSteps {
				m.room = make([]subject.Step, 0, 8*subject.MostSteps)
			}
			t := traceOf(&rows[i], m.room)
			t.label = s.Label(first + int(i))
			m.add(&t, s.halfOf(t.date()))
		}
		return nil
	})
}

// admit samples users evenly, and those with labels as long as there is room.
func (s *survey) admit(m *member, name string) {
	number := len(s.members.All) - 1
	m.person, m.sampled = personOf(name), number*historyRows%max(s.Rows, 1) < historyRows
	if !m.sampled && s.Judged[name] && s.judged < mostJudged {
		m.sampled, s.judged = true, s.judged+1
	}
	m.fold = number % folds
	if m.sampled {
		m.fold, s.sampled = s.sampled%folds, s.sampled+1
	}
}

func (s *survey) halfOf(date int32) int { return int(truth(date >= s.middle)) }

func (m *member) add(t *trace, half int) {
	h, newDay := &m.halves[half], m.rows == 0 || t.date() > m.date
	m.rows++
	if newDay {
		m.date, m.hours, h.days = t.date(), 0, h.days+1
	}
	if m.sampled && m.rows <= historyRows/10 {
		if newDay {
			m.history = append(m.history, nil)
		}
		last := &m.history[len(m.history)-1]
		*last, m.room = append(*last, *t), m.room[len(t.steps):len(t.steps)]
	}
	if t.label >= evidence.Doubtful {
		return
	}
	if hour := history.SecondOfDay(t.time) / history.Hour; m.hours>>hour&1 == 0 {
		m.hours |= 1 << hour
		h.hours[hour]++
	}
	if h.types.Find(t.kind) == nil && len(h.types.Entries) < mostTypes {
		h.types.Add(t.kind, typeTally{})
	}
	if d := h.types.Find(t.kind); d != nil {
		d.rows, d.date = 1+d.rows*truth(d.date == m.date), m.date
		d.most = max(d.most, d.rows)
	}
	for _, step := range t.steps {
		count := h.tallies.Find(step.Key)
		if count == nil {
			if room := mostTallies - len(h.tallies.Entries); room == 0 || room < mostTallies/4 && step.Sort >= subject.Leaf {
				continue
			}
			count = h.tallies.Add(step.Key, tally{date: m.date - 1})
		}
		if count.date == m.date {
			continue
		}
		count.days, count.date = count.days+1, m.date
		if up := h.tallies.Find(t.steps[step.Up].Key); up != nil && step.Sort != subject.Root {
			up.below++
		}
	}
}

// company counts the given halves.
func (s *survey) company(halves ...int) *company {
	c := &company{Most: map[uint64]busiest{}}
	_, huge := s.members.Ordinary(func(m *member) int { return m.rows })
	var own history.Table[uint64, tally]
	for i, m := range s.members.All {
		own.Clear()
		var days float32
		most := map[uint64]float32{}
		for _, half := range halves {
			h := &m.halves[half]
			days += h.days
			for hour, n := range h.hours {
				c.Hours[hour] += n
			}
			for _, d := range h.types.Entries {
				most[d.Key] = max(most[d.Key], d.Value.most)
			}
			for _, t := range h.tallies.Entries {
				if sum := own.Find(t.Key); sum != nil {
					sum.days, sum.below = sum.days+t.Value.days, sum.below+t.Value.below
				} else {
					own.Add(t.Key, t.Value)
				}
			}
		}
		c.Days += days
		if slices.Contains(huge, s.members.Names[i]) { // such as a backup's, whose records nobody could break
			clear(most)
		}
		for kind, rows := range most {
			b := c.Most[kind]
			rank(b[:], worker{Person: m.person, Days: rows})
			c.Most[kind] = b
		}
		for _, t := range own.Entries {
			c.add(t.Key, t.Value, worker{m.person, t.Value.days, t.Value.days / (days + 2)})
		}
	}
	for hour := range c.Hours {
		c.Hours[hour] /= max(c.Days, 1)
	}
	c.keep(mostPlaces)
	return c
}

func (c *company) add(key uint64, t tally, w worker) {
	p := c.places.Find(key)
	if p == nil {
		if len(c.places.Entries) >= 2*mostPlaces {
			c.keep(mostPlaces)
		}
		p = c.places.Add(key, place{})
	}
	p.Days, p.Users, p.Below = p.Days+t.days, p.Users+1, p.Below+t.below
	rank(p.Workers[:], w)
}

// keep leaves the n places that are used most.
func (c *company) keep(n int) {
	if all := c.places.Entries; len(all) > n {
		slices.SortStableFunc(all, func(a, b history.Entry[uint64, place]) int { return cmp.Compare(b.Value.Days, a.Value.Days) })
		c.places.Reset(slices.Clone(all[:n]))
	}
}
