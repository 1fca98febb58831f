package compatibility

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan"
	"lan/internal/cases"
	"lan/internal/store/scorefile"
)

// testdata/0.2.0 was written by that release, from generated logs: two models, a state that a
// killed server left with its journal, the cases so far, and verdicts on two of them. Its
// folder "after" has what that release made of the next logs. None of it may change.
func TestWhatRelease0_2_0StoredGivesItsScoresAndCases(t *testing.T) {
	for _, model := range []string{"model", "paper"} {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/0.2.0")))
		in := func(name string) string { return filepath.Join(dir, name) }
		_, err := lan.Score(t.Context(), in("logs"), in(model+".lan"), lan.ScoreOptions{
			State: in("state"), Out: in("scores.csv"), Cases: in("cases.jsonl"), Verdicts: in("verdicts.yaml"), CaseBudget: 100, Device: "cpu",
		})
		require.NoError(t, err)

		want, got := readScores(t, in("after/"+model+".csv")), readScores(t, in("scores.csv"))
		require.Len(t, got, len(want))
		for i := range want {
			require.InDelta(t, want[i].Score, got[i].Score, 2e-3)
			require.InDelta(t, want[i].Surprise, got[i].Surprise, 2e-3)
			got[i].Score, got[i].Surprise = want[i].Score, want[i].Surprise
			require.Equal(t, want[i], got[i])
		}
		assert.Equal(t, readCases(t, in("after/"+model+".cases.jsonl")), readCases(t, in("cases.jsonl")))
	}
}

func readScores(t *testing.T, path string) (records []scorefile.Record) {
	require.NoError(t, scorefile.Each(path, func(r *scorefile.Record) error {
		records = append(records, *r)
		return nil
	}))
	require.NotEmpty(t, records)
	return records
}

// readCases keeps what 0.2.0 wrote of each case, but for the numbers that may round otherwise.
func readCases(t *testing.T, path string) (kept [][]any) {
	all, err := cases.Read(path)
	require.NoError(t, err)
	for _, c := range all {
		facts := []any{c.ID, c.User, c.First, c.Last, c.Opened, int(c.Risk), c.Alerts, c.Reasons, c.Causes}
		for _, row := range c.Rows {
			facts = append(facts, row.ID, row.Reasons)
		}
		kept = append(kept, facts)
	}
	return kept
}
