package cases

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"lan/internal/evidence/reason"
	"lan/internal/store/safefile"
	"lan/internal/store/scorefile"
)

// A day's evidence is its rarity among all users' days, as a whole or by its highest score,
// in nats, less floorRarity and less an allowance for users who often have such days.
const (
	floorRarity = 3  // one user-day in 20
	topRarity   = 15 // one in three million: beyond it, rarity is guesswork

	halfLife   = 5  // days in which evidence fades by half
	windowDays = 14 // after which it is gone, and a case without any more has closed

	// Each earlier day above the floor adds up to allowanceStep to the allowance.
	allowanceStep     = 0.3
	allowanceHalfLife = 60
	maxAllowance      = 4

	maxDays = 2 * windowDays
)

// Ledger is one user's evidence and latest case. It is bounded in size, and its zero value is ready.
type Ledger struct{ stored storedLedger }

type storedLedger struct {
	Days    []day     `cbor:"1,keyasint,omitempty"` // by date
	Earlier allowance `cbor:"2,keyasint"`           // from before those days
	Case    *Case     `cbor:"3,keyasint,omitempty"`
	Fed     int64     `cbor:"4,keyasint,omitempty"` // the last date on which the case gained evidence
}

// day is one on which some row was above the floor.
type day struct {
	Date   int64   `cbor:"1,keyasint"`
	Excess float64 `cbor:"2,keyasint"` // of its highest rarity over the floor
	Alerts int     `cbor:"3,keyasint,omitempty"`
	First  Time    `cbor:"4,keyasint"`
	Last   Time    `cbor:"5,keyasint"`
	Rows   []Row   `cbor:"6,keyasint,omitempty"`
}

type allowance struct {
	Date int64   `cbor:"1,keyasint,omitempty"`
	Nats float64 `cbor:"2,keyasint,omitempty"`
}

func (a allowance) on(date int64) float64 {
	return a.Nats * math.Exp2(-float64(max(date-a.Date, 0))/allowanceHalfLife)
}

func (a allowance) after(d *day) allowance {
	return allowance{max(a.Date, d.Date), a.on(d.Date) + allowanceStep*min(d.Excess, 1)}
}

// Outcome is what a row did to its user's ledger.
type Outcome int

// The outcomes. From Joined on, the ledger's case has changed.
const (
	Nothing  Outcome = iota
	Silenced         // a harmless verdict kept it from counting
	Joined           // it is part of the case
	Grew             // it is the first with evidence on its day, or raised the case's risk by a whole nat
	Opened
)

// Changed reports whether the case is not as it was.
func (o Outcome) Changed() bool { return o >= Joined }

// News reports whether the change is worth sending out. A case has a few of those a day at most.
func (o Outcome) News() bool { return o >= Grew }

// Case is the user's latest. It must only be asked for after an outcome that changed it.
func (l *Ledger) Case() Case { return *l.stored.Case }

// Add takes a user's next scored row. A late row counts toward its own day.
func (l *Ledger) Add(rules *Rules, r *scorefile.Record) Outcome {
	if r.Score <= rules.row.floor && !rules.Counts(r.Day.Whole) && !r.Alert {
		return Nothing
	}
	s, now := &l.stored, Time(r.Time)
	ofDay := reason.Texts(r.Day.Why)
	if rules.verdicts.silences(r.User, now, r.Reasons, r.Why) || rules.verdicts.silences(r.User, now, ofDay, r.Day.Why) {
		return Silenced
	}
	if s.Case != nil && rules.verdicts.silences(r.User, s.Case.Opened, nil, nil) {
		s.Case = nil
	}
	weight := rules.weigh(r.Score, r.Day.Whole)
	row, excess := rowOf(r), weight.excess()
	if rules.policy.Wholes != nil {
		row.addDay(weight, ofDay, r.Day.Why)
	}
	var before, evidence, risk float64
	var counted []*day
	if excess > 0 {
		if len(s.Days) == 0 && s.Earlier.Nats == 0 {
			s.Earlier = rules.policy.allowanceOf(r.User, now)
		}
		i := s.dayOf(now)
		d := &s.Days[i]
		allowed := s.allowances()[i]
		before, evidence = d.Excess-allowed, excess-allowed
		d.take(row, excess, r.Alert)
		risk, counted = s.risk(i, func(d *day) bool {
			return len(d.Rows) == 0 || !rules.verdicts.silences(r.User, d.Rows[0].Time, d.Rows[0].Reasons, d.Rows[0].Why)
		})
		defer s.trim(now.date())
	}
	switch c := s.Case; {
	case c != nil && now.date() >= c.First.date()-windowDays && now.date() <= s.Fed+windowDays:
		return s.join(row, r.Alert, before, evidence, risk, rules.threshold)
	case evidence > 0 && risk > rules.threshold:
		s.open(r.User, risk, counted)
		s.focus(rules.threshold)
		return Opened
	}
	return Nothing
}

// dayOf finds or inserts the day.
func (s *storedLedger) dayOf(t Time) int {
	i, found := slices.BinarySearchFunc(s.Days, t.date(), func(d day, date int64) int { return cmp.Compare(d.Date, date) })
	if !found {
		s.Days = slices.Insert(s.Days, i, day{Date: t.date(), First: t, Last: t})
	}
	return i
}

func (d *day) take(row Row, excess float64, alert bool) {
	d.Excess, d.First, d.Last = max(d.Excess, excess), min(d.First, row.Time), max(d.Last, row.Time)
	keepStrongest(&d.Rows, row)
	if alert {
		d.Alerts++
	}
}

// allowances gives each day's, which depends on the days before it alone.
func (s *storedLedger) allowances() []float64 {
	allowed, a := make([]float64, len(s.Days)), s.Earlier
	for i := range s.Days {
		allowed[i] = min(a.on(s.Days[i].Date), maxAllowance)
		a = a.after(&s.Days[i])
	}
	return allowed
}

// risk is the highest sum of faded evidence that includes day i's, and the days in
// that sum. It is the sum on day i itself, unless the row was late.
func (s *storedLedger) risk(i int, counts func(*day) bool) (risk float64, counted []*day) {
	allowed := s.allowances()
	for end := i; end < len(s.Days) && s.Days[end].Date <= s.Days[i].Date+windowDays; end++ {
		var sum float64
		var days []*day
		for j := range end + 1 {
			d := &s.Days[j]
			if age := s.Days[end].Date - d.Date; age <= windowDays && d.Excess > allowed[j] && counts(d) {
				sum, days = sum+(d.Excess-allowed[j])*math.Exp2(-float64(age)/halfLife), append(days, d)
			}
		}
		if sum > risk {
			risk, counted = sum, days
		}
	}
	return risk, counted
}

// trim forgets days by count and not by age, and keeps the rows of the last few
// whatever their age, so that one misdated row cannot empty the ledger.
func (s *storedLedger) trim(today int64) {
	if len(s.Days) > maxDays {
		s.Earlier = s.Earlier.after(&s.Days[0])
		s.Days = slices.Delete(s.Days, 0, 1)
	}
	for i := range s.Days {
		if d := &s.Days[i]; d.Date < today-2*windowDays && i < len(s.Days)-windowDays/2 {
			d.Rows = nil
		}
	}
}

func (s *storedLedger) open(user string, risk float64, days []*day) {
	first, last := days[0], days[len(days)-1]
	c := &Case{
		ID: caseID(user, last.Last), User: strings.Clone(user), First: first.First, Last: last.Last, Opened: last.Last,
		Risk: rounded(risk), Reasons: []string{}, Causes: []string{},
	}
	for _, d := range days {
		c.Alerts += d.Alerts
		for _, row := range d.Rows {
			c.take(row)
		}
	}
	s.Case, s.Fed = c, last.Date
}

// join adds a row to the open case. before is the evidence that its day had without it.
func (s *storedLedger) join(row Row, alert bool, before, evidence, risk, threshold float64) Outcome {
	c, outcome := s.Case, Joined
	if evidence <= 0 && !alert || c.outshines(row, threshold) && row.Time.date() > c.Last.date() {
		return Nothing
	}
	c.take(row)
	s.focus(threshold)
	if alert {
		c.Alerts++
	}
	if evidence > 0 {
		if before <= 0 || math.Floor(rounded(risk)) > math.Floor(c.Risk) {
			outcome = Grew
		}
		c.Risk, s.Fed = max(c.Risk, rounded(risk)), max(s.Fed, row.Time.date())
	}
	return outcome
}

// focus takes out of the case the rows that are faint beside its strongest, and with them the days before the first that is left.
func (s *storedLedger) focus(threshold float64) {
	c := s.Case
	faint := slices.IndexFunc(c.Rows, func(row Row) bool { return c.outshines(row, threshold) })
	if faint < 1 {
		return
	}
	c.Rows = slices.Clip(c.Rows[:faint])
	c.Reasons = reasonsOf(c.Rows)
	first := slices.MinFunc(c.Rows, func(a, b Row) int { return cmp.Compare(a.Time, b.Time) }).Time
	if i := slices.IndexFunc(s.Days, func(d day) bool { return d.Date == first.date() }); i >= 0 {
		first = min(first, s.Days[i].First)
	}
	c.First = max(c.First, min(first, c.Opened))
}

func rounded(risk float64) float64 { return math.Round(100*risk) / 100 }

var storedForm = safefile.Value{Name: "the evidence for cases", Version: 1}

// MarshalBinary gives no bytes for a ledger with nothing in it.
func (l *Ledger) MarshalBinary() ([]byte, error) {
	if len(l.stored.Days) == 0 {
		return nil, nil
	}
	return storedForm.Encode(&l.stored)
}

func (l *Ledger) UnmarshalBinary(stored []byte) error {
	*l = Ledger{}
	if len(stored) == 0 {
		return nil
	}
	err := storedForm.Decode(stored, &l.stored)
	if days := l.stored.Days; len(days) > maxDays || !slices.IsSortedFunc(days, func(a, b day) int { return cmp.Compare(a.Date, b.Date) }) {
		return storedForm.Damaged()
	}
	return err
}
