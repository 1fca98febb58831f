package calibration

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"lan/internal/evidence/history"
)

// Monitor compares what is being scored with the held-out rows, a week's worth
// of rows at a time. It counts rows and reads no clock, so late or misdated
// rows do not upset it. It is for one goroutine at a time.
type Monitor struct {
	trained Alerts
	rate    float64
	high    float32 // the score that highShare of the held-out rows exceeded
	window  int

	rows    int
	users   history.Roster[tally]
	drifted bool           // at the last judgement
	hushed  map[string]int // judgements for which each subject is yet to stay unsaid
}

type tally struct {
	rows, alerts, high, unknown int
	sources                     bySource
}

const (
	highShare   = 0.2
	leastWindow = 5000
	oldWindow   = 100_000 // for a model that does not know its rows a day

	// A count has drifted once it is off by this factor, and by this many rows.
	driftFactor, driftRows = 2, 50

	// A count near its limit comes and goes, so a drift is news only after this many judgements without it.
	calmJudgements = 4
)

// NewMonitor watches a model that is meant to alert at the given rate.
func NewMonitor(trained Alerts, rate float64) *Monitor {
	m := &Monitor{trained: trained, rate: rate, high: trained.Threshold(highShare), window: oldWindow, hushed: map[string]int{}}
	if trained.RowsPerDay > 0 {
		m.window = max(int(7*trained.RowsPerDay), leastWindow)
	}
	return m
}

// Add counts a scored row, and whether its type was unknown to the model. It
// returns a warning when a drift begins, and otherwise nothing.
func (m *Monitor) Add(user, source string, score float32, alert, unknown bool) (warning string) {
	t, _ := m.users.Get(user)
	t.rows++
	t.sources.add(source)
	t.alerts += count(alert)
	t.high += count(score > m.high)
	t.unknown += count(unknown)
	if m.rows++; m.rows < m.window {
		return ""
	}
	return m.judge()
}

func count(yes bool) int {
	if yes {
		return 1
	}
	return 0
}

// Finish judges the rows since the last judgement, if they are about half a day's worth or more.
func (m *Monitor) Finish() (warning string) {
	if m.rows < m.window/14 {
		return ""
	}
	return m.judge()
}

// Drifted reports whether the last judgement found any drift.
func (m *Monitor) Drifted() bool { return m.drifted }

func (m *Monitor) judge() string {
	findings := m.findings()
	m.rows, m.users, m.drifted = 0, history.Roster[tally]{}, len(findings) > 0
	var fresh []string
	for _, subject := range slices.Sorted(maps.Keys(findings)) {
		if m.hushed[subject] == 0 {
			fresh = append(fresh, findings[subject])
		}
		m.hushed[subject] = calmJudgements + 1
	}
	for subject, left := range m.hushed {
		m.hushed[subject] = max(left-1, 0)
	}
	if len(fresh) == 0 {
		return ""
	}
	return "the logs have drifted from the training period: " + strings.Join(fresh, "; ") + ". If this lasts, it is time to retrain"
}

// total leaves out huge accounts. One user's alerts are a case and no drift, so it also gives the most that one has.
func (m *Monitor) total() (sum tally, sources map[string]int, mostAlerts int) {
	ordinary, _ := m.users.Ordinary(func(t *tally) int { return t.rows })
	sources = map[string]int{}
	for _, t := range ordinary {
		sum.rows, sum.alerts, sum.high, sum.unknown = sum.rows+t.rows, sum.alerts+t.alerts, sum.high+t.high, sum.unknown+t.unknown
		mostAlerts = max(mostAlerts, t.alerts)
		for _, source := range t.sources {
			sources[source.name] += source.rows
		}
	}
	return sum, sources, mostAlerts
}

func (m *Monitor) findings() map[string]string {
	sum, sources, mostAlerts := m.total()
	rows, found := float64(sum.rows), map[string]string{}
	over := func(a, b, factor float64) bool { return a > factor*b && a > b+driftRows }
	percent := func(n int) float64 { return 100 * float64(n) / rows }

	// Alerts come in bursts, so a lull has to be deeper than a flood is high.
	if promised := m.rate * rows; over(float64(sum.alerts-mostAlerts), promised, driftFactor) || over(promised, float64(sum.alerts), 2*driftFactor) {
		found["alerts"] = fmt.Sprintf("%.3g%% of the last %d rows were alerts, where %.3g%% were meant to be", percent(sum.alerts), sum.rows, 100*m.rate)
	}
	if over(float64(sum.high), highShare*rows, driftFactor) {
		found["scores"] = fmt.Sprintf("%.0f%% of rows score as high as the top %.0f%% did", percent(sum.high), 100*highShare)
	}
	if over(float64(sum.unknown), 0.005*rows, driftFactor) {
		found["types"] = fmt.Sprintf("%.3g%% of rows are of types that the model never saw", percent(sum.unknown))
	}
	for source, share := range m.trained.Sources {
		if n := sources[source]; over(share*rows, float64(n), 5*driftFactor) {
			found["log "+source] = fmt.Sprintf("the log %.60q has %.3g%% of the rows, and had %.3g%%", source, percent(n), 100*share)
		}
	}
	return found
}
