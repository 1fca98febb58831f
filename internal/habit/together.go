package habit

import (
	"fmt"
	"time"

	"lan/internal/evidence/crowd"
)

// Shared is what the company made of a row.
type Shared struct {
	// Together tells that the company has lately taken up the row's place, item or type of activity.
	Together bool

	// Notice is set on the one row that shows the company to have changed its ways.
	Notice string

	others   [2]int32 // users of the place and the item
	sprayed  int32    // other users who failed to get in from this address, which is not theirs
	extraDay bool     // the company is at work on a weekday on which it seldom is
	excused  [(Signals + 63) / 64]uint64
}

func (s *Shared) excuse(signals ...Signal) {
	for _, signal := range signals {
		s.excused[signal/64] |= 1 << (signal % 64)
	}
}

func (s *Shared) excuses(signal Signal) bool { return s.excused[signal/64]>>(signal%64)&1 != 0 }

// leastHistory is the active days before which everything is odd, and nothing is reported.
const leastHistory = 3

// witness lays one row before the crowd.
type witness struct {
	*Observation
	crowd *crowd.Crowd
	user  crowd.Member
	size  int
}

// Compare finishes an observation by what the user's colleagues are doing, and adds
// the row to that. All users' rows must be compared in the order in which they came.
func (u *User) Compare(c *Company, cr *crowd.Crowd, user string, o *Observation) {
	w := witness{o, cr, crowd.MemberOf(user), c.Users}
	w.colleagues(c)
	heeded := c.Follows && !w.suspect() && o.facts.day >= leastHistory
	if heeded {
		w.things()
		w.times()
	}
	u.count(c, o)
	if c.Follows && o.facts.counts.today == 1 { // a day on which nobody is odd is part of the baseline too
		cr.Count(oddity(history, 0, 0).Key, w.user, o.facts.date, true)
	}
	if heeded {
		w.counts()
	}
	u.settle(c, o)
}

// Recall is Compare for a copy of a row, with what the company made of the real one.
func (u *User) Recall(c *Company, shared *Shared, o *Observation) {
	o.Shared = *shared
	u.count(c, o)
	u.settle(c, o)
}

// colleagues counts the other users of the row's place and item.
func (w *witness) colleagues(c *Company) {
	o, f, cr := w.Observation, &w.facts, w.crowd
	for i, b := range [...]*objectFacts{&f.place, &f.item} {
		if b.today == 0 {
			continue
		}
		live := cr.Use(b.key, w.user, f.date)
		switch {
		case !c.Follows:
			o.others[i] = c.others(b.key, &b.object)
		case f.date <= c.Until || live == crowd.Many: // the model's counts would tell of later rows
			o.others[i] = live
		default:
			o.others[i] = min(max(live, c.others(b.key, &b.object)), crowd.Many)
		}
	}
}

// suspect finds what is done to many accounts at once, which is not what their users do together.
func (w *witness) suspect() bool {
	o, f, cr := w.Observation, &w.facts, w.crowd
	if f.origin.unfamiliar {
		key, known := foldedKey(spaceOrigin, f.origin.address), f.day >= leastHistory
		failed := cr.Count(oddity(spray, key, 0).Key, w.user, f.date, known && f.origin.failed)
		if got := cr.Count(oddity(spray, key, 1).Key, w.user, f.date, known && !f.origin.failed); failed > 2*got {
			o.sprayed = failed // where most get in, it is a new office, and these are typing mistakes
		}
	}
	return o.sprayed >= leastSprayed || f.origin.failed && (f.origin.unfamiliar || f.origin.address == "")
}

const leastSprayed = 2

// shares reports an oddity, and tells whether the company has it too. The
// notice, if any, says what its users do.
func (w *witness) shares(o crowd.Oddity, notice func() string) bool {
	if users := w.crowd.Report(o, w.user, w.facts.date, w.size); users > 0 && notice != nil && w.Notice == "" {
		w.Notice = fmt.Sprintf("by %s, %d users %s, far more than on any day of the month before. That is taken for a change in the company, "+
			"and counts against none of them: check that it is harmless", time.Unix(w.facts.time, 0).UTC().Format("2006-01-02 15:04"), users, notice())
	}
	return w.crowd.Together(o, w.facts.date)
}

// takenUp tells whether the company took a thing up together. Only a user's first use is news.
func (w *witness) takenUp(what string, b *objectFacts) bool {
	o := crowd.Oddity{Key: b.key, Once: true}
	switch {
	case b.today == 0:
		return false
	case b.born == b.day && b.today == 1:
		return w.shares(o, func() string { return fmt.Sprintf("have taken up the %s %s", what, clip(b.name)) })
	}
	return b.born >= leastHistory && w.crowd.Together(o, w.facts.date)
}

var (
	placeSignals  = span(place, objectToday)
	itemSignals   = span(item, objectToday)
	volumeSignals = []Signal{typeOver, typeDeviation, typePace, typePeak}
	trendSignals  = []Signal{typeFast, typeMedium, typeExcess}
)

func (w *witness) things() {
	f := &w.facts
	if w.takenUp(w.placeNoun(), &f.place) {
		w.Together = true
		w.excuse(placeSignals...)
		w.excuse(itemSignals...)
	} else if w.takenUp(w.itemNoun(), &f.item) {
		w.Together = true
		w.excuse(itemSignals...)
	}
	if w.takenUp("PC", &f.pc) {
		w.excuse(pcRare, pcNew, pcType, pcOwned)
	}
	for i, b := range f.origin.things() {
		if first := network + Signal(i)*originSignals; w.takenUp(originNouns[i], b) {
			w.excuse(first+originRare, first+originYoung)
		}
	}
}

// oddity makes a key of a signal, what it is about, and how high it is.
func oddity(signal Signal, about uint64, level int) crowd.Oddity {
	return crowd.Oddity{Key: (about*golden+uint64(signal))*golden + uint64(level)}
}

func (w *witness) times() {
	x, date, h := &w.Signals, w.facts.date, uint64(secondOfDay(w.facts.time)/hour)
	weekday := time.Weekday(weekdayOf(date))
	if x[weekdayRare] > 0.5 && w.shares(oddity(weekdayRare, uint64(weekday), 0), func() string { return "are at work on a " + weekday.String() }) {
		w.excuse(weekdayRare)
	}
	w.extraDay = w.crowd.Together(oddity(weekdayRare, uint64(weekday), 0), date)
	if x[hourRare] <= 2 {
		return
	}
	notice := func() string { return fmt.Sprintf("are at work in the hour from %02d:00, which is rare for them", h) }
	if w.excuses(weekdayRare) || w.crowd.Together(oddity(hourRare, (h+23)%24, 0), date) {
		notice = nil
	}
	if w.shares(oddity(hourRare, h, 0), notice) {
		w.excuse(hourRare, hourCompany, hourType)
	}
}

// levelStep is the ratio of 1.5 between one level of a rise and the next.
const levelStep = 0.4

// rises tells whether the company shares a rise, to its level or the one below.
// Someone who goes far beyond the rest is not excused.
func (w *witness) rises(signal Signal, about uint64, rise float32, notice func() string) bool {
	if rise < levelStep/4 {
		return false
	}
	level := int(rise / levelStep)
	below := w.crowd.Together(oddity(signal, about, level-1), w.facts.date)
	if below {
		notice = nil
	}
	return w.shares(oddity(signal, about, level), notice) || below
}

func (w *witness) counts() {
	x, key := &w.Signals, w.facts.typeKey
	notice := func() string { return "have far more " + w.noun() + "s than usual" }
	if x[typeRare] > 1 {
		notice = nil
		if w.shares(oddity(typeRare, key, 0), func() string { return "have " + w.noun() + "s, which are rare for them" }) {
			w.Together = true
			w.excuse(typeRare)
		}
	}
	newType := w.crowd.Together(oddity(typeRare, key, 0), w.facts.date) && w.facts.companyUsed < 0.02
	if newType {
		w.Together, notice = true, nil
		w.excuse(typeRare, hourType)
		w.excuse(trendSignals...)
	}
	if w.rises(typeOver, key, x[typeOver], notice) {
		w.excuse(volumeSignals...)
	}
	if w.rises(typeFast, key, max(x[typeFast], x[typeMedium]), nil) {
		w.excuse(trendSignals...)
	}
	for i := range Signal(streamNew) {
		s := stream + i*streamSignals
		if w.rises(s, 0, max(x[s+streamToday], x[s+streamFast], x[s+streamMedium]), nil) {
			w.excuse(s+streamToday, s+streamFast, s+streamMedium, s+streamExcess)
		}
	}
}

// settle draws the consequences of o.Shared.
func (u *User) settle(c *Company, o *Observation) {
	x, f := &o.Signals, &o.facts
	if u.model != c.stamp() {
		if u.model != 0 || c.Follows { // a state of version 1 does not say whose counts it averaged
			u.popular = [Kinds][2]average{}
		}
		u.model = c.stamp()
	}
	for i, b := range [...]*objectFacts{&f.place, &f.item} {
		if first := place + Signal(i)*objectSignals; b.today > 0 {
			b.others, b.follows = o.others[i], c.Follows
			x[first+objectCompany] = -u.popular[o.Kind][i].add(Ln(1 + float32(b.others)))
		}
	}
	if o.excused != [len(o.excused)]uint64{} {
		o.pardon()
	}
	if c.Follows {
		x[spray] = Ln(1 + float32(o.sprayed))
		o.judgeOrigin()
	}
	if o.Kind == web {
		u.streams[streamNew].add(f.day, min(x[item+objectNew]/4, 1))
		u.streams[streamYoung].add(f.day, min(max(x[item+objectYoung]-1, 0), 1))
	}
	u.observeStreams(streamNew, streams, o)
	u.observeEchoes(o)
}

// pardon brings the excused signals down to those of a habit.
func (o *Observation) pardon() {
	x := &o.Signals
	for s := range x {
		if o.excuses(Signal(s)) {
			x[s] = min(x[s], 0)
		}
	}
	for _, first := range [...]Signal{place, item} {
		if o.excuses(first) {
			x[first+objectGap], x[first+objectRate] = min(x[first+objectGap], Ln(day)), max(x[first+objectRate], 0)
		}
	}
}

// observeEchoes keeps those of two days, for the sake of a log that arrives a day late.
func (u *User) observeEchoes(o *Observation) {
	for ; u.echoDay < o.facts.day; u.echoDay = max(u.echoDay+1, o.facts.day-1) {
		u.echoes = [2][echoes]float32{1: u.echoes[0]}
	}
	if lag := u.echoDay - o.facts.day; lag < 2 {
		for i, s := range [echoes]Signal{typeRare, place + objectNew, place + objectCompany, hourRare, pcRare} {
			o.Signals[echo+Signal(i)] = u.echoes[lag][i]
			u.echoes[lag][i] = max(u.echoes[lag][i], o.Signals[s])
		}
	}
}
