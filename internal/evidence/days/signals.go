package days

import "lan/internal/evidence/history"

// Traits are of one row. Each is also averaged over the sitting, its last rows and the day.
var traitNames = [...]string{
	"odds", "odds.fast", "odds.settled", "odds.plain", "unknown", "words", "words.fast", "words.oddest", "words.ours",
	"leaf.own", "leaf.since", "leaf.company", "folder.own", "folder.since", "folder.company", "workers.few", "workers.met", "earlier", "jump",
}

const traits = len(traitNames)

func (r *reading) addTraits() {
	t, v := &r.Today, &r.visit
	since := func(m *marked) float32 {
		if m.Before < 0 {
			return 6
		}
		return ln(float32(min(r.Day-m.Before, 200)))
	}
	used := func(m *marked) float32 { return ln(1 + 2000*m.norm.days/(r.company.Days+1)) }
	if v.leaves > 0 {
		var few, met float32
		for _, m := range [...]*marked{&v.leaf, &v.folder} {
			if p := m.norm.place; p != nil && few == 0 {
				few, met = 1/sqrt(p.Users), r.acquaintance(r.who, p)
			}
		}
		earlier := (truth(v.leaf.FirstSitting < t.Sittings) + truth(v.folder.FirstSitting < t.Sittings)) / 2
		r.traits = [...]float32{
			v.odds.slow, v.odds.fast, v.odds.settled, v.odds.plain, v.unknown, v.words, v.wordsFast, v.oddest, v.ours,
			ln(1 + v.leaf.Days.Slow), since(&v.leaf), used(&v.leaf), ln(1 + v.folder.Days.Slow), since(&v.folder), used(&v.folder), few, met, earlier, r.jump,
		}
	}
	rate := max(1/t.Values[sittingRows], 0.25)
	for i, x := range &r.traits {
		t.Sum[i], t.Sitting[i], t.Lately[i] = t.Sum[i]+x, t.Sitting[i]+x, flushed(t.Lately[i]+rate*(x-t.Lately[i]))
	}
}

var (
	contextNames = [...]string{"hour", "hour.company", "weekday", "gap", "pause", "silence", "history", "leaves", "usual.odds", "usual.rows", "usual.new", "anybody"}
	scopeNames   = [...]string{"row.", "lately.", "sitting.", "day."}
	gaugeNames   = [...]string{".level", ".deviation", ".most", ".days", ".weeks"}
)

// The places of a measure's signals, from that which signalOf gives.
const (
	level = iota
	deviation
	overMost
	lastDays
	lastWeeks
)

const (
	firstContext = len(scopeNames) * traits
	firstGauge   = firstContext + len(contextNames)
)

// overAnybody is the signal of how far the day's rows of its type of activity go beyond any colleague's in training.
// Both counts start from fewRows, since a rare type's highest is soon passed.
const overAnybody, fewRows = firstGauge - 1, 10

func signalOf(m measure, which int) int { return firstGauge + int(m)*len(gaugeNames) + which }

type signals [firstGauge + int(measures)*len(gaugeNames)]float32

// names has each signal's name. A model stores signals by name, so a name must keep its meaning for ever.
var names = func() (names []string) {
	for _, scope := range scopeNames {
		for _, trait := range traitNames {
			names = append(names, scope+trait)
		}
	}
	names = append(names, contextNames[:]...)
	for _, m := range measureNames {
		for _, which := range gaugeNames {
			names = append(names, m+which)
		}
	}
	return names
}()

// Observation is one row, with its sitting, its day so far and the weeks before.
type Observation struct {
	judged, resource bool
	notable          bool // in one family at least
	excused          bool // the company shares what is rarest about it
	fold             int  // of its user, in training
	rarities         [families]float32

	signals signals
	facts   facts
}

func (o *Observation) read(r *reading) {
	t, x := &r.Today, &o.signals
	o.resource, o.facts = r.row.resource, factsOf(r)
	perSitting, perDay := 1/t.Values[sittingRows], 1/t.Values[dayRows]
	for i, trait := range &r.traits {
		x[i], x[traits+i], x[2*traits+i], x[3*traits+i] = trait, t.Lately[i], t.Sitting[i]*perSitting, t.Sum[i]*perDay
	}
	*(*[len(contextNames)]float32)(x[firstContext:]) = [...]float32{
		-ln(r.hour), -ln(r.company.Hours[history.SecondOfDay(r.row.time)/history.Hour] + 0.002), -ln(r.weekday), ln(1 + min(r.gap, sittingPause)), ln(1 + min(t.Pause, history.Day)),
		ln(float32(min(max(r.Date-r.Past[0].Date, 1), 365))), ln(float32(min(r.Day, usualDays))), ln(1 + r.leaves),
		r.Odds, r.Gauges[dayRows].Mean, r.Gauges[newResources].Mean - r.Gauges[dayResources].Mean,
		max(ln((r.ofType+fewRows)/(o.facts.anybody+fewRows)), -2),
	}
	for m, amount := range &t.Values {
		r.Gauges[m].read(amount, x[signalOf(measure(m), 0):])
	}
	for m, amount := range &r.deed.Today {
		r.deed.Gauges[m].read(amount, x[signalOf(firstOfDeed+measure(m), 0):])
	}
}

// read sets an amount beside earlier days. A day that is not over is no news for being small, hence the floors.
func (g *gauge) read(amount float32, x []float32) {
	now := ln(1 + amount)
	x[level], x[deviation], x[overMost], x[lastDays], x[lastWeeks] = now, max(g.deviation(now), -1), max(now-g.Peak, -1), g.Days, g.Weeks
}
