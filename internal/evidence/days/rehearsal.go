package days

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"lan/internal/evidence"
	"lan/internal/evidence/learn"
)

// A rehearsal replays one user's training period. Now and then a copy
// of the user is set apart, and lives through the next days with a plot planted in them.

// The classes of example.
const (
	usualDay    = iota // rows that stand for one of a user's real days
	plottedDay         // rows of a plot
	besidePlot         // the user's own, among those and on the day after
	labelledDay        // rows that are known to be misuse
	harmlessDay        // rows that looked so, and were not

	ownResource      // a row on a resource
	borrowedResource // the same, from a colleague's day
	classes
)

const (
	rehearsedRows = 600_000 // about so many are lived through with plots, and half as many are borrowed for takeovers
	rowsADay      = 3       // that stand for it
	ownExamples   = 50_000  // about so many are kept of real days, and of real resources
)

// examples has those of each class, from the users of each fold.
type examples [folds][classes][]signals

// stage is what all rehearsals share.
type stage struct {
	*Model
	*survey
	hosts []*member
	days  [2][][]trace // everybody's, in each half, but for those with misuse

	plots, takeovers        float64 // that begin on each day
	daysKept, resourcesKept float64 // shares
}

func newStage(m *Model, s *survey) *stage {
	st := &stage{Model: m, survey: s}
	var rows, days, resources float64
	for _, member := range s.members.All {
		for _, day := range member.history {
			if half := s.halfOf(day[0].date()); !misused(day) {
				st.days[half], member.usual[half] = append(st.days[half], day), append(member.usual[half], day)
			}
			rows, days = rows+float64(len(day)), days+1
			for i := range day {
				resources += float64(truth(day[i].resource))
			}
		}
		if len(member.history) > leastDays {
			st.hosts = append(st.hosts, member)
		}
	}
	const plotDays, plotRows = 6, 200 // on average
	st.plots, st.daysKept = min(rehearsedRows/(rows*plotDays+days*plotRows+1), 2), ownExamples/rowsADay/(days+1)
	if !s.Settings.Has("days") {
		st.plots = 0
	}
	if resources > 0 && s.Settings.Has("folders") {
		st.takeovers, st.resourcesKept = min(rehearsedRows/2/rows, 6), ownExamples/resources
	}
	return st
}

// rehearse also gives, for each real day, its highest value in each family.
func (st *stage) rehearse(ctx context.Context, threads int) (e examples, peaks [][families]float32, err error) {
	rehearsals, own := learn.NewRehearsals[signals](folds*classes, 1), make([][][families]float32, len(st.hosts))
	err = rehearsals.Play(ctx, threads, len(st.hosts), func(i int, sample learn.Rehearsals[signals]) error {
		host, random := st.hosts[i], newRandom(st.Settings.Seed, i)
		own[i] = (&play{stage: st, host: host, sample: sample[host.fold*classes:], random: random}).replay()
		return nil
	})
	for i, class := range rehearsals {
		e[i/classes][i%classes] = class.Kept()
	}
	return e, slices.Concat(own...), err
}

func misused(day []trace) bool {
	return slices.ContainsFunc(day, func(t trace) bool { return t.label >= evidence.Doubtful })
}

// play is one host's rehearsal.
type play struct {
	*stage
	host   *member
	sample learn.Rehearsals[signals]
	random *rand.Rand
	twin   User
	seen   Observation
	oddest signals
}

// live counts a row, and measures it if that is wanted. It reports whether the row was measured.
func (p *play) live(u *User, row *trace, wanted bool) bool {
	o := &p.seen
	if !wanted {
		o = nil
	}
	u.count(p.companyOn(row.date()), p.host.person, row, o)
	return wanted && o.judged
}

// keep takes the row that was last measured as an example, with that chance.
func (p *play) keep(class int, chance float64) {
	if room := p.sample[class].Offer(p.random, chance); room != nil {
		*room = p.seen.signals
	}
}

// standsFor draws the rows that stand for a day. It favours the later ones, which have more of the day behind them.
func (p *play) standsFor(row, rows int) bool {
	return row == rows-1 || p.random.Float64()*float64(rows*rows) < (rowsADay-1)*float64(2*row+1)
}

func (p *play) times(mean float64) int { return int(mean + p.random.Float64()) }

func (p *play) replay() (peaks [][families]float32) {
	var u User
	for d, day := range p.host.history {
		usual := !misused(day)
		if d >= leastDays && usual {
			for range p.times(p.plots) {
				p.misuse(p.twin.become(&u), d)
			}
			for range p.times(p.takeovers) {
				p.takeover(p.twin.become(&u), day)
			}
		}
		peak := p.realDay(&u, day, usual)
		if d >= leastDays && usual {
			peaks = append(peaks, peak)
		}
	}
	return peaks
}

// realDay gives the day's highest value in each family. The rows of a long day are much alike, so fewer of them are kept.
func (p *play) realDay(u *User, day []trace, usual bool) (peak [families]float32) {
	thinned := 2 / math.Sqrt(math.Sqrt(float64(len(day))))
	var highest float32
	kept := usual && p.random.Float64() < p.daysKept
	for i := range day {
		row := &day[i]
		if !p.live(u, row, true) {
			continue
		}
		oddness := max(p.seen.facts.odds, 0) / 4
		for f, value := range p.seen.familyValues() {
			peak[f], oddness = max(peak[f], value), oddness+value
		}
		if kept && oddness > highest {
			highest, p.oddest = oddness, p.seen.signals
		}
		switch {
		case row.label == evidence.Abnormal:
			p.keep(labelledDay, thinned)
		case row.label == evidence.Harmless:
			p.keep(harmlessDay, thinned)
		case kept && p.standsFor(i, len(day)):
			p.keep(usualDay, 1)
		}
		if usual && row.resource && p.resourcesKept > 0 {
			p.keep(ownResource, min(p.resourcesKept, 1)*thinned)
		}
	}
	if highest > 0 { // a case needs only one row, so the judge must know a day's oddest
		p.seen.signals = p.oddest
		p.keep(usualDay, 1)
	}
	return peak
}

// colleague gives the days that somebody else had in one half of the period, or failing that everybody's.
func (p *play) colleague(half int) [][]trace {
	for range 20 {
		if other := *pick(p.random, p.hosts); other != p.host && len(other.usual[half]) > 0 {
			return other.usual[half]
		}
	}
	return p.days[half]
}

func timeOf(row *trace) int64 { return row.time }

// misuse has the user live through a plot that begins on their day of that number, and through the day after it.
func (p *play) misuse(u *User, first int) {
	all := p.host.history
	half := p.halfOf(all[first][0].date())
	plot := newPlot(p.random, all[:first], p.colleague(half), p.days[half])
	for d := first; d <= first+plot.days && d < len(all) && !misused(all[d]); d++ {
		var planted []trace
		if d < first+plot.days {
			planted = plot.plant(all[d], all[min(d+1, len(all)-1)][0].date())
		}
		kept, done := p.random.Float64()*math.Pow(float64(plot.days), 0.7) < 1, 0 // so that a long plot does not outweigh many short ones
		for row, borrowed := range learn.Plant(all[d], planted, timeOf) {
			class, wanted := besidePlot, (done > 0 || d > first) && p.random.IntN(len(all[d])) < 2
			if borrowed {
				class, wanted = plottedDay, p.standsFor(done, len(planted))
				done++
			}
			if p.live(u, row, wanted && kept) {
				p.keep(class, 1)
			}
		}
	}
}

// takeover has the user live through one day with somebody else's in it.
func (p *play) takeover(u *User, day []trace) {
	half := p.halfOf(day[0].date())
	other := *pick(p.random, p.days[half])
	onResource := func(t trace) bool { return t.resource }
	if !slices.ContainsFunc(other, onResource) || slices.ContainsFunc(p.host.usual[half], func(own []trace) bool { return &own[0] == &other[0] }) {
		return
	}
	chance := 1 / math.Sqrt(float64(len(other)))
	for row, borrowed := range learn.Plant(day, moved(other, day[0].date()), timeOf) {
		if p.live(u, row, borrowed && row.resource && p.random.Float64() < chance) {
			p.keep(borrowedResource, 1)
		}
	}
}
