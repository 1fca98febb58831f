package habits

import (
	"strings"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// The company's norm counts as this many days of every user's history, so it
// is all that a newcomer is measured against, and soon gives way.
const normDays = 1

// Observe measures a row against the user's earlier rows, and then counts it.
// The Observation refers to the row's strings. Different users may be observed
// at the same time. Its signals are not complete until it is compared.
func (u *User) Observe(c *Company, r *data.Row, o *Observation) {
	*o = Observation{Kind: subject.KindOf(r)}
	x := &o.Signals
	if o.Kind != subject.Other {
		x[isLogon+Signal(o.Kind)] = 1
	}
	active, gap := u.Tick(r.Time, u)
	x[pause] = learn.Ln(1 + gap)
	o.experience = experienceOf(active, c.History)
	x[historyLength] = learn.Ln(1 + float32(min(o.experience.day, 60)))
	f := &o.facts
	f.source, f.activity, f.time, f.day, f.date = r.Source, r.Activity, r.Time, active, history.DateOf(r.Time)

	f.typeKey, f.behind = subject.TypeKey(r), u.Last-r.Time > hour
	u.observeTime(c, r, o)
	if r.PC != "" {
		u.observePC(c, r, o)
	}
	switch o.Kind {
	case subject.Connect:
	case subject.File:
		if extension := subject.ExtensionOf(r.Object); extension != "" {
			u.observeObject(place, subject.FoldedKey(subject.SpaceExtension, extension), extension, o)
		}
	case subject.Web:
		u.observeWeb(r, o)
	case subject.Mail:
		u.observeMail(c, r, o)
	default:
		if r.Object != "" {
			u.observeObject(place, subject.Key(subject.SpaceObject, r.Object), r.Object, o)
		}
	}
	if r.ToRemovable || strings.HasSuffix(r.Activity, "Upload") {
		x[outbound] = 1
	}
	if r.FromRemovable || strings.HasSuffix(r.Activity, "Download") {
		x[inbound] = 1
	}
	if r.Outcome != "" || r.Address != "" || r.Country != "" || r.Agent != "" || r.Application != "" {
		u.observeOrigin(r, o)
	}
}

func (u *User) observeTime(c *Company, r *data.Row, o *Observation) {
	x, v := &o.Signals, &o.experience
	h, w := history.SecondOfDay(r.Time)/hour, weekdayOf(o.facts.date)
	days := slow.Days(u.Day)
	ownHour, ownWeekday := u.seenAt(o.facts.day, o.facts.date, h)
	inHour, onWeekday := normDays*c.Hours[h], 7*normDays*c.Weekdays[w]
	o.facts.hour, o.facts.companyHour = (ownHour+inHour)/(days+normDays), c.Hours[h]
	o.facts.weekday = (ownWeekday + onWeekday) / (days + 7*normDays)
	x[hourRare] = -learn.Ln((ownHour*v.slow + inHour + 0.1) / (v.days + normDays + 0.1))
	x[hourCompany] = -learn.Ln(c.Hours[h] + 0.002)
	x[weekdayRare] = max(-learn.Ln((7*(ownWeekday*v.slow+onWeekday)+0.5)/(v.days+7*normDays)), 0)
}

// use counts one use of an object. It returns the object as the row meets it,
// and the seconds since the last use.
func use(t *history.Latest[object], key uint64, f *facts, limit int) (object, float32) {
	e, added := t.Get(key, f.time, limit)
	b, gap := &e.Value, e.Touch(f.time)
	if added {
		b.born, b.date, gap = f.day, f.date, 100*day
	}
	if b.advance(f.day); b.day == f.day {
		b.today++
		return *b, gap
	}
	b.born = min(b.born, f.day)
	view := *b
	view.day, view.today = f.day, 1
	b.addLate(f.day, 1)
	return view, gap
}

func (u *User) observePC(c *Company, r *data.Row, o *Observation) {
	x, v, key := &o.Signals, &o.experience, subject.Key(subject.SpacePC, r.PC)
	b, _ := use(&u.pcs, key, &o.facts, maxPCs)
	o.facts.pc = objectFacts{object: b, key: key, name: r.PC}
	x[pcRare], x[pcNew] = max(v.rarity(&b), -1), v.novelty(&b)
	if x[pcRare] > 0 && c.Popularity[subject.OwnerKey(key)] > 0 {
		x[pcOwned] = x[pcRare]
	}
}

// observeObject fills in the signals of the row's place or item.
func (u *User) observeObject(first Signal, key uint64, name string, o *Observation) {
	t, limit, facts := &u.places, maxPlaces, &o.facts.place
	if first == item {
		t, limit, facts = &u.items, maxItems, &o.facts.item
	}
	b, gap := use(t, key, &o.facts, limit)
	*facts = objectFacts{object: b, key: key, name: name}

	x, v, age := o.Signals[first:first+objectSignals], &o.experience, b.day-b.born
	x[objectRare], x[objectNew] = v.rarity(&b), v.novelty(&b)
	x[objectYoung] = 1.5 * learn.Ln(1+slow.Days(max(v.day-age, 0))/float32(age+10))
	x[objectToday], x[objectGap] = learn.Ln(b.today), learn.Ln(1+gap)
	x[objectRate] = learn.Ln((b.slow + b.today) / (slow.Days(age) + 2))

	lately := fast.Days(b.day)
	before := max(slow.Days(b.day)-lately, 0)
	rate := (max(b.slow-b.fast, 0) + 0.5) / (before + 0.5)
	x[objectSurge] = learn.Ln((b.fast+b.today)/(rate*(lately+1)+1)) * v.trustFast
}

func (u *User) observeWeb(r *data.Row, o *Observation) {
	if r.Object == "" {
		return
	}
	site, page := subject.SplitURL(r.Object)
	siteKey := subject.FoldedKey(subject.SpaceSite, site)
	u.observeObject(place, siteKey, site, o)
	u.observeObject(item, siteKey*subject.Golden+subject.Key(subject.SpacePage, page[len(site):]), page, o)
}

// facts are the counts behind a row's signals, kept to give reasons.
type facts struct {
	source, activity string
	time             int64
	day, date        int32 // the user's active day, and the calendar's

	behind, sentOutside        bool
	typeKey                    uint64
	counts                     counts
	usual, deviation, byNow    float32 // of the day's count
	used, companyUsed          float32 // shares of days
	hour, companyHour, weekday float32
	pc, place, item            objectFacts
	streams                    [streams]counts
	comparison                 comparison
	origin                     originFacts

	usualMail                        [mailCounts]average
	recipients, outside, attachments int32
	size                             int64
}

type counts struct{ today, fast, medium, slow, excess float32 }

func countsOf(s *series) counts { return counts{s.today, s.fast, s.medium, s.slow, s.excess} }

type objectFacts struct {
	object
	key    uint64
	name   string
	others int32
}

// activity is the row's type, as a reason's subject. Any log's logons are one type.
func (o *Observation) activity() string {
	switch o.Kind {
	case subject.Logon, subject.Logoff:
		return "logon " + o.facts.activity
	}
	return reason.Clip(strings.TrimSpace(o.facts.source + " " + o.facts.activity))
}
