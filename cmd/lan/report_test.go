package main

import (
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/safefile"
	"lan/internal/store/scorefile"
	"lan/internal/study/synth"
)

func TestReportFindsTheStaffBesideTheLogsAndSparesItsInputs(t *testing.T) {
	dir := scoredFolder(t)
	_, _, err := runInFolder(t, dir, "report --scores ./scores.csv --out ./scores.csv")
	require.ErrorAs(t, err, new(usageError))

	_, _, err = runInFolder(t, dir, "report --scores ./scores.csv --data ./logs --answers ./answers.csv --out ./report.html")
	require.NoError(t, err)
	_, _, err = runInFolder(t, dir, "report --scores ./scores.csv --answers ./others.csv --out ./report.html")
	require.Error(t, err)
	page, err := os.ReadFile(filepath.Join(dir, "report.html"))
	require.NoError(t, err)
	assert.Contains(t, string(page), `"name":"Eve Adams"`)
	assert.Contains(t, string(page), `"auc":0.875`)
}

// The report gives neighbours only where the context that it rebuilds yields
// the stored surprise, so silence about that shows that it rebuilt them all.
func TestReportRebuildsTheContextsThatTheModelScored(t *testing.T) {
	r := &rig{dir: t.TempDir()}
	require.NoError(t, synth.Write(t.Context(), r.dir, synth.Options{Users: 4, Days: 5, Seed: 1}))
	logs := filepath.Join(r.dir, "logs")
	report := func(model string) (stderr string) {
		_, stderr, err := runInFolder(t, r.dir, "report --threads 1 --scores ./scores.csv --out ./report.html --model ./"+model+".lan")
		require.NoError(t, err)
		return stderr
	}
	for _, mode := range []string{"realtime", "posthoc"} {
		r.model = r.train(t, mode, logs, "--mode", mode, "--habit=false", "--max-context", "12", "--alert-rate", "0.2")
		r.run(t, "", r.scoreArgs(logs, filepath.Join(r.dir, "scores.csv"))...)
		assert.NotContains(t, report(mode), "No neighbours", mode)
	}
	assert.Contains(t, report("realtime"), "No neighbours", "another model's scores")
	page, err := os.ReadFile(filepath.Join(r.dir, "report.html"))
	require.NoError(t, err)
	assert.Contains(t, string(page), `["Network","LSTM + GCN"]`)
	assert.Contains(t, string(page), "training loss")
}

// writeReleaseOfScores generates scores of CERT r4.2's shape: 33M rows from
// 1,000 users on 500 days, about 7,000 of them abnormal. One row in 200 is an
// alert, so that most logon sessions are long and many are incidents.
func writeReleaseOfScores(scores, answers io.Writer) error {
	const users, days, rowsADay, start = 1000, 500, 66, 1262563200
	rng := rand.New(rand.NewPCG(1, 1))
	names := make([]string, users)
	for u := range names {
		names[u] = fmt.Sprintf("USR%04d", u)
	}
	sources := []string{"http", "http", "http", "http", "http", "email", "file", "device"}
	w := scorefile.NewWriter(scores, false)
	for i := range users * days * rowsADay {
		u, step, day := i%users, i/users%rowsADay, i/users/rowsADay
		morning := int64(start + day*86400 + 8*3600)
		r := scorefile.Record{
			Source: sources[rng.IntN(len(sources))], ID: fmt.Sprintf("{%016X}", rng.Uint64()), Time: morning + int64(step)*480,
			User: names[u], PC: names[u][3:], Activity: "Visit", Score: rng.Float32(), Surprise: rng.Float32(), Session: morning,
		}
		if u < 70 && day/10 == u%50 && rng.IntN(13) < 2 {
			r.Score = 1 - r.Score/100
			if _, err := fmt.Fprintf(answers, "%s,%s\n", r.Source, r.ID); err != nil {
				return err
			}
		}
		if r.Alert = r.Score > 0.995; r.Alert {
			r.Expected = "logon Logoff at 17:00"
			r.Reasons = []string{fmt.Sprintf("%d visits today; usually %.1f", step, 50*rng.Float64()), "a site that is new to this user"}
		}
		if err := w.Write(&r); err != nil {
			return err
		}
	}
	return w.Flush()
}

// BenchmarkReportOnAWholeRelease needs 4 GB of temporary space. Run it alone,
// because the peak of memory is the process's.
func BenchmarkReportOnAWholeRelease(b *testing.B) {
	dir := b.TempDir()
	require.NoError(b, safefile.WriteFile(filepath.Join(dir, "scores.csv"), func(scores io.Writer) error {
		return safefile.WriteFile(filepath.Join(dir, "answers.csv"), func(answers io.Writer) error {
			return writeReleaseOfScores(scores, answers)
		})
	}))
	for b.Loop() {
		_, stderr, err := runInFolder(b, dir, "report --scores ./scores.csv --answers ./answers.csv --out ./report.html")
		require.NoError(b, err)
		require.Contains(b, stderr, "Left out")
		b.Log(stderr)
	}
	page, err := os.Stat(filepath.Join(dir, "report.html"))
	require.NoError(b, err)
	var usage syscall.Rusage
	require.NoError(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	pageMB, peakMB := float64(page.Size())/1e6, float64(usage.Maxrss)*1024/1e6
	b.ReportMetric(pageMB, "page-MB")
	b.ReportMetric(peakMB, "peak-MB")
	assert.Less(b, pageMB, 15.0)
	assert.Less(b, peakMB, 1000.0)
}
