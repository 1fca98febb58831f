package reproduce

import (
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/settings"
)

// A bench stands in for training, which cmd/lan's test does for real. Its
// models are perfect with an odd seed, and guess with an even one.
type bench struct {
	input Input
	Options
	mu     sync.Mutex
	runs   []settings.Settings
	before func(settings.Settings) error
}

func newBench(t *testing.T, parts ...string) *bench {
	return &bench{input: workdays(12).input(t, 10), Options: Options{Out: t.TempDir(), Parts: parts, Settings: settings.Default()}}
}

func (b *bench) learn(_ context.Context, j job, sample []data.Context, _ io.Writer) (o outcome, err error) {
	d, s := j.data, *j.settings
	if sample == nil { // a probe
		return o, nil
	}
	if b.before != nil {
		if err := b.before(s); err != nil {
			return o, err
		}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.runs = append(b.runs, s)
	o.Scores = make([]float32, len(d.test.Codes))
	for i, abnormal := range d.test.Abnormal {
		if abnormal {
			o.Scores[i] = float32(s.Seed % 2)
		}
	}
	if j.family == detectorFamily {
		o.Scores = make([]float32, 12) // the rows of two workdays
	}
	for _, c := range sample {
		o.vectors = append(o.vectors, []float32{float32(c.At), float32(c.Codes[c.At])})
	}
	return o, nil
}

func (b *bench) run(ctx context.Context) error {
	return run(ctx, b.learn, b.input, b.Options)
}

func (b *bench) file(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(b.Out, name))
	require.NoError(t, err)
	return string(text)
}

func TestEveryTableIsFilledAndNoRunIsDoneTwice(t *testing.T) {
	b := newBench(t)
	b.Foldings = []string{leakyFolding}
	require.NoError(t, b.run(t.Context()))
	// The paper's two main tables and two default detectors; in each mode 7 more ablations and 5 more of the grid; 6 more k and 7 r.
	assert.Len(t, b.runs, 10+9+2+2*(7+5)+6+7)
	rows, err := csv.NewReader(strings.NewReader(b.file(t, "results.csv"))).ReadAll()
	require.NoError(t, err)
	assert.Len(t, rows, 1+10+9+2*(3+2+8+6)+7+7)
	for _, row := range rows[1:] {
		assert.Equal(t, []string{"paper", "true"}, row[2:4])
	}
	report := b.file(t, ReportName)
	assert.Contains(t, report, "| LAN | 1 | 1.0000 (0.9607) | 1.0000 (0.9478) | 0.0000 (0.1222) |")
	for line := range strings.Lines(report) {
		if strings.HasPrefix(line, "![") || strings.HasPrefix(line, "## ") && line != "## Statistics\n" {
			assert.Contains(t, line, "LEAKS LABELS")
		}
	}
	figures, err := os.ReadDir(filepath.Join(b.Out, "figures"))
	require.NoError(t, err)
	assert.Len(t, figures, 6)

	b.runs = nil
	require.NoError(t, b.run(t.Context()))
	assert.Empty(t, b.runs)
	assert.Equal(t, report, b.file(t, ReportName))
}

func TestTheLastAblationHasEveryPartRemoved(t *testing.T) {
	b := newBench(t, "ablation")
	b.Models, b.Modes, b.Foldings = []string{"LAN-P/W/S/R/H/G"}, []string{postHoc}, []string{blindFolding}
	require.NoError(t, b.run(t.Context()))
	require.Len(t, b.runs, 1)
	s := b.runs[0]
	assert.Equal(t, "posthoc average 1 cosine 0 0 0 ce none\n",
		fmt.Sprintln(s.Mode, s.Pooling, s.Replicate, s.Similarity, s.Mu1, s.Mu2, s.Mu3, s.Loss, s.GNN))
}

func TestEveryPublishedRowFindsItsModel(t *testing.T) {
	found := 0
	for release := range publishedStatistics {
		for _, e := range experiments {
			for _, mode := range e.modes {
				for _, v := range e.rows(mode) {
					if published(e.part, mode, v.name, release)[0] != "" {
						found++
					}
				}
			}
		}
	}
	assert.Equal(t, strings.Count(publishedCSV, "\n")-1, found)
}

func TestTheKeyByWhichTheFirstReleaseStoredLANIsUnchanged(t *testing.T) {
	b := newBench(t, "main")
	b.Models, b.Modes, b.Foldings = []string{"LAN"}, []string{realTime}, []string{blindFolding}
	require.NoError(t, b.run(t.Context()))
	assert.FileExists(t, filepath.Join(b.Out, "runs", "blind-realtime-2b15596d671291de.json"))
}

func TestTheDefaultDetectorKeepsItsOwnSettings(t *testing.T) {
	b := newBench(t, "main")
	b.Models, b.Foldings, b.Settings.Width, b.Settings.Seed = []string{labelledDetector}, []string{blindFolding}, 32, 7
	require.NoError(t, b.run(t.Context()))
	want := settings.Default()
	want.Seed = 7
	assert.Equal(t, []settings.Settings{want}, b.runs)
}

func TestSeedsAreAveragedAndTheFoldingsCompared(t *testing.T) {
	b := newBench(t, "main")
	b.Models, b.Modes, b.Seeds = []string{"GRU"}, []string{realTime}, 2
	require.NoError(t, b.run(t.Context()))
	b.Seeds, b.TablesOnly, b.Models, b.runs = 1, true, nil, nil
	require.NoError(t, b.run(t.Context()))
	assert.Empty(t, b.runs)
	report := b.file(t, ReportName)
	assert.Contains(t, report, "| GRU | 2 | 0.7500 ± 0.3536 (0.7486) |")
	assert.Contains(t, report, "| RNN | 0 | – (0.7521) |")
	assert.Contains(t, report, "| GRU, real-time | 0.7500 | 0.7500 | +0.0000 |")
}

func TestChangedSettingsRepeatOnlyTheRunsThatReadThem(t *testing.T) {
	b := newBench(t, "ablation")
	b.Models, b.Modes, b.Foldings = []string{"LAN", "LAN-G"}, []string{realTime}, []string{blindFolding}
	for _, step := range []struct {
		name, value string
		runs        int
	}{{"seed", "1", 2}, {"cloze", "mask", 0}, {"alert_rate", "0.5", 0}, {"epsilon", "0.1", 1}, {"dropout", "0.01", 2}} {
		require.NoError(t, b.Settings.Set(step.name, step.value))
		b.runs = nil
		require.NoError(t, b.run(t.Context()))
		assert.Len(t, b.runs, step.runs, step.name)
	}
	require.FileExists(t, filepath.Join(b.Out, "figures", "roc-realtime-blind.png"))
	b.Settings.Width, b.TablesOnly = 64, true
	require.NoError(t, b.run(t.Context()))
	assert.NoFileExists(t, filepath.Join(b.Out, "figures", "roc-realtime-blind.png"))
}

func TestTwoStudiesInOneFolderShareTheWork(t *testing.T) {
	b := newBench(t, "grid")
	b.Models, b.Modes, b.Foldings = []string{"GRU+GCN", "GRU+GAT"}, []string{realTime}, []string{blindFolding}
	meet := make(chan bool)
	b.before = func(settings.Settings) error { // neither run ends until both have begun
		select {
		case meet <- true:
		case <-meet:
		}
		return nil
	}
	var group errgroup.Group
	for range 2 {
		group.Go(func() error { return b.run(t.Context()) })
	}
	require.NoError(t, group.Wait())
	assert.Len(t, b.runs, 2)
	assert.Equal(t, 3, strings.Count(b.file(t, "results.csv"), "\n"))
}

func TestAFailureSparesTheOtherRunsAndAnInterruptKeepsThem(t *testing.T) {
	b := newBench(t, "grid")
	b.Modes, b.Foldings = []string{realTime}, []string{blindFolding}
	ctx, cancel := context.WithCancel(t.Context())
	b.before = func(s settings.Settings) error {
		if s.Encoder == "transformer" {
			cancel()
		}
		return ctx.Err()
	}
	require.ErrorIs(t, b.run(ctx), context.Canceled)
	assert.Equal(t, 4, strings.Count(b.file(t, "results.csv"), "\ngrid,"))

	b.before = func(s settings.Settings) error {
		return map[string]error{"gcn": errors.New("diverged")}[s.GNN]
	}
	assert.EqualError(t, b.run(t.Context()), "Transformer+GCN, real-time, blind folding, seed 1: diverged")
	assert.Equal(t, 5, strings.Count(b.file(t, "results.csv"), "\ngrid,"))
}

func TestAnEstimateTrainsNoModelAndWritesNothing(t *testing.T) {
	b := newBench(t, "k")
	var log strings.Builder
	b.EstimateOnly, b.Log = true, &log
	require.NoError(t, b.run(t.Context()))
	assert.Contains(t, log.String(), "for 14 runs")
	assert.Empty(t, b.runs)
	assert.NoFileExists(t, filepath.Join(b.Out, ReportName))
}

func TestTheForecastLearnsFromFinishedRuns(t *testing.T) {
	s := settings.Default()
	s.Epochs = 10
	j := job{settings: &s, data: &dataset{train: data.Sequences{Codes: make([]data.Code, 1000)}}}
	f := forecast{perActivity: map[shape]float64{j.shape(): 0.06}}
	assert.Equal(t, "20 min", roughly(f.left([]job{j, j, {family: lookupFamily}})))
	f.observe(j, 150)
	assert.Equal(t, "5 min", roughly(f.left([]job{j, j})))
}

func TestChoicesThatNameNothingAreRefused(t *testing.T) {
	for message, o := range map[string]*Options{
		`no part "table"`: {Parts: []string{"table"}}, `no folding "none"`: {Foldings: []string{"none"}},
		`no model "BERT"`: {Models: []string{"BERT"}}, "real time only": {Parts: []string{"k"}, Modes: []string{postHoc}},
	} {
		assert.ErrorContains(t, o.Validate(), message)
	}
}

func TestAVersion1RecordLoadsAndOthersAreRefused(t *testing.T) {
	text, err := os.ReadFile("testdata/record-v1.json")
	require.NoError(t, err)
	s := &study{Options: newBench(t).Options}
	load := func(text string) (*record, error) {
		require.NoError(t, s.write("runs/key.json", []byte(text)))
		return s.load("key")
	}
	r, err := load(string(text))
	require.NoError(t, err)
	assert.Equal(t, 16, r.Settings.Width)
	assert.Len(t, r.Epochs, 1)
	assert.Positive(t, r.Metrics.DRAt15)
	assert.Len(t, r.PCA.Abnormal, 2)
	for message, text := range map[string]string{
		"is damaged": string(text[:100]), "not the record": "{}", "newer version": `{"version":2,"roc":"changed"}`,
	} {
		_, err := load(text)
		assert.ErrorContains(t, err, message)
	}
}
