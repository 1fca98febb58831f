package habits

import (
	"fmt"
	"time"

	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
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

// A comparison sets a row beside what the user's colleagues do. Which one a model
// uses is settled when it is opened.
type comparison interface {
	// compare adds a row to the crowd and to its user's counts, and fills in o.Shared.
	compare(u *User, c *Company, w comparing)
	// settle draws the consequences of o.Shared for the signals.
	settle(u *User, c *Company, o *Observation)
	// usedBy says how many others use a thing.
	usedBy(others int32) reason.Reason
}

// withCrowd heeds what colleagues are doing at the time.
type withCrowd struct{}

// comparing is one row as it is set beside the crowd.
type comparing struct {
	*Observation
	crowd *crowd.Crowd
	user  crowd.Member
	size  int
}

// Compare finishes an observation by what the user's colleagues are doing, and adds
// the row to that. All users' rows must be compared in the order in which they came.
func (u *User) Compare(c *Company, cr *crowd.Crowd, user string, o *Observation) {
	c.comparison.compare(u, c, comparing{o, cr, crowd.MemberOf(user), c.Users})
	u.complete(c, o)
}

func (withCrowd) compare(u *User, c *Company, w comparing) {
	w.colleagues(c)
	heeded := !w.suspect() && w.facts.day >= leastHistory
	if heeded {
		w.things()
		w.times()
	}
	u.count(c, w.Observation)
	if w.facts.counts.today == 1 { // a day on which nobody is odd is part of the baseline too
		w.crowd.Count(oddity(historyLength, 0, 0).Key, w.user, w.facts.date, true)
	}
	if heeded {
		w.counts()
	}
}

// Recall is Compare for a copy of a row, with what the company made of the real one.
func (u *User) Recall(c *Company, shared *Shared, o *Observation) {
	o.Shared = *shared
	u.count(c, o)
	u.complete(c, o)
}

// colleagues counts the other users of the row's place and item.
func (w *comparing) colleagues(c *Company) {
	o, f, cr := w.Observation, &w.facts, w.crowd
	for i, b := range [...]*objectFacts{&f.place, &f.item} {
		if b.today == 0 {
			continue
		}
		o.others[i] = cr.Use(b.key, w.user, f.date)
		if f.date > c.Until && o.others[i] != crowd.Many { // until then, the model's counts would tell of later rows
			o.others[i] = min(max(o.others[i], c.others(b.key, &b.object)), crowd.Many)
		}
	}
}

// suspect finds what is done to many accounts at once, which is not what their users do together.
func (w *comparing) suspect() bool {
	o, f, cr := w.Observation, &w.facts, w.crowd
	if f.origin.unfamiliar {
		key, known := subject.FoldedKey(subject.SpaceOrigin, f.origin.address), f.day >= leastHistory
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
func (w *comparing) shares(o crowd.Oddity, notice func() string) bool {
	if users := w.crowd.Report(o, w.user, w.facts.date, w.size); users > 0 && notice != nil && w.Notice == "" {
		w.Notice = fmt.Sprintf("by %s, %d users %s, far more than on any day of the month before. That is taken for a change in the company, "+
			"and counts against none of them: check that it is harmless", time.Unix(w.facts.time, 0).UTC().Format("2006-01-02 15:04"), users, notice())
	}
	return w.crowd.Together(o, w.facts.date)
}

// takenUp tells whether the company took a thing up together. Only a user's first use is news.
func (w *comparing) takenUp(what *thing, b *objectFacts) bool {
	o := crowd.Oddity{Key: b.key, Once: true}
	switch {
	case b.today == 0:
		return false
	case b.born == b.day && b.today == 1:
		return w.shares(o, func() string { return fmt.Sprintf("have taken up the %s %s", what.noun, reason.Clip(b.name)) })
	}
	return b.born >= leastHistory && w.crowd.Together(o, w.facts.date)
}

var (
	placeSignals  = span(place, objectToday)
	itemSignals   = span(item, objectToday)
	volumeSignals = []Signal{typeOver, typeDeviation, typePace, typePeak}
	trendSignals  = []Signal{typeFast, typeMedium, typeExcess}
)

func (w *comparing) things() {
	f := &w.facts
	if w.takenUp(w.placeThing(), &f.place) {
		w.Together = true
		w.excuse(placeSignals...)
		w.excuse(itemSignals...)
	} else if w.takenUp(w.itemThing(), &f.item) {
		w.Together = true
		w.excuse(itemSignals...)
	}
	if w.takenUp(pcThing, &f.pc) {
		w.excuse(pcRare, pcNew, pcType, pcOwned)
	}
	for i, b := range f.origin.things() {
		if first := fromNetwork + Signal(i)*originSignals; w.takenUp(originThings[i], b) {
			w.excuse(first+originRare, first+originYoung)
		}
	}
}

// oddity makes a key of a signal, what it is about, and how high it is.
func oddity(signal Signal, about uint64, level int) crowd.Oddity {
	return crowd.Oddity{Key: (about*subject.Golden+uint64(signal))*subject.Golden + uint64(level)}
}

func (w *comparing) times() {
	x, date, h := &w.Signals, w.facts.date, uint64(history.SecondOfDay(w.facts.time)/hour)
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
func (w *comparing) rises(signal Signal, about uint64, rise float32, notice func() string) bool {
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

func (w *comparing) counts() {
	x, key := &w.Signals, w.facts.typeKey
	notice := func() string { return "have far more " + reason.Noun(w.activity()) + "s than usual" }
	if x[typeRare] > 1 {
		notice = nil
		if w.shares(oddity(typeRare, key, 0), func() string { return "have " + reason.Noun(w.activity()) + "s, which are rare for them" }) {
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

// complete gives a row the signals that depend on o.Shared.
func (u *User) complete(c *Company, o *Observation) {
	x, f := &o.Signals, &o.facts
	f.comparison = c.comparison
	c.comparison.settle(u, c, o)
	if o.Kind == subject.Web {
		u.streams[streamNew].add(f.day, min(x[item+objectNew]/4, 1))
		u.streams[streamYoung].add(f.day, min(max(x[item+objectYoung]-1, 0), 1))
	}
	u.observeStreams(streamNew, streams, o)
	u.observeEchoes(o)
}

func (withCrowd) settle(u *User, _ *Company, o *Observation) {
	const stamp = 1 // such models all count alike, and chiefly by the crowd
	x := &o.Signals
	x[hourCompany] = min(x[hourCompany], 2*max(x[hourRare], 0)) // a night shift is not odd every night
	u.observePopularity(stamp, o)
	if o.excused != [len(o.excused)]uint64{} {
		o.pardon()
	}
	x[spray] = learn.Ln(1 + float32(o.sprayed))
	o.judgeOrigin()
}

// observePopularity compares the users of the row's place and item with those of the user's other
// ones. The stamp tells one way of counting them from another, under which the averages start again.
func (u *User) observePopularity(stamp uint64, o *Observation) {
	if u.model != stamp {
		u.popular, u.model = [subject.Kinds][2]average{}, stamp
	}
	for i, b := range [...]*objectFacts{&o.facts.place, &o.facts.item} {
		if b.today > 0 {
			b.others = o.others[i]
			o.Signals[place+Signal(i)*objectSignals+objectCompany] = -u.popular[o.Kind][i].add(learn.Ln(1 + float32(b.others)))
		}
	}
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
			x[first+objectGap], x[first+objectRate] = min(x[first+objectGap], learn.Ln(day)), max(x[first+objectRate], 0)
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
