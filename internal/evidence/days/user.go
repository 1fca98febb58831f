package days

import (
	"slices"

	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

const (
	leastDays    = 5       // active days before which a user is not judged
	sittingPause = 10 * 60 // seconds of silence that end a sitting
	mostTypes    = 256     // of activity, in a day; further ones set no record
	mostDeeds    = 32      // further ones are counted together with the last
)

// User is one user's earlier days, and today so far. The zero value has none.
type User struct {
	history.Clock
	standing
	deeds      history.Table[uint64, deed]
	types      history.Table[uint64, float64] // today's rows of each
	marks      marks
	colleagues history.Table[person, colleague]

	room [subject.MostSteps]subject.Step // for the row in hand
}

// standing is the part of a User that has a fixed size. It is stored as it is laid out.
type standing struct {
	Gauges   [firstOfDeed]gauge
	InHours  [24]float32 // the share of days on which each hour was active
	Weekdays [7]float32  // the share of days that fell on each
	Odds     float32     // the usual of a day's mean
	Foreign  gauge       // of Today.ForeignResources, for reasons
	Today    today
}

type today struct {
	Values  [firstOfDeed]float32
	Highest [firstOfDeed - firstOfSitting]float32 // of the sittings that have ended
	InHours [24]float32                           // rows

	Sittings         int32
	Places           float32 // that colleagues use
	ForeignResources float32
	Pause            float32 // before this sitting
	Way              way     // to the last row's first leaf

	// Sums and means of the rows' traits.
	Sum, Sitting, Lately [traits]float32
}

// deed is the user's use of one deed.
type deed struct {
	Gauges [measures - firstOfDeed]gauge
	Today  [measures - firstOfDeed]float32
	_      float32 // leaves no gap before the next key
}

// become makes u a copy of another user, with whom it shares nothing.
func (u *User) become(other *User) *User {
	u.Clock, u.standing = other.Clock, other.standing
	u.deeds.Copy(&other.deeds)
	u.types.Copy(&other.types)
	u.marks.Copy(&other.marks.Table)
	u.colleagues.Copy(&other.colleagues)
	return u
}

// deedOf finds or adds a deed, and gives it a bit.
func (u *User) deedOf(key uint64) (d *deed, bit uint32) {
	place := u.deeds.Place(key)
	if place < 0 {
		if len(u.deeds.Entries) < mostDeeds {
			u.deeds.Add(key, deed{})
		}
		place = len(u.deeds.Entries) - 1
	}
	return &u.deeds.Entries[place].Value, 1 << place
}

// count adds a row to its user, and measures it into o unless that is nil. A row
// of an earlier day comes too late for that day's sums, and is not judged.
func (u *User) count(c *company, who person, row *trace, o *Observation) {
	t := &u.Today
	late := u.Turn(row.date(), t.Values[dayRows], u)
	if o != nil {
		o.judged = !late && u.Day >= leastDays
	}
	if late {
		return
	}
	gap := history.Between(row.time, u.Last)
	u.Last = row.time
	if t.Sittings == 0 || gap > sittingPause {
		t.beginSitting(gap)
	}
	d, bit := u.deedOf(row.deed)
	r := reading{User: u, company: c, who: who, row: row, deed: d, gap: gap}
	u.visit(c, who, row, bit, &r.visit)
	r.addTime()
	r.addAmounts()
	r.addTraits()
	if o != nil && o.judged {
		o.read(&r)
	}
}

func (t *today) beginSitting(pause float32) {
	for i, amount := range t.Values[firstOfSitting:] {
		t.Highest[i] = max(t.Highest[i], amount)
	}
	clear(t.Values[firstOfSitting:])
	t.Sittings++
	t.Values[sittings], t.Pause, t.Sitting, t.Way = float32(t.Sittings), pause, [traits]float32{}, way{}
}

// A reading is all that is known of one row.
type reading struct {
	*User
	visit
	company *company
	who     person
	row     *trace
	deed    *deed
	gap     float32

	hour, weekday       float32 // the shares of the user's days that have the row's
	oddHour, oddWeekday float32 // by how much those are rarer than is notable
	jump                float32
	ofType              float32 // today's rows
	traits              [traits]float32
}

func (r *reading) addTime() {
	t, h, days := &r.Today, history.SecondOfDay(r.row.time)/history.Hour, float32(min(r.Day, usualDays))
	near := (r.InHours[(h+23)%24] + 2*r.InHours[h] + r.InHours[(h+1)%24]) / 4
	r.hour, r.weekday = (days*near+0.2)/(days+1), (days*r.Weekdays[weekdayOf(r.Date)]+0.3)/(days+2)
	t.InHours[h]++
	r.oddHour, r.oddWeekday = max(-ln(r.hour)-notable, 0), max(-ln(r.weekday)-notable, 0)
	t.Values[oddHours] += r.oddHour / (0.5 + t.InHours[h]) // which adds up to about the logarithm of the hour's rows
	t.Values[oddWeekday] += r.oddWeekday / (1.5 + t.Values[dayRows])
}

// weekdayOf counts from Sunday.
func weekdayOf(date int32) int { return int((date%7 + 11) % 7) }

func (r *reading) addAmounts() {
	t, v := &r.Today, &r.visit
	moment := truth(r.gap > 0 || t.Values[dayRows] == 0) // the rows of one second are one operation
	if v.way[0] != 0 && t.Way[0] != 0 {
		for level, share := range [...]float32{1, 0.5, 0.25} {
			r.jump = max(r.jump, moment*share*truth(v.way[level] != t.Way[level]))
		}
	}
	if v.way[0] != 0 {
		t.Way = v.way
	}
	for m, amount := range [firstOfDeed]float32{
		dayRows: 1, dayMoments: moment, dayResources: v.resources, dayFolders: v.folders, newResources: v.newResources, newFolders: v.newFolders,
		foreign: v.foreign, unsettled: v.unsettled, jumps: r.jump,
		sittingRows: 1, sittingMoments: moment, sittingFolders: v.sittingFolders, sittingForeign: v.unsettled, sittingJumps: r.jump,
	} {
		t.Values[m] += amount
	}
	if rows := r.types.Find(r.row.kind); rows != nil {
		*rows++
		r.ofType = float32(*rows)
	} else if len(r.types.Entries) < mostTypes {
		r.ofType = float32(*r.types.Add(r.row.kind, 1))
	}
	t.ForeignResources += v.foreignResources
	for m, amount := range [...]float32{1, v.ofDeed, r.row.bytes / bytesUnit} {
		r.deed.Today[m] += amount
	}
}

// bytesUnit is the size under which differences do not count.
const bytesUnit = 1e6

// EndDay adds today to the gauges.
func (u *User) EndDay() {
	t, rate := &u.Today, rateOf(u.Day)
	t.beginSitting(0)
	t.Values[sittings]--
	for m, amount := range slices.Concat(t.Values[:firstOfSitting], t.Highest[:]) {
		u.Gauges[m].add(amount, u.Day)
	}
	for i := range u.deeds.Entries {
		d := &u.deeds.Entries[i].Value
		for m, amount := range d.Today {
			d.Gauges[m].add(amount, u.Day)
		}
		clear(d.Today[:])
	}
	for h, rows := range t.InHours {
		u.InHours[h] = flushed(u.InHours[h] + rate*(truth(rows > 0)-u.InHours[h]))
	}
	for w := range u.Weekdays {
		u.Weekdays[w] = flushed(u.Weekdays[w] + rate*(truth(w == weekdayOf(u.Date))-u.Weekdays[w]))
	}
	u.Foreign.add(t.ForeignResources, u.Day)
	u.Odds += rate * (t.Sum[0]/max(t.Values[dayRows], 1) - u.Odds)
	u.reviewColleagues(rate)
	u.types.Clear()
	*t = today{}
}
