package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/score"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
	"lan/torch"
)

type promise struct {
	name string
	test func(*testing.T)
}

// TestScoring holds a plain default model to every promise of lan score and lan serve.
func TestScoring(t *testing.T) {
	for _, p := range newRig(t, false).promises() {
		t.Run(p.name, p.test)
	}
}

// TestScoringWithThePapersModel repeats those that its logon sessions and recurrent state bear on.
func TestScoringWithThePapersModel(t *testing.T) {
	r := newRig(t, false, tinyLAN("--surprise")...)
	for _, test := range []func(*testing.T){
		r.cuttingChangesNoEarlierScore, r.fromChangesNoLaterScore, r.chunksChangeNoScore, r.dayByDayEqualsOneRun, r.misdatedRowsHarmNoOther,
		r.alertsHaveReasons, r.liveRoutesEqualBatch, r.serverContinuesBatch, r.skewedClocksChangeNoScore, r.newModelKeepsHabits, r.unknownTypesAreCounted,
	} {
		name := runtime.FuncForPC(reflect.ValueOf(test).Pointer()).Name()
		t.Run(strings.TrimSuffix(filepath.Ext(name)[1:], "-fm"), test)
	}
}

func (r *rig) promises() []promise {
	return []promise{
		{"every row gets one line", r.everyRowGetsOneLine},
		{"cutting the logs changes no earlier score", r.cuttingChangesNoEarlierScore},
		{"rows before --from change no later score", r.fromChangesNoLaterScore},
		{"the size of chunks changes no score", r.chunksChangeNoScore},
		{"day by day with --state equals one run", r.dayByDayEqualsOneRun},
		{"seen rows are left out and late ones counted", r.seenRowsAreLeftOut},
		{"earlier scores stay in a file that is written again", r.earlierScoresStay},
		{"a misdated row is named and harms no other", r.misdatedRowsHarmNoOther},
		{"a run killed at any moment resumes to the same result", r.killedRunsResume},
		{"a failed or needless run changes neither scores nor state", r.failedRunChangesNothing},
		{"alerts have reasons and follow --alert-rate", r.alertsHaveReasons},
		{"a post-hoc model scores each row once and cannot serve", r.posthocScoresEachRowOnce},
		{"stdin and HTTP give the batch scores", r.liveRoutesEqualBatch},
		{"stdin answers each line at once, good or bad", r.stdinAnswersEachLine},
		{"a server goes on from lan score's state", r.serverContinuesBatch},
		{"kill -9 keeps every acknowledged event", r.killKeepsAcknowledgedEvents},
		{"checkpoints and a failing journal lose no answered event", r.checkpointsLoseNothing},
		{"freeing sessions and skewed clocks change no score", r.skewedClocksChangeNoScore},
		{"HTTP refuses what it must and spoils no other event", r.httpRefusesWhatItMust},
		{"what shippers send by default is taken", r.shippersDefaultsAreTaken},
		{"names may be as long as in logs", r.namesAreAsLongAsInLogs},
		{"the documented tail loses nothing at a restart", r.documentedTailLosesNothing},
		{"refusals are kept, counted and said at a bounded rate", r.refusalsAreKeptAndSaid},
		{"alerts outlive an outage of the webhook and kill -9", r.alertsOutliveAnOutageAndAKill},
		{"findings come as OCSF, and a full disk loses none", r.findingsComeAsOCSFAndAFullDiskStops},
		{"cases are the same nightly and live, and verdicts silence them", r.casesComeByEveryRoute},
		{"what the company does outlasts a restart, and gives a notice", r.companyFactsOutlastARestart},
		{"erasing leaves nothing of a user", r.erasingLeavesNothingOfAUser},
		{"a full server pushes back and drains on SIGTERM", r.fullServerPushesBackAndDrains},
		{"a token and TLS guard the server", r.tokenAndTLSGuardTheServer},
		{"a new model keeps habits", r.newModelKeepsHabits},
		{"unknown types are scored and counted", r.unknownTypesAreCounted},
	}
}

func (r *rig) everyRowGetsOneLine(t *testing.T) {
	var rows, scored []string
	for _, source := range []string{"logon", "device", "file", "http", "email"} {
		text, err := os.ReadFile(filepath.Join(r.logs, source+".csv"))
		require.NoError(t, err)
		for _, line := range slices.Collect(strings.Lines(string(text)))[1:] {
			rows = append(rows, source+" "+strings.Split(line, ",")[0])
		}
	}
	distinct := map[float64]bool{}
	for _, a := range r.want {
		scored, distinct[a.Score] = append(scored, a.key()), true
	}
	assert.Equal(t, slices.Sorted(slices.Values(rows)), slices.Sorted(slices.Values(scored)))
	assert.Greater(t, len(distinct), len(rows)/10, "scores that hardly vary would pass every other test")
}

func (r *rig) cuttingChangesNoEarlierScore(t *testing.T) {
	for _, cut := range []float64{10.3, 3*24 + 14.71, 9*24 + 11.02} {
		got, _ := r.score(t, r.slice(t, 0, cut))
		requireSameScores(t, r.want[:r.before(cut)], got)
	}
}

func (r *rig) fromChangesNoLaterScore(t *testing.T) {
	const from = 8*24 + 10.5 // amid sessions, and amid runs of folded rows
	got, log := r.score(t, r.logs, "--from", rigTime(from).Format("2006-01-02T15:04:05"))
	requireSameScores(t, r.want[r.before(from):], got)
	assert.Contains(t, log, fmt.Sprintf("%d rows before --from", r.before(from)))
}

// engine opens the model as lan score does.
func (r *rig) engine(t *testing.T) *score.Engine {
	rt, err := torch.Open("cpu", 1)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	engine, err := score.Open(rt, r.model, score.Tuning{})
	require.NoError(t, err)
	t.Cleanup(engine.Close)
	return engine
}

func (r *rig) scoreInChunks(t *testing.T, o score.Options) []answer {
	logs, err := data.OpenLogs(r.logs, data.ReadOptions{})
	require.NoError(t, err)
	var text []byte
	o.ChunkRows = 37
	_, err = r.engine(t).Run(t.Context(), logs.Each, o, func(_ int, record *scorefile.Record) error {
		text = scorefile.AppendJSON(text, record)
		return nil
	})
	require.NoError(t, errors.Join(err, logs.Close()))
	return parseAnswers(t, string(text))
}

func (r *rig) chunksChangeNoScore(t *testing.T) {
	requireSameScores(t, r.want, r.scoreInChunks(t, score.Options{}))
	const from = 34.5
	requireSameScores(t, r.want[r.before(from):], r.scoreInChunks(t, score.Options{From: rigTime(from).Unix(), Users: userstate.Users{}}))
}

func (r *rig) dayByDayEqualsOneRun(t *testing.T) {
	dir := t.TempDir()
	var got []answer
	for from := -12.5; from < (rigDays+1)*24; from += 24 { // each ends at 11:30, with sessions open
		day, _ := r.score(t, r.slice(t, from, from+24), "--state", dir)
		got = append(got, day...)
	}
	requireSameScores(t, r.want, got)
}

func (r *rig) seenRowsAreLeftOut(t *testing.T) {
	dir := t.TempDir()
	r.score(t, r.slice(t, 24, 60), "--state", dir)
	got, log := r.score(t, r.slice(t, 0, 84), "--state", dir)
	late, seen := r.before(24), r.before(60)-r.before(24)
	assert.Len(t, got, r.before(84)-seen)
	assert.Contains(t, log, fmt.Sprintf("%d rows were left out: the state has seen them", seen))
	assert.Contains(t, log, fmt.Sprintf("%d rows are late", late))

	dir = t.TempDir()
	r.score(t, r.slice(t, 0, 60), "--state", dir)
	got, _ = r.score(t, r.logs, "--state", dir)
	requireSameScores(t, r.want[r.before(60):], got)
}

func readFolder(t *testing.T, dir string) map[string]string {
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	contents := map[string]string{}
	for _, file := range files {
		content, err := os.ReadFile(filepath.Join(dir, file.Name()))
		require.NoError(t, err)
		contents[file.Name()] = fmt.Sprintf("%x", sha256.Sum256(content))
	}
	return contents
}

func (r *rig) killedRunsResume(t *testing.T) {
	yesterday, today := t.TempDir(), r.slice(t, 35, 84)
	r.score(t, r.slice(t, 0, 35), "--state", yesterday)
	start := func() (*rigProcess, string, []string) {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(dir, os.DirFS(yesterday)))
		args := r.scoreArgs(today, filepath.Join(dir, "scores.csv"), "--state", dir)
		return startRigProcess(t, args...), dir, args
	}
	p, dir, args := start()
	began := time.Now()
	require.NoError(t, p.Wait())
	took, unbroken := time.Since(began), readFolder(t, dir)
	r.run(t, "", args...)
	require.Equal(t, unbroken, readFolder(t, dir), "after a kill that came too late to stop anything")

	random := rand.New(rand.NewPCG(1, 2))
	for kills := 0; kills < 20; {
		p, dir, args := start()
		wait := time.Duration(random.Int64N(int64(took)))
		time.Sleep(wait)
		if !p.kill() {
			require.True(t, p.ProcessState.Success())
			took = wait + 1 // the first run was slower than this one
			continue
		}
		kills++
		r.run(t, "", args...)
		require.Equal(t, unbroken, readFolder(t, dir), "killed after %v", wait)
	}
}

func (r *rig) failedRunChangesNothing(t *testing.T) {
	dir := t.TempDir()
	out := filepath.Join(dir, "scores.csv")
	r.run(t, "", r.scoreArgs(r.slice(t, 0, 24), out, "--state", dir)...)
	before := readFolder(t, dir)

	_, _, err := r.try(t.Context(), "", r.scoreArgs(r.logs, "/dev/full", "--state", dir)...)
	assert.ErrorContains(t, err, "no space left")
	interrupted, cancel := context.WithCancel(t.Context())
	cancel()
	_, _, err = r.try(interrupted, "", r.scoreArgs(r.logs, out, "--state", dir)...)
	assert.ErrorContains(t, err, "interrupted")
	_, _, err = r.try(t.Context(), "", r.scoreArgs(r.logs, r.model)...)
	assert.ErrorContains(t, err, "same file as --model")
	_, log := r.run(t, "", r.scoreArgs(r.slice(t, 0, 20), out, "--state", dir)...)
	assert.Contains(t, log, "no row is new")
	assert.Equal(t, before, readFolder(t, dir))
}

func (r *rig) alertsHaveReasons(t *testing.T) {
	many, _ := r.score(t, r.logs, "--alert-rate", "0.2")
	var before, after int
	for i, a := range many {
		require.Equal(t, r.want[i].Score, a.Score)
		require.Equal(t, a.Alert, len(a.Reasons) > 0 && a.Expected != "", "%+v", a)
		if r.want[i].Alert {
			require.True(t, a.Alert)
			before++
		}
		if a.Alert {
			after++
		}
	}
	assert.Positive(t, before)
	assert.Greater(t, after, 2*before)
	_, _, err := r.try(t.Context(), "", r.scoreArgs(r.logs, "-", "--alert-rate", "5")...)
	assert.ErrorAs(t, err, new(usageError))
}

func (r *rig) posthocScoresEachRowOnce(t *testing.T) {
	const cut = 2*24 + 11.5
	posthoc := *r
	posthoc.model = r.train(t, "posthoc", r.slice(t, 0, 5*24), tinyLAN("--mode", "posthoc", "--habit=false")...)
	whole, _ := posthoc.score(t, r.logs)
	byKey := map[string]answer{}
	for _, a := range whole {
		require.Equal(t, a.Surprise, a.Score, "without habits")
		byKey[a.key()] = a
	}
	require.Len(t, whole, len(r.want))
	require.Len(t, byKey, len(r.want))
	requireSameScores(t, whole, posthoc.scoreInChunks(t, score.Options{}))

	dir := t.TempDir()
	first, _ := posthoc.score(t, r.slice(t, 0, cut), "--state", dir)
	second, _ := posthoc.score(t, r.logs, "--state", dir)
	assert.Len(t, first, r.before(cut))
	assert.Len(t, second, len(r.want)-r.before(cut))
	for _, a := range second {
		require.InDelta(t, byKey[a.key()].Score, a.Score, 1e-4)
	}
	differs := func(a answer) bool { return math.Abs(a.Score-byKey[a.key()].Score) > 1e-4 }
	assert.True(t, slices.ContainsFunc(first, differs), "sessions that were cut lack their later activities")
	assert.False(t, slices.ContainsFunc(first, func(a answer) bool { return a.Session < "2010-01-05" && differs(a) }))

	_, _, err := r.try(t.Context(), "", posthoc.serveArgs("--stdin")...)
	assert.ErrorContains(t, err, "--mode realtime")
}
