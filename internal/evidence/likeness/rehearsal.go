package likeness

import (
	"cmp"
	"context"
	"iter"
	"math/rand/v2"
	"slices"

	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
)

// A rehearsal replays one user's training period with takeovers planted in it:
// for some days a colleague's real rows stand in place of the user's own, or among them.

// A plot is one way for a row to be someone else's. Each leaves other marks, so
// the judge has one logit for each.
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

// userDay is a day that can be borrowed.
type userDay struct {
	member *member
	day    int
}

type stage struct {
	*Model
	days [2][]userDay // of each half
}

// rehearse returns examples by plot, with the users' own rows last.
func (m *Model) rehearse(ctx context.Context, s *survey, seed uint64, threads int) (examples [][]Observation, err error) {
	st, all := stage{Model: m}, 0
	var hosts []*member
	for _, member := range s.members.All {
		for d, rows := range member.history {
			half := s.halfOf(rows[0].date())
			st.days[half], all = append(st.days[half], userDay{member, d}), all+len(rows)
		}
		if len(member.history) > leastHistory {
			hosts = append(hosts, member)
		}
	}
	rounds := min(max((rehearsedRows+all/2)/max(all, 1), 1), mostRehearsals)
	rehearsals := learn.NewRehearsals[Observation](int(plots)+1, ownExamples/float64(all*rounds)/0.7)
	err = rehearsals.Play(ctx, threads, rounds*len(hosts), func(i int, sample learn.Rehearsals[Observation]) error {
		return st.replay(s, hosts[i%len(hosts)], sample, rand.New(rand.NewPCG(seed, uint64(i))))
	})
	for _, class := range rehearsals {
		examples = append(examples, class.Kept())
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

func (st *stage) replay(s *survey, host *member, sample learn.Rehearsals[Observation], random *rand.Rand) error {
	var u User
	var t takeover
	for d, own := range host.history {
		after := t.member != nil
		t.later = true
		if t.left == 0 {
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
		by := retrieval{who: host.person, graphs: st.Reads.Graph}
		if t.outsider {
			by.stranger = t.member.person
		}
		for row, borrowed := range t.plant(own) {
			class, weight := ownRow, 1.0
			switch {
			case borrowed && t.later:
				class, weight = t.plot(), 2
			case borrowed:
				class, weight = t.plot(), 4
			case after || t.member != nil:
				weight = besideShare
			}
			var o *Observation
			if d >= leastHistory {
				o = sample[class].Offer(random, weight)
			}
			if err := st.observe(&u, by, row, o); err != nil {
				return err
			}
		}
		if t.left > 0 {
			t.left, t.day = t.left-1, (t.day+1)%len(t.member.history)
		}
	}
	return nil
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

// plant gives a day's rows as the takeover, if there is one, leaves them.
func (t *takeover) plant(own []trace) iter.Seq2[*trace, bool] {
	var borrowed []trace
	if t.member != nil {
		borrowed = t.borrow(own)
		if !t.among {
			own = nil
		}
	}
	return learn.Plant(own, borrowed, func(row *trace) int64 { return row.time })
}

// borrow moves the intruder's day to the host's.
func (t *takeover) borrow(own []trace) []trace {
	like := map[token]*trace{} // the host's row of each type, whose settings the intruder takes
	for i := range own {
		like[own[i].things[0]] = &own[i]
	}
	rows := slices.Clone(t.member.history[t.day])
	for i := range rows {
		row := &rows[i]
		row.time = int64(own[0].date())*day + history.SecondOfDay(row.time)
		if at := cmp.Or(like[row.things[0]], &own[0]); !t.moved && row.settings > 0 {
			row.things, row.settings = slices.Concat(row.things[:1], at.things[1:1+at.settings], row.objects()), at.settings
		}
	}
	return rows
}
