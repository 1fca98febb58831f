package cases

import (
	"cmp"
	"slices"

	"github.com/cespare/xxhash/v2"

	"lan/internal/cases/calibration"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/store/scorefile"
	"lan/internal/text/stamp"
)

// Survey gathers the training period's scores for a policy. It keeps 24 bytes
// for each day of each user, and takes rows in any order. Its zero value is ready.
type Survey struct {
	Leads evidence.Whole // for the policy

	users  history.Roster[account]
	period stamp.Span
}

type account struct {
	rows      int
	days      []peak  // by date
	allowance float32 // at the end of the period
}

type peak struct {
	date     int64
	score    float32
	whole    evidence.Whole
	abnormal bool
}

// Add takes a row, and its day so far as a whole. A day with a row known to be abnormal is left out, since the budget is for false cases.
func (s *Survey) Add(r calibration.Row, whole evidence.Whole) {
	now := Time(r.Time)
	s.period.Include(r.Time)
	h, _ := s.users.Get(r.User)
	h.rows++
	i, found := len(h.days)-1, true
	if i < 0 || h.days[i].date != now.date() {
		i, found = slices.BinarySearchFunc(h.days, now.date(), func(p peak, date int64) int { return cmp.Compare(p.date, date) })
	}
	if !found {
		h.days = slices.Insert(h.days, i, peak{date: now.date(), score: r.Score})
	}
	p := &h.days[i]
	p.score, p.abnormal = max(p.score, r.Score), p.abnormal || r.Abnormal
	p.whole = evidence.Whole{Taught: max(p.whole.Taught, whole.Taught), Plain: max(p.whole.Plain, whole.Plain)}
}

const (
	// At first everything that a user does is new, so the first days are left out.
	warmUpDays = 28

	// Scores drift, so cases are counted in the shortest end of the period in which this many are due.
	recentCases = 50
)

// Policy ends the survey. It replays the period under each threshold of the ladder.
func (s *Survey) Policy() *Policy {
	first, last := Time(s.period.First), Time(s.period.Last)
	from := first.date() + min(warmUpDays, (last.date()-first.date())/2)
	for _, h := range s.users.All {
		h.days = slices.DeleteFunc(h.days, func(p peak) bool { return p.abnormal || p.date < from })
	}
	ordinary, _ := s.users.Ordinary(func(h *account) int { return h.rows })
	weeks := make([]int, s.weeksAgo(from)+1)
	var scores, taught, plain []float32
	for _, h := range ordinary {
		for i, p := range h.days {
			scores, taught, plain = append(scores, p.score), append(taught, p.whole.Taught), append(plain, p.whole.Plain)
			if week := s.weeksAgo(p.date); i == 0 || week != s.weeksAgo(h.days[i-1].date) {
				weeks[week]++
			}
		}
	}
	p := &Policy{Version: policyVersion, Days: calibration.NewCurve(scores), Until: last, Newcomer: usualAllowance, Allowances: map[uint64]float32{}}
	if slices.ContainsFunc(taught, func(value float32) bool { return value > 0 }) {
		p.Wholes = &Wholes{calibration.NewCurve(taught), calibration.NewCurve(plain), float64(s.Leads.Taught), float64(s.Leads.Plain)}
	}
	rules := p.rules()
	excess := func(d peak) float64 { return rules.weigh(d.score, d.whole).excess() }
	for i, h := range s.users.All {
		h.days = slices.DeleteFunc(h.days, func(d peak) bool { return excess(d) <= 0 })
		a := allowance{from, usualAllowance}
		for _, d := range h.days {
			a = a.after(&day{Date: d.date, Excess: excess(d)})
		}
		h.allowance = float32(rounded(a.on(last.date())))
		p.Allowances[xxhash.Sum64String(s.users.Names[i])] = h.allowance
	}

	recent := 1
	for recent < len(weeks) && sum(weeks[:recent])*DefaultBudget < 1000*recentCases {
		recent++
	}
	p.UserWeeks = sum(weeks[:recent])
	for i := 0; i < rungs && len(ordinary) > 0; i++ {
		var opened int
		opened, ordinary = s.replay(rules, rung(i), ordinary, from, recent)
		p.Rates = append(p.Rates, 1000*float32(opened)/float32(max(p.UserWeeks, 1)))
	}
	return p
}

func (s *Survey) weeksAgo(date int64) int { return int(Time(s.period.Last).date()-date) / 7 }

// replay counts the cases that open in the last so many weeks. A day's highest values alone decide that.
// It also lists the users who get a case, as no others get one under a higher threshold.
func (s *Survey) replay(rules *Rules, threshold float64, users []*account, from int64, weeks int) (opened int, accused []*account) {
	rules.threshold = threshold
	for _, h := range users {
		// Scoring will start from settled allowances, so the replay does too.
		l := Ledger{storedLedger{Earlier: allowance{from, float64(h.allowance)}}}
		for _, d := range h.days {
			if l.Add(rules, &scorefile.Record{Time: d.date * stamp.Day, Score: d.score, Day: scorefile.Day{Whole: d.whole}}) == Opened && s.weeksAgo(d.date) < weeks {
				opened++
			}
		}
		if l.stored.Case != nil {
			accused = append(accused, h)
		}
	}
	return opened, accused
}

func sum(counts []int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}
