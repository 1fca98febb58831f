package evaluate

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/store/scorefile"
)

func TestACaseCatchesTheInsiderWhoseAbnormalRowItSpans(t *testing.T) {
	const day = 24 * 3600
	// Four users have a row on each of 14 days. Eve also acts under her boss's account.
	insiders := map[string]string{"eve 2": "eve", "boss 3": "eve", "ada 5": "ada", "ada 9": "ada", "bob 6": "bob"}
	measure := func(all ...cases.Case) (*Result, error) {
		e := New(nil)
		e.WithCases(all)
		for i := range 4 * 14 {
			r := scorefile.Record{Source: "logon", User: []string{"ada", "bob", "boss", "eve"}[i%4], Time: int64(i / 4 * day)}
			r.ID = fmt.Sprint(r.User, " ", i/4)
			e.Add(&r, data.Label{Insider: insiders[r.ID]}, insiders[r.ID] != "")
		}
		return e.Result()
	}
	later := cases.Case{ID: "later", User: "bob", First: 20 * day, Opened: 20 * day, Last: 21 * day}
	result, err := measure(later,
		cases.Case{ID: "opened after", User: "boss", First: 3 * day, Opened: 4 * day, Last: 4 * day, Rows: []cases.Row{{Source: "logon", ID: "boss 3"}}},
		cases.Case{ID: "open before", User: "ada", First: 6 * day, Opened: 6 * day, Last: 9 * day},
		cases.Case{ID: "false", User: "bob", First: 7 * day, Opened: 7 * day, Last: 9 * day})
	require.NoError(t, err)
	assert.Equal(t, &Casework{
		Cases: 3, Outside: 1, True: 2, Insiders: 3, Caught: 2, Shown: 1, PerWeek: 1.5, PerThousand: 375,
		MedianSpanHours: 48, MedianDelay: new(72.0), LongestDelay: new(96.0),
		ByCase: []CaseResult{
			{"opened after", "boss", 1, []cases.RowID{{Source: "logon", ID: "boss 3"}}},
			{"open before", "ada", 1, []cases.RowID{}}, {"false", "bob", 0, []cases.RowID{}},
		},
	}, result.Cases)
	var text strings.Builder
	require.NoError(t, result.WriteText(&text))
	assert.Contains(t, text.String(), "Caught by a case: ada after 4.0 days, eve after 2.0 days\nMissed by the cases: bob\n")

	_, err = measure(later)
	require.ErrorContains(t, err, "none of the 1 cases is in the period")
	result, err = measure()
	require.NoError(t, err)
	assert.Zero(t, result.Cases.Caught)
}
