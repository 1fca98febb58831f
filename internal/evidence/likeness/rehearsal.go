package likeness

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"
)

// A rehearsal replays one user's training period with takeovers planted in it:
// for some days a colleague's real rows stand in place of the user's own, or among them.

// A plot is one way for a row to be someone else's. Each leaves other marks, so
// the judge has one verdict for each.
type plot int

const (
	insteadFirst plot = iota // in place of the user's rows, on the takeover's first day
	insteadLater
	amongFirst
	amongLater
	plots
	ownRow = plots
)

const (
	takeoverRate   = 0.08    // of days on which one begins
	leastHistory   = 3       // active days before any does, and before a user is judged
	rehearsedRows  = 700_000 // a small company is rehearsed several times to reach this
	mostRehearsals = 30      // of one user
	ownExamples    = 60_000  // about so many are kept, and nearly as many borrowed ones
	besideShare    = 0.25    // own rows during or just after a takeover count for less: real ones are rarer
)

var takeoverDays = [...]int{1, 1, 1, 1, 2, 4, 8, 12}

// An example is a rehearsed row.
type example struct {
	Observation
	plot plot
}

// userDay is a day that can be borrowed.
type userDay struct {
	member *member
	day    int
}

type stage struct {
	*Model
	days [2][]userDay // of each half
	rows int          // that all the rehearsals replay, about
}

// rehearse returns examples by plot, with the users' own rows last.
func (m *Model) rehearse(ctx context.Context, s *survey, seed uint64, threads int) (examples [plots + 1][]example, err error) {
	st := stage{Model: m}
	var hosts []*member
	for _, member := range s.members {
		for d, rows := range member.history {
			half := s.halfOf(rows[0].date())
			st.days[half], st.rows = append(st.days[half], userDay{member, d}), st.rows+len(rows)
		}
		if len(member.history) > leastHistory {
			hosts = append(hosts, member)
		}
	}
	rounds := min(max((rehearsedRows+st.rows/2)/max(st.rows, 1), 1), mostRehearsals)
	st.rows *= rounds
	made := make([][]example, rounds*len(hosts))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(threads)
	for i := range made {
		group.Go(func() (err error) {
			if err = ctx.Err(); err == nil {
				made[i], err = st.replay(s, hosts[i%len(hosts)], rand.New(rand.NewPCG(seed, uint64(i))))
			}
			return err
		})
	}
	err = group.Wait()
	for _, e := range slices.Concat(made...) {
		examples[e.plot] = append(examples[e.plot], e)
	}
	return examples, err
}

// takeover is one that is under way.
type takeover struct {
	userDay
	left            int
	later, among    bool
	outsider, moved bool // from outside the company; at their own PC and address
}

type staged struct {
	trace
	borrowed bool
}

func (st *stage) replay(s *survey, host *member, random *rand.Rand) (examples []example, err error) {
	var u User
	var t takeover
	var rows []staged
	chance := float64(ownExamples) / float64(st.rows) / 0.7
	for d, own := range host.history {
		after := t.member != nil
		if t.later = true; t.left == 0 {
			t = takeover{}
			if days := st.days[s.halfOf(own[0].date())]; d >= leastHistory && random.Float64() < takeoverRate {
				t = takeover{
					userDay: days[random.IntN(len(days))], left: takeoverDays[random.IntN(len(takeoverDays))],
					among: random.IntN(2) == 0, outsider: random.IntN(2) == 0, moved: random.IntN(2) == 0,
				}
			}
			if t.member == host {
				t = takeover{}
			}
		}
		rows = t.stage(rows[:0], own)
		by := onlooker{who: host.person, graphs: st.Parts.Graph}
		if t.outsider {
			by.stranger = t.member.person
		}
		for i := range rows {
			e, keep := example{plot: ownRow}, chance
			if rows[i].borrowed {
				e.plot, keep = t.plot(), 2*chance
				if !t.later {
					keep *= 2
				}
			} else if after || t.member != nil {
				keep *= besideShare
			}
			var o *Observation
			if d >= leastHistory && random.Float64() < keep {
				examples = append(examples, e)
				o = &examples[len(examples)-1].Observation
			}
			if err := st.observe(&u, by, &rows[i].trace, o); err != nil {
				return nil, err
			}
		}
		if t.left > 0 {
			t.left, t.day = t.left-1, (t.day+1)%len(t.member.history)
		}
	}
	return examples, nil
}

func (t *takeover) plot() plot {
	p := insteadFirst
	if t.among {
		p = amongFirst
	}
	if t.later {
		p++
	}
	return p
}

// stage gives a day's rows as the takeover, if there is one, leaves them.
func (t *takeover) stage(rows []staged, own []trace) []staged {
	if t.member == nil || t.among {
		for _, row := range own {
			rows = append(rows, staged{trace: row})
		}
	}
	if t.member == nil {
		return rows
	}
	like := map[token]*trace{} // the host's row of each type, whose settings the intruder takes
	for i := range own {
		like[own[i].things[0]] = &own[i]
	}
	for _, row := range t.member.history[t.day] {
		row.time = int64(own[0].date())*day + row.second()
		if at := cmp.Or(like[row.things[0]], &own[0]); !t.moved && row.settings > 0 {
			row.things, row.settings = slices.Concat(row.things[:1], at.things[1:1+at.settings], row.objects()), at.settings
		}
		rows = append(rows, staged{row, true})
	}
	slices.SortStableFunc(rows, func(a, b staged) int { return cmp.Compare(a.time, b.time) })
	return rows
}
