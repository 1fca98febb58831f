package evaluate

import (
	"cmp"
	"maps"
	"slices"

	"lan/data"
)

// Triage is what an analyst gets from working through a set of alerts. An
// insider is caught once one of their abnormal rows is an alert, and the delay
// runs from their first abnormal row among the scores to that row.
type Triage struct {
	Budget       int     `json:"budget,omitempty"` // the alerts are each day's top rows, this many; 0 for the stored ones
	Alerts       int     `json:"alerts"`
	AlertsPerDay float64 `json:"alerts_per_day"`
	TrueAlerts   int     `json:"true_alerts"`
	Precision    float64 `json:"precision"` // 0 if there are no alerts
	DR           float64 `json:"dr"`
	Insiders     int     `json:"insiders"`
	Caught       int     `json:"insiders_caught"`

	// Over the insiders caught, and nil if there are none.
	MedianDelay  *float64 `json:"median_delay_hours"`
	LongestDelay *float64 `json:"longest_delay_hours"`
}

// Insider is how one insider fared.
type Insider struct {
	User      string   `json:"user"`
	Scenario  string   `json:"scenario,omitempty"`
	Abnormal  int      `json:"abnormal"`
	First     string   `json:"first_abnormal"`
	BestScore float32  `json:"best_score"`
	Alerts    int      `json:"alerts"`      // stored alerts among their abnormal rows
	Delay     *float64 `json:"delay_hours"` // to the first of those; nil if the insider was missed

	// BudgetNeeded is the fewest alerts a day that catch the insider, and nil if
	// the largest budget evaluated does not.
	BudgetNeeded *int `json:"budget_needed"`

	// The case that caught the insider first, if one did, and how long after their first abnormal row.
	Case      string   `json:"case,omitempty"`
	CaseDelay *float64 `json:"case_delay_hours,omitempty"`
}

func (e *Evaluator) triage(result *Result) {
	insiders := map[string][]int{} // each insider's abnormal rows, by time
	for i, row := range e.abnormal {
		insiders[row.Insider] = append(insiders[row.Insider], i)
	}
	places := e.queues.places(len(e.abnormal))
	stored := func(i int) bool { return e.abnormal[i].alert }
	for _, user := range slices.Sorted(maps.Keys(insiders)) {
		rows := insiders[user]
		slices.SortFunc(rows, func(a, b int) int { return cmp.Compare(e.abnormal[a].time, e.abnormal[b].time) })
		first := e.abnormal[rows[0]]
		insider := Insider{User: user, Scenario: first.Scenario, Abnormal: len(rows), First: data.FormatTime(first.time), BestScore: first.score}
		insider.Alerts, insider.Delay = e.catch(rows, stored)
		for _, i := range rows {
			insider.BestScore = max(insider.BestScore, e.abnormal[i].score)
			if places[i] > 0 && (insider.BudgetNeeded == nil || places[i] < *insider.BudgetNeeded) {
				insider.BudgetNeeded = new(places[i])
			}
		}
		result.Insiders = append(result.Insiders, insider)
	}
	result.Stored = e.work(insiders, e.alerts, stored)
	for _, budget := range e.budgets {
		t := e.work(insiders, e.queues.alerts(budget), func(i int) bool { return places[i] > 0 && places[i] <= budget })
		t.Budget = budget
		result.Budgets = append(result.Budgets, t)
	}
}

// catch counts the alerts among one insider's rows, and the hours to the first.
func (e *Evaluator) catch(rows []int, alerted func(int) bool) (alerts int, delay *float64) {
	for _, i := range rows {
		if !alerted(i) {
			continue
		}
		if alerts++; delay == nil {
			delay = new(float64(e.abnormal[i].time-e.abnormal[rows[0]].time) / 3600)
		}
	}
	return alerts, delay
}

func (e *Evaluator) work(insiders map[string][]int, alerts int, alerted func(int) bool) Triage {
	t := Triage{Alerts: alerts, AlertsPerDay: float64(alerts) / float64(len(e.queues.days)), Insiders: len(insiders)}
	var delays []float64
	for _, rows := range insiders {
		if hits, delay := e.catch(rows, alerted); hits > 0 {
			t.TrueAlerts, delays = t.TrueAlerts+hits, append(delays, *delay)
		}
	}
	if t.Caught = len(delays); t.Caught > 0 {
		t.Precision = float64(t.TrueAlerts) / float64(alerts)
		t.DR = float64(t.TrueAlerts) / float64(len(e.abnormal))
		t.MedianDelay, t.LongestDelay = medianAndMost(delays)
	}
	return t
}
