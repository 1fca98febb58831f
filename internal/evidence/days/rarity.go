package days

import (
	"sort"

	"lan/internal/evidence/crowd"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
)

// A family is one way for a day to be out of the ordinary. Each has a rarity that no rehearsal has a part in, and gives a reason.
type family int

const (
	volume family = iota
	record
	bulk
	lastingVolume
	hours
	weekday
	scatter
	foreignDay
	lastingForeign
	families
)

// familyValues says how far the day has gone in each way. A row that has no part in one has the value 0 there.
func (o *Observation) familyValues() (values [families]float32) {
	x := &o.signals
	z := func(m measure) float32 { return x[signalOf(m, deviation)] }
	beyond := func(m measure) float32 { return z(m) + 2*x[signalOf(m, overMost)] }
	lasting := func(m measure) float32 { return weeksLeft*x[signalOf(m, lastWeeks)] + min(z(m), mostPull) }
	isForeign := truth(o.facts.odds > clearlyForeign)
	values = [...]float32{
		volume:         beyond(deedRows),
		record:         2 * min(x[overAnybody], x[signalOf(deedRows, overMost)]),
		bulk:           beyond(deedBytes),
		lastingVolume:  lasting(deedRows) * truth(z(deedRows) > 1),
		hours:          (daysLeft*x[signalOf(oddHours, lastDays)] + z(oddHours)) * truth(o.facts.oddHour),
		weekday:        z(oddWeekday) * truth(o.facts.oddWeekday),
		scatter:        (z(sittingJumps) + z(sittingFolders)) * truth(o.facts.jumped),
		foreignDay:     (z(foreign) + z(sittingForeign) + z(colleagueDay)) * isForeign,
		lastingForeign: (lasting(unsettled) + lasting(colleagueDay)) * isForeign,
	}
	for f, value := range values {
		values[f] = 0
		if value > 0 {
			values[f] = ln(1 + value) // for the tails are heavy
		}
	}
	return values
}

// A curve gives a value's rarity among users' days.
type curve struct {
	Tail  learn.Tail
	Slope float32 // beyond its last knot
}

// steepest is the slope that a curve has at most beyond its knots, and where it has too few to tell by.
const steepest = 5

// fitCurve goes on at the slope of its upper half. Where hardly any value is above 0, it starts from their share.
func fitCurve(sample []learn.Weighted) curve {
	c := curve{learn.FitTail(sample), steepest}
	switch n := len(c.Tail); {
	case n == 0:
		above := len(sample) - sort.Search(len(sample), func(i int) bool { return sample[i].Value > 0 })
		c.Tail = learn.Tail{{Value: 0.5, Nats: ln(float32(len(sample)+1) / float32(above+1))}}
	case n >= 4:
		c.Slope = min((c.Tail[n-1].Nats-c.Tail[n/2].Nats)/(c.Tail[n-1].Value-c.Tail[n/2].Value), steepest)
	}
	return c
}

func (c *curve) rarity(value float32) float32 {
	if !(value > 0) {
		return 0
	}
	return c.Tail.Nats(value, c.Slope)
}

func (m *Model) fitRarities(peaks [][families]float32) {
	sample := make([]learn.Weighted, len(peaks))
	for f := range families {
		for i := range peaks {
			sample[i] = learn.Weighted{Value: peaks[i][f], Weight: 1}
		}
		m.Rarities[f] = fitCurve(sample)
	}
}

// unsteadiness is the share of days on which a user was at work at an hour that is rare for them.
func unsteadiness(peaks [][families]float32) (share float64) {
	for i := range peaks {
		share += float64(truth(peaks[i][hours] > 0)) / float64(len(peaks))
	}
	return share
}

// rarest is the family in which the day has gone furthest.
func (o *Observation) rarest() (rarest family) {
	for f, rarity := range &o.rarities {
		if rarity > o.rarities[rarest] {
			rarest = family(f)
		}
	}
	return rarest
}

// notable is the rarity from which a family gives a reason, and is set beside the company: one day in 12.
const notable = 2.5

// compare excuses a row whose day is odd in the way that many others are today, and to about
// the same degree. Someone who goes far beyond the rest, in that way or another, is not excused.
func (o *Observation) compare(company *crowd.Crowd, user crowd.Member, size int) {
	const degree = 2 // nats
	rarest, date := o.rarest(), o.facts.date
	o.excused = true
	for f, rarity := range &o.rarities {
		if rarity <= notable {
			continue
		}
		level := uint64((rarity - notable) / degree)
		own := o.oddity(family(f), level)
		company.Report(own, user, date, size)
		shared := company.Together(own, date) || level > 0 && company.Together(o.oddity(family(f), level-1), date)
		if !shared && (family(f) == rarest || level >= 2) {
			o.excused = false
		}
	}
}

func (o *Observation) oddity(f family, level uint64) crowd.Oddity {
	key := uint64(f+1) * subject.Golden
	switch f {
	case volume, record, bulk, lastingVolume:
		key += o.facts.deed
	case weekday:
		key += uint64(weekdayOf(o.facts.date))
	}
	return crowd.Oddity{Key: key*subject.Golden + level}
}
