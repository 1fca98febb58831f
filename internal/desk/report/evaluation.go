package report

import (
	"lan/internal/study/evaluate"
	"lan/internal/study/metrics"
)

// budgets are the alerts a day at which the page plots detection.
var budgets = []int{1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 500}

const (
	curvePoints   = 600
	insiderBytes  = 700_000
	groupingBytes = 100_000
)

type evaluation struct {
	*evaluate.Result
	ROC []metrics.Point `json:"roc"`
	PR  []metrics.Point `json:"pr"`
}

func (b *builder) addEvaluation(r *evaluate.Result) {
	e := &evaluation{Result: r}
	e.ROC, e.PR = r.Ranking.Curves(curvePoints)
	b.doc.Evaluation = e
	for i := range r.Insiders {
		insider := &r.Insiders[i]
		insider.User, insider.Scenario, insider.Case = shown(insider.User), shown(insider.Scenario), shown(insider.Case)
	}
	if r.Cases != nil {
		r.Cases.ByCase = nil // the cases themselves say it
	}
	const elsewhere = " in the evaluation's tables. lan eval --json has them all."
	r.Insiders = fit(b, r.Insiders, insiderBytes, "Left out: %d of the %d insiders"+elsewhere)
	for _, groups := range [][]evaluate.Group{r.ByScenario, r.ByLog} {
		for i := range groups {
			groups[i].Name = shown(groups[i].Name)
		}
	}
	r.ByScenario = fit(b, r.ByScenario, groupingBytes, "Left out: %d of the %d scenarios"+elsewhere)
	r.ByLog = fit(b, r.ByLog, groupingBytes, "Left out: %d of the %d logs"+elsewhere)
	if r.Repeated > 0 {
		b.note("Repeated: the scores list %d abnormal rows a second time, and each line counts.", r.Repeated)
	}
}

// fit returns as many of the items as there is room for, and notes how many of how many are left out.
func fit[T any](b *builder, items []T, room allowance, leftOut string) []T {
	for i, item := range items {
		if !room.admit(item) {
			b.note(leftOut, len(items)-i, len(items))
			return items[:i]
		}
	}
	return items
}
