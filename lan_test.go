package lan_test

import (
	"cmp"
	"context"
	"errors"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan"
	"lan/data"
	"lan/data/activity"
	"lan/internal/cases"
	"lan/internal/store/modelfile"
	"lan/internal/study/synth"
)

// A generated company and a tiny model of it, which the examples use too.
var scratch, logs, model string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "lan-library-"); err != nil {
		log.Fatal(err)
	}
	defer func() { _ = os.RemoveAll(scratch) }()
	logs, model = filepath.Join(scratch, "company", "logs"), filepath.Join(scratch, "tiny.lan")
	ctx, tiny := context.Background(), map[string]string{"alert-rate": "0.02"}
	err = cmp.Or(
		synth.Write(ctx, filepath.Dir(logs), synth.Options{Users: 8, Days: 12, Seed: 3}),
		lan.Train(ctx, logs, model, lan.TrainOptions{Settings: tiny, Threads: 1}),
	)
	if err != nil {
		log.Panic(err)
	}
	m.Run()
}

func TestEventsGetTheResultsOfWholeLogs(t *testing.T) {
	var want, got []lan.Result
	model, opened := eager(t, model), map[string]time.Time{}
	totals, err := lan.Score(t.Context(), logs, model, lan.ScoreOptions{Threads: 1, CaseBudget: 500, Each: func(r lan.Result) error {
		want = append(want, r)
		return nil
	}})
	require.NoError(t, err)
	require.EqualValues(t, len(want), totals.Scored)

	scorer, err := lan.Open(model, lan.OpenOptions{Threads: 1, CaseBudget: 500})
	require.NoError(t, err)
	rows, err := data.OpenLogs(logs, data.ReadOptions{})
	require.NoError(t, err)
	require.NoError(t, rows.Each(t.Context(), func(rows []data.Row) error {
		for _, row := range rows {
			result, err := scorer.Score(data.AppendEvent(nil, row))
			require.NoError(t, err)
			if c := result.Case; c != nil {
				opened[c.ID], result.Case = c.Opened, nil
			}
			got = append(got, result)
		}
		return nil
	}))
	require.NoError(t, errors.Join(rows.Close(), scorer.Close(), scorer.Close()))
	require.Equal(t, want, got)
	require.NotEmpty(t, opened)
	require.Len(t, totals.Cases, len(opened))
	for _, c := range totals.Cases {
		assert.Equal(t, c.Opened, opened[c.ID])
	}
	_, err = scorer.Score([]byte("{}"))
	assert.ErrorContains(t, err, "stopped")
}

func TestEventsCarryDeedsAndAReleasedModelIgnoresThem(t *testing.T) {
	const event = `{"source": "file", "id": "1", "date": "2010-02-01T03:12:00", "user": "ada", "pc": "PC-1", "activity": "Shared", "filename": "a.doc"`
	const meaning = `, "deed": "share", "resource": "pay/a.doc", "owner": "Otto@firm.example", "party": ["pia@home.example"], "size": 7100}`
	read := data.ReadOptions{Domains: []string{"firm.example"}}
	row, err := data.ParseEvent([]byte(event+meaning), read)
	require.NoError(t, err)
	assert.Equal(t, []string{activity.DeedShare, "pay/a.doc", "otto", "pia@home.example", activity.RelationOutsider},
		[]string{row.Deed, row.Path(), row.Owner, row.Parties(), row.Relation})

	score := func(event []byte) lan.Result {
		scorer, err := lan.Open("internal/compatibility/testdata/0.2.0/model.lan", lan.OpenOptions{Threads: 1, Read: read})
		require.NoError(t, err)
		result, err := scorer.Score(event)
		require.NoError(t, errors.Join(err, scorer.Close()))
		return result
	}
	assert.Equal(t, score([]byte(event+"}")), score(data.AppendEvent(nil, row)))
}

func TestAMomentIsWhatItsOwnClockShows(t *testing.T) {
	from := func(zone *time.Location) lan.Totals {
		totals, err := lan.Score(t.Context(), logs, model, lan.ScoreOptions{
			From: time.Date(2010, 1, 12, 12, 0, 0, 0, zone), Threads: 1, Each: func(lan.Result) error { return nil },
		})
		require.NoError(t, err)
		return totals
	}
	assert.Equal(t, from(time.UTC), from(time.FixedZone("east", 3*3600)))
	assert.Positive(t, from(time.UTC).History)
}

func TestWrongOptionsAreRefused(t *testing.T) {
	_, err := lan.Score(t.Context(), logs, model, lan.ScoreOptions{})
	assert.ErrorContains(t, err, "nowhere to go")
	_, err = lan.Open(model, lan.OpenOptions{AlertRate: 5})
	assert.ErrorContains(t, err, "between 0 and 1")
	_, err = lan.Open(model, lan.OpenOptions{Device: "meta"})
	assert.ErrorContains(t, err, "no device")
	assert.ErrorContains(t, lan.Train(t.Context(), logs, model, lan.TrainOptions{}), "exists already")
	assert.ErrorContains(t, lan.Train(t.Context(), logs, model, lan.TrainOptions{Settings: map[string]string{"epoch": "1"}}), "no setting")
}

func TestTheManualsProgramRunsInAnotherModule(t *testing.T) {
	page, err := os.ReadFile("docs/library.md")
	require.NoError(t, err)
	_, program, _ := strings.Cut(string(page), "```go\n")
	program, _, _ = strings.Cut(program, "```")
	require.Less(t, strings.Count(program, "\n"), 40)
	require.NoError(t, os.WriteFile(filepath.Join(scratch, "main.go"), []byte(program), 0o600))
	checkout, err := os.Getwd()
	require.NoError(t, err)
	var output []byte
	for _, args := range [][]string{{"mod", "init", "example"}, {"work", "init", ".", checkout}, {"run", "."}} {
		command := exec.CommandContext(t.Context(), "go", args...)
		command.Dir = scratch
		output, err = command.CombinedOutput()
		require.NoError(t, err, "%s", output)
	}
	assert.Regexp(t, `^ada scores -?\d`, string(output))
}

// eager copies a model, which then takes every alert for a rare day. The logs are too short to open cases otherwise.
func eager(t *testing.T, path string) string {
	m, err := modelfile.Load(path)
	require.NoError(t, err)
	defer m.Close()
	m.Cases, path = cases.Fallback(m.Calibration.Curve, 1, 1, 1), filepath.Join(t.TempDir(), "eager.lan")
	require.NoError(t, m.Save(path))
	return path
}
