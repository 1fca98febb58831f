package days

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"

	"lan/internal/evidence/history"
)

// A plot is one rehearsed misuse. Everything about it is drawn by chance: whose things it
// touches, with which deed, how many, for how long and when. A judge that was taught a
// list of plots would catch those, and little else.
type plot struct {
	random *rand.Rand
	days   int

	own, others [][]trace // the days that its rows are taken from
	foreign     float64   // the share that come from the others
	copied      bool      // a colleague's whole days, at their own times

	like   *trace  // unless nil, every row has the deed of this one
	rows   float64 // a day
	run    int     // the most rows that are taken together, at the pace that they really had
	bytes  float32 // times the size that each row had
	timing timing
	hour   int64
}

type timing int

const (
	amid       timing = iota // each row follows one of the user's own
	spread                   // over the user's working day
	inASitting               // which begins at one of the user's own rows
	atAnyHour
	onAnotherDay
	timings
)

const longestPlot, mostPlotRows = 15, 400

// between draws a number whose logarithm is evenly spread.
func between(random *rand.Rand, least, most float64) float64 {
	return least * math.Pow(most/least, random.Float64())
}

func pick[T any](random *rand.Rand, from []T) *T { return &from[random.IntN(len(from))] }

// newPlot draws a misuse by a user with that past. colleague is one other user's days, and company is everybody's.
func newPlot(random *rand.Rand, past, colleague, company [][]trace) *plot {
	p := &plot{
		random: random, days: int(between(random, 1, longestPlot+1)), own: past[max(len(past)-usualDays/2, 0):], others: colleague,
		foreign: *pick(random, []float64{0, 0, 0.3, 1, 1, 1}), run: *pick(random, []int{1, 1, 5, 25}), bytes: 1,
		timing: timing(random.IntN(int(timings))), hour: random.Int64N(24),
	}
	if random.Float64() < 0.3 {
		p.foreign, p.copied = 1, true
		return p
	}
	if random.Float64() < 0.3 {
		p.others = company
	}
	if random.IntN(2) == 0 {
		var sorts []*trace // one row of each deed, so that a rare deed has the chance of a common one
		for range 60 {
			row := pick(random, *pick(random, company))
			if !slices.ContainsFunc(sorts, func(known *trace) bool { return known.deed == row.deed }) {
				sorts = append(sorts, row)
			}
		}
		p.like = *pick(random, sorts)
	}
	daily := func(like *trace) float64 { return max(p.count(like)/float64(len(p.own)), 3) }
	usual := between(random, daily(p.like), daily(nil))
	least, most := 0.25, 8.0
	switch {
	case p.foreign == 0 && p.timing <= inASitting: // nothing but its size sets it apart
		least, most = 3, 60
	case p.foreign == 0:
		least, most = 0.5, 6
	}
	p.rows = min(max(usual*between(random, least, most)/math.Sqrt(float64(p.days)), 2), mostPlotRows)
	if random.IntN(5) == 0 {
		p.bytes = float32(between(random, 1, 100))
	}
	return p
}

// count is how many of the user's recent rows have the deed of the given one, or any deed for nil.
func (p *plot) count(like *trace) (rows float64) {
	for _, day := range p.own {
		for i := range day {
			rows += float64(truth(like == nil || day[i].deed == like.deed))
		}
	}
	return rows
}

// borrow takes a run of real rows, and gives them the plot's deed if that acts on the same sort of thing.
func (p *plot) borrow() []trace {
	from := p.own
	if p.random.Float64() < p.foreign {
		from = p.others
	}
	for range 20 {
		day := *pick(p.random, from)
		var run []trace
		for _, row := range day[p.random.IntN(len(day)):] {
			if len(run) == p.run || len(run) > 0 && row.time > run[0].time+sittingPause {
				break
			}
			if p.like != nil && row.resource && p.like.resource {
				row.deed, row.kind = p.like.deed, p.like.kind
			}
			row.bytes *= p.bytes
			if p.like == nil || row.deed == p.like.deed {
				run = append(run, row)
			}
		}
		if len(run) > 0 {
			return run
		}
	}
	return []trace{*p.like}
}

// plant gives the plot's rows for one of the user's days, in order. They fall before the date of the user's next.
func (p *plot) plant(own []trace, next int32) (rows []trace) {
	midnight := int64(own[0].date()) * history.Day
	if p.copied {
		return moved(*pick(p.random, p.others), own[0].date())
	}
	next = max(next, own[0].date()+1)
	at, pace := float64(pick(p.random, own).time), between(p.random, 0.3, 300)
	switch p.timing {
	case atAnyHour:
		at = float64(midnight + p.hour*history.Hour + p.random.Int64N(history.Hour))
	case onAnotherDay:
		at += float64(history.Day * p.random.Int32N(min(next-own[0].date(), 7)))
	}
	for len(rows) < int(p.rows+0.5) {
		switch p.timing {
		case amid:
			at = float64(pick(p.random, own).time) + between(p.random, 1, sittingPause)
		case spread:
			at = float64(own[0].time + p.random.Int64N(max(own[len(own)-1].time-own[0].time, history.Hour)))
		}
		run := p.borrow()
		for _, row := range run {
			row.time = min(int64(at)+row.time-run[0].time, int64(next)*history.Day-1)
			rows = append(rows, row)
		}
		at += float64(run[len(run)-1].time-run[0].time) + pace*p.random.ExpFloat64()
	}
	slices.SortStableFunc(rows, func(a, b trace) int { return cmp.Compare(a.time, b.time) })
	return rows
}

// moved copies a day to another date.
func moved(day []trace, date int32) []trace {
	rows := slices.Clone(day)
	for i := range rows {
		rows[i].time = int64(date)*history.Day + history.SecondOfDay(rows[i].time)
	}
	return rows
}
