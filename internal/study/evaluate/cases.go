package evaluate

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"lan/internal/cases"
	"lan/internal/store/scorefile"
	"lan/internal/text/stamp"
)

// Casework is what an analyst gets from working through cases. A case is true,
// and catches an insider, if it spans an abnormal row of its user.
type Casework struct {
	Cases    int `json:"cases"`
	Outside  int `json:"outside_period"` // further cases, which the scores do not reach
	True     int `json:"true_cases"`
	Insiders int `json:"insiders"`
	Caught   int `json:"insiders_caught"`
	Shown    int `json:"insiders_shown"` // caught by a case with an abnormal row among its strongest

	PerWeek         float64 `json:"cases_per_week"`
	PerThousand     float64 `json:"cases_per_week_per_1000_users"`
	MedianSpanHours float64 `json:"median_span_hours"`

	// Over the insiders caught, and nil if there are none.
	MedianDelay  *float64 `json:"median_delay_hours"`
	LongestDelay *float64 `json:"longest_delay_hours"`

	ByCase []CaseResult `json:"by_case"`
}

// CaseResult is how one case fared.
type CaseResult struct {
	ID       string        `json:"id"`
	User     string        `json:"user"`
	Abnormal int           `json:"abnormal"`      // rows that it spans
	Rows     []cases.RowID `json:"abnormal_rows"` // among its strongest
}

const week = 7 * 24 * 3600

// caseload is the cases to be measured, and the period that the scores cover.
type caseload struct {
	all       []cases.Case
	period    stamp.Span
	userWeeks map[[2]uint64]bool
}

// WithCases has the result measure these cases too. It must come before the first row.
func (e *Evaluator) WithCases(all []cases.Case) {
	e.caseload = &caseload{all: all, userWeeks: map[[2]uint64]bool{}}
}

func (l *caseload) add(r *scorefile.Record) {
	l.period.Include(r.Time)
	l.userWeeks[[2]uint64{xxhash.Sum64String(r.User), uint64(r.Time / week)}] = true
}

func (e *Evaluator) workCases(result *Result) error {
	l := e.caseload
	w := &Casework{Insiders: len(result.Insiders), ByCase: []CaseResult{}}
	byUser, began := map[string][]abnormalRow{}, map[string]int64{} // the second by insider
	for _, row := range e.abnormal {
		byUser[row.user] = append(byUser[row.user], row)
		if first, found := began[row.Insider]; !found || row.time < first {
			began[row.Insider] = row.time
		}
	}
	type catch struct {
		id string
		at int64
	}
	caught, shown := map[string]catch{}, map[string]bool{}
	var spans []float64
	for _, c := range l.all {
		if int64(c.Last) < l.period.First || int64(c.First) > l.period.Last {
			w.Outside++
			continue
		}
		fared := CaseResult{ID: c.ID, User: c.User, Rows: []cases.RowID{}}
		for _, row := range byUser[c.User] {
			if !c.Spans(row.time) {
				continue
			}
			fared.Abnormal++
			if earlier, found := caught[row.Insider]; !found || max(row.time, int64(c.Opened)) < earlier.at {
				caught[row.Insider] = catch{c.ID, max(row.time, int64(c.Opened))}
			}
			if slices.ContainsFunc(c.Rows, func(r cases.Row) bool { return r.Source == row.source && r.ID == row.id }) {
				fared.Rows, shown[row.Insider] = append(fared.Rows, cases.RowID{Source: row.source, ID: row.id}), true
			}
		}
		slices.SortFunc(fared.Rows, func(a, b cases.RowID) int { return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.ID, b.ID)) })
		w.True += min(fared.Abnormal, 1)
		w.ByCase, spans = append(w.ByCase, fared), append(spans, float64(c.Last-c.First)/3600)
	}
	if w.Cases = len(w.ByCase); w.Cases == 0 && w.Outside > 0 {
		return fmt.Errorf("none of the %d cases is in the period of the scores; give the files of one run", w.Outside)
	}
	var delays []float64
	for i := range result.Insiders {
		insider := &result.Insiders[i]
		if c, found := caught[insider.User]; found {
			insider.Case, insider.CaseDelay = c.id, new(float64(c.at-began[insider.User])/3600)
			delays = append(delays, *insider.CaseDelay)
		}
	}
	w.Caught, w.Shown = len(caught), len(shown)
	w.MedianDelay, w.LongestDelay = medianAndMost(delays)
	if span, _ := medianAndMost(spans); span != nil {
		w.MedianSpanHours = *span
	}
	w.PerWeek = float64(w.Cases) * week / float64(stamp.Midnight(l.period.Last)-stamp.Midnight(l.period.First)+week/7)
	usersAWeek := float64(len(l.userWeeks)) / float64(l.period.Last/week-l.period.First/week+1)
	w.PerThousand = 1000 * w.PerWeek / usersAWeek
	result.Cases = w
	return nil
}

// medianAndMost sorts the values. Both results are nil if there are none.
func medianAndMost(values []float64) (median, most *float64) {
	n := len(values)
	if n == 0 {
		return nil, nil
	}
	slices.Sort(values)
	return new((values[(n-1)/2] + values[n/2]) / 2), new(values[n-1])
}
