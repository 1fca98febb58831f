package evaluate

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/store/scorefile"
)

type example struct {
	scorefile.Record
	label    data.Label
	abnormal bool
}

func evaluate(rows []example, budgets ...int) (*Result, error) {
	e := New(budgets)
	for _, row := range rows {
		e.Add(&row.Record, row.label, row.abnormal)
	}
	return e.Result()
}

// twoDays has eve (scenario 1) at hours 1, 3 and 26, and mal (scenario 2) at hour 30.
func twoDays() (rows []example) {
	add := func(hour int64, source, user, scenario string, score float32) {
		rows = append(rows, example{
			scorefile.Record{Source: source, ID: fmt.Sprint(len(rows)), Time: hour * 3600, User: user, Score: score, Alert: score >= 7},
			data.Label{Scenario: scenario}, scenario != "",
		})
	}
	add(1, "http", "eve", "1", 1)
	add(2, "http", "bob", "", 9)
	add(3, "device", "eve", "1", 5)
	add(4, "logon", "mal\x1b", "", 2)
	add(26, "device", "eve", "1", 8)
	add(27, "http", "bob", "", 6)
	add(28, "device", "bob", "", 0)
	add(30, "http", "mal\x1b", "2", 3)
	return rows
}

func TestGroupsAreRankedAgainstTheRightRows(t *testing.T) {
	r, err := evaluate(twoDays())
	require.NoError(t, err)
	assert.InDelta(t, 8.0/16, r.AUC, 1e-12)
	got := map[string]string{}
	for _, g := range append(r.ByScenario, r.ByLog...) {
		got[g.Name] = fmt.Sprint(g.Rows, g.Abnormal)
		if g.Summary != nil {
			got[g.Name] += fmt.Sprint(" ", g.AUC)
		}
	}
	assert.Equal(t, map[string]string{"1": "7 3 0.5", "2": "5 1 0.5", "device": "3 2 1", "http": "4 2 0", "logon": "1 0"}, got)
}

func TestInsidersAreCaughtByTheirAbnormalRowsOnly(t *testing.T) {
	r, err := evaluate(twoDays(), 5, 1, 2, 2)
	require.NoError(t, err)
	assert.Equal(t, Triage{
		Alerts: 2, AlertsPerDay: 1, TrueAlerts: 1, Precision: 0.5, DR: 0.25,
		Insiders: 2, Caught: 1, MedianDelay: new(25.0), LongestDelay: new(25.0),
	}, r.Stored)
	var got []string
	for _, b := range r.Budgets {
		got = append(got, fmt.Sprint(b.Budget, b.Alerts, b.TrueAlerts, b.Caught, *b.MedianDelay))
	}
	assert.Equal(t, []string{"1 2 1 1 25", "2 4 2 1 2", "5 8 4 2 0"}, got)
	assert.Equal(t, []Insider{
		{User: "eve", Scenario: "1", Abnormal: 3, First: "1970-01-01T01:00:00", BestScore: 8, Alerts: 1, Delay: new(25.0), BudgetNeeded: new(1)},
		{User: "mal\x1b", Scenario: "2", Abnormal: 1, First: "1970-01-02T06:00:00", BestScore: 3, BudgetNeeded: new(3)},
	}, r.Insiders)

	var text strings.Builder
	require.NoError(t, r.WriteText(&text))
	assert.Regexp(t, `alert column +1.0 +0.5000 +0.2500 +1 of 2 +25.0 h +25.0 h\n`, text.String())
	assert.Contains(t, text.String(), `Missed by the alert column: mal\u{1b}`)
}

func TestNeitherTheOrderOfTiedRowsNorTheQueuesDepthChangesAnything(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	rows := make([]example, 3000)
	for i := range rows {
		rows[i].Record = scorefile.Record{Source: "http", ID: fmt.Sprint(i), User: fmt.Sprint(i % 40), Time: rng.Int64N(9) * 30000, Score: float32(rng.IntN(3))}
		rows[i].abnormal = i < 300
	}
	first, err := evaluate(rows, 10)
	require.NoError(t, err)
	rng.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	second, err := evaluate(rows, 10)
	require.NoError(t, err)
	assert.Equal(t, first, second)
	deep, err := evaluate(rows, 10, len(rows))
	require.NoError(t, err)
	assert.Equal(t, first.Budgets[0], deep.Budgets[0])
	assert.Positive(t, first.Budgets[0].TrueAlerts)
}

func TestAGroupWithOneClassHasCountsAndNoMetrics(t *testing.T) {
	r, err := evaluate(twoDays())
	require.NoError(t, err)
	text, err := json.Marshal(r.ByLog[2])
	require.NoError(t, err)
	assert.JSONEq(t, `{"name": "logon", "rows": 1, "abnormal": 0}`, string(text))
}

func TestOneClassIsRefusedAndRepeatsAreCounted(t *testing.T) {
	rows := twoDays()
	_, err := evaluate(rows[1:2])
	assert.ErrorContains(t, err, "the answers name none of the scored rows")
	_, err = evaluate(rows[:1])
	assert.ErrorContains(t, err, "none is normal")
	r, err := evaluate(append(rows, rows...))
	require.NoError(t, err)
	assert.Equal(t, 4, r.Repeated)
}
