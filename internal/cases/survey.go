package cases

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"lan/internal/cases/calibration"
	"lan/internal/store/scorefile"
)

// Survey gathers the training period's scores for a policy. It keeps 16 bytes
// for each day of each user, and takes rows in any order. Its zero value is ready.
type Survey struct {
	users       map[string]*history
	first, last Time
}

type history struct {
	rows int
	days []peak // by date
}

type peak struct {
	date     int64
	score    float32
	abnormal bool
}

// Add takes a row. A day with a row known to be abnormal is left out, since the budget is for false cases.
func (s *Survey) Add(r calibration.Row) {
	now := Time(r.Time)
	if s.users == nil {
		s.users, s.first, s.last = map[string]*history{}, now, now
	}
	s.first, s.last = min(s.first, now), max(s.last, now)
	h := s.users[r.User]
	if h == nil {
		h = &history{}
		s.users[strings.Clone(r.User)] = h
	}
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
}

const (
	// At first everything that a user does is new, so the first days are left out.
	warmUpDays = 28

	// Scores drift, so cases are counted in the shortest end of the period in which this many are due.
	recentCases = 50
)

// Policy replays the period under each threshold of the ladder.
func (s *Survey) Policy() *Policy {
	from := s.first.date() + min(warmUpDays, (s.last.date()-s.first.date())/2)
	rows := map[string]int{}
	for name, h := range s.users {
		rows[name] = h.rows
	}
	huge := calibration.HugeAccounts(rows)
	days, weeks := map[string][]peak{}, make([]int, s.weeksAgo(from)+1)
	var scores []float32
	for name, h := range s.users {
		days[name] = slices.DeleteFunc(slices.Clone(h.days), func(p peak) bool { return p.abnormal || p.date < from })
		for i, p := range days[name] {
			if slices.Contains(huge, name) {
				break
			}
			scores = append(scores, p.score)
			if week := s.weeksAgo(p.date); i == 0 || week != s.weeksAgo(days[name][i-1].date) {
				weeks[week]++
			}
		}
	}
	p := &Policy{Version: policyVersion, Days: calibration.NewCurve(scores), Until: s.last, Newcomer: usualAllowance, Allowances: map[uint64]float32{}}
	excess := p.excess()
	for name := range days {
		days[name] = slices.DeleteFunc(days[name], func(d peak) bool { return excess(d.score) <= 0 })
		a := allowance{from, usualAllowance}
		for _, d := range days[name] {
			a = a.after(&day{Date: d.date, Excess: excess(d.score)})
		}
		p.Allowances[xxhash.Sum64String(name)] = float32(rounded(a.on(s.last.date())))
	}
	for _, name := range huge {
		delete(days, name)
	}
	recent := 1
	for recent < len(weeks) && sum(weeks[:recent])*DefaultBudget < 1000*recentCases {
		recent++
	}
	p.UserWeeks = sum(weeks[:recent])
	for i := 0; i < rungs && len(days) > 0; i++ {
		opened := s.replay(p, rung(i), days, from, recent)
		p.Rates = append(p.Rates, 1000*float32(opened)/float32(max(p.UserWeeks, 1)))
	}
	return p
}

func (s *Survey) weeksAgo(date int64) int { return int(s.last.date()-date) / 7 }

// replay counts the cases that open in the last so many weeks. A day's highest score alone decides that.
// It deletes the users who get no case, as they get none under a higher threshold either.
func (s *Survey) replay(p *Policy, threshold float64, days map[string][]peak, from int64, weeks int) (opened int) {
	rules := &Rules{policy: p, excess: p.excess(), threshold: threshold, floorScore: -math.MaxFloat32}
	for name, peaks := range days {
		// Scoring will start from settled allowances, so the replay does too.
		l := Ledger{storedLedger{Earlier: allowance{from, float64(p.Allowances[xxhash.Sum64String(name)])}}}
		for _, d := range peaks {
			if l.Add(rules, &scorefile.Record{User: name, Time: d.date * secondsADay, Score: d.score}) == Opened && s.weeksAgo(d.date) < weeks {
				opened++
			}
		}
		if l.stored.Case == nil {
			delete(days, name)
		}
	}
	return opened
}

func sum(counts []int) (total int) {
	for _, n := range counts {
		total += n
	}
	return total
}
