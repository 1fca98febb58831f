package habits

import (
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
)

// maxJoined is how many sites and pages a user is remembered to have taken up with the company.
const maxJoined = 64

// count adds a row to its type of activity and its streams. A visit to a site that
// the user took up with the company adds nothing, then or later: it would raise everybody's volume.
func (u *User) count(c *Company, o *Observation) {
	f, n := &o.facts, float32(1)
	if o.Kind == subject.Web && u.hasJoined(o) {
		n = 0
	}
	if u.extraDay > 0 && f.day > u.extraDay {
		u.levelExtraDay()
	}
	if o.extraDay {
		u.extraDay = max(u.extraDay, f.day)
	}
	u.countType(c, n, o)
	for i := range u.streams {
		u.streams[i].advance(f.day)
	}
	switch {
	case o.Kind == subject.Connect:
		u.streams[streamConnects].add(f.day, n)
	case o.Kind == subject.File:
		u.streams[streamFiles].add(f.day, n)
	case o.Kind == subject.Web:
		u.streams[streamWeb].add(f.day, n)
	case f.sentOutside:
		u.streams[streamOutside].add(f.day, n)
	}
	u.streams[streamOutbound].add(f.day, o.Signals[outbound])
	u.observeStreams(0, streamNew, o)
}

// levelExtraDay makes the company's extra working day count for no more than a
// usual one, now that it is over. It was judged in full, and starts no trend.
func (u *User) levelExtraDay() {
	level := func(s *series) {
		if mean, _ := s.usual(Norm{}, 0.01); s.day == u.extraDay && s.today > 0 {
			s.today = min(s.today, max(mean, 1))
		}
	}
	for i := range u.types.Entries {
		level(&u.types.Entries[i].Value.Value.series)
	}
	for i := range u.streams {
		level(&u.streams[i])
	}
	u.extraDay = 0
}

func (u *User) hasJoined(o *Observation) bool {
	f := &o.facts
	key := f.item.key
	if o.excuses(place) || u.joined.Find(f.place.key) != nil {
		key = f.place.key
	}
	if !o.excuses(item) && u.joined.Find(key) == nil {
		return false
	}
	e, _ := u.joined.Get(key, f.time, maxJoined)
	e.Touch(f.time)
	return true
}

func (u *User) countType(c *Company, n float32, o *Observation) {
	x, v, key := &o.Signals, &o.experience, o.facts.typeKey
	e, _ := u.types.Get(key, o.facts.time, maxTypes)
	a, norm, f := &e.Value, c.Types[key], &o.facts
	a.add(f.day, n)
	s := a.on(f.day)
	today := max(s.today, 1)

	days := slow.Days(s.day) + normDays
	mean, deviation := s.usual(norm, normDays/v.slow)
	f.counts, f.deviation, f.companyUsed = countsOf(s), deviation, norm.Used
	f.counts.today = today
	f.usual, f.used = (s.slow+normDays*norm.Mean)/days, (s.used+normDays*norm.Used)/days
	x[typeRare] = -learn.Ln((s.used*v.slow + normDays*norm.Used + 0.05) / (v.days + normDays + 0.05))
	x[typeUsual] = learn.Ln(mean + 0.01)
	x[typeToday] = learn.Ln(today)
	x[typeOver] = learn.Ln((today + 0.5) / (mean + 0.5))
	x[typeDeviation] = learn.Squash((today - mean) / deviation)
	x[typePeak] = learn.Ln((today+0.5)/(s.peak+0.5)) * v.trust
	x[typeFast] = s.surge(s.fast, fast.Days(s.day)) * v.trustFast
	x[typeMedium] = s.surge(s.medium, medium.Days(s.day)) * v.trustMedium
	x[typeExcess] = learn.Ln(1 + s.excess*v.medium)
	gap := e.Touch(f.time)
	if today > 1 {
		x[typeGap] = a.gap.add(learn.Ln(1 + gap))
	}
	if f.behind { // the user's latest row is from a log that arrives sooner
		x[pause] = min(x[pause], learn.Ln(1+gap))
	}

	second := history.SecondOfDay(f.time)
	h := int(second / hour)
	var earlier, throughHour, total float32
	for i, n := range &a.hours {
		if i == h {
			earlier, throughHour = total+n*float32(second%hour)/hour, total+n
		}
		total += n
	}
	f.byNow = mean * (throughHour + 0.5) / (total + 1)
	x[typePace] = learn.Ln(today / (1 + mean*(earlier+0.5)/(total+1)))
	x[hourType] = learn.Ln((total/24 + 0.25) / (a.hours[h] + 0.25))
	a.hours[h]++
	if total > 1<<14 { // forget by halves, keeping the counts whole
		for i, n := range a.hours {
			a.hours[i] = float32(int64(n+1) / 2)
		}
	}
	if x[pcRare] > 0 {
		x[pcType] = learn.Ln(1 + v.days/(a.away*v.slow+1))
		a.away++
	}
}

// A streamView is a stream's signals, and all that they were made from. Most rows change one stream at most.
type streamView struct {
	counts     counts
	day        int32
	experience experience
	signals    [streamSignals]float32
}

func (u *User) observeStreams(from, to int, o *Observation) {
	for i := from; i < to; i++ {
		s, last := u.streams[i].on(o.facts.day), &u.streamViews[i]
		if o.facts.streams[i] = countsOf(s); last.counts != o.facts.streams[i] || last.day != s.day || last.experience != o.experience {
			*last = streamView{o.facts.streams[i], s.day, o.experience, s.signals(i, &o.experience)}
		}
		*(*[streamSignals]float32)(o.Signals[stream+Signal(i)*streamSignals:]) = last.signals
	}
}

func (s *series) signals(stream int, v *experience) (x [streamSignals]float32) {
	if s.today+s.slow == 0 {
		return x
	}
	x[streamExcess] = learn.Ln(1 + s.excess*v.medium)
	if stream >= streamNew { // these count what is unusual already
		x[streamToday], x[streamFast], x[streamMedium] = learn.Ln(1+s.today), learn.Ln(1+s.fast), learn.Ln(1+s.medium*v.medium)
		return x
	}
	x[streamToday] = learn.Ln((s.today+1)/(s.slow/(slow.Days(s.day)+0.01)+1)) * v.trust
	x[streamFast] = s.surge(s.fast, fast.Days(s.day)) * v.trustFast
	x[streamMedium] = s.surge(s.medium, medium.Days(s.day)) * v.trustMedium
	return x
}
