package main

import (
	"bytes"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/study/synth"
)

// rig is a generated company, a model of it, and lan score's answer for each row.
type rig struct {
	dir, logs, model string
	want             []answer
}

// answer is a line of scores, or what lan serve gives an event.
type answer struct {
	Source, ID, Time, User string
	PC                     string
	Score, Surprise        float64
	Alert, Late, Duplicate bool
	Session, Expected      string
	Reasons                []string
	Model, Code, Error     string
	Line                   int
}

func (a answer) key() string { return a.Source + " " + a.ID }

const rigDays = 12

// newRig takes the logs in $LAN_TEST_LOGS and the model in $LAN_TEST_MODEL if
// anyLogs allows it and they are set.
func newRig(t *testing.T, anyLogs bool, settings ...string) *rig {
	r := &rig{dir: t.TempDir(), logs: os.Getenv("LAN_TEST_LOGS"), model: os.Getenv("LAN_TEST_MODEL")}
	if !anyLogs || r.logs == "" {
		require.NoError(t, synth.Write(t.Context(), r.dir, synth.Options{Users: 8, Days: rigDays, Seed: 3}))
		r.logs = filepath.Join(r.dir, "logs")
		r.model = r.train(t, "model", r.logs, settings...)
	}
	r.want, _ = r.score(t, r.logs)
	return r
}

// withoutCompany gives the rig a model whose scores do not depend on how users' events interleave.
func (r *rig) withoutCompany(t *testing.T) *rig {
	alone := *r
	alone.dir = t.TempDir()
	alone.model = alone.train(t, "alone", r.logs, tinyLAN("--detector", "paper")...)
	alone.want, _ = alone.score(t, r.logs)
	return &alone
}

func (r *rig) train(t *testing.T, name, logs string, more ...string) string {
	model := filepath.Join(r.dir, name+".lan")
	r.run(t, "", append([]string{"train", "--data", logs, "--out", model, "--alert-rate", "0.02", "--threads", "1"}, more...)...)
	return model
}

// tinyLAN adds the settings of a paper's model that trains in a moment.
func tinyLAN(settings ...string) []string {
	return append(settings, "--epochs", "1", "--width", "16", "--heads", "2", "--pool-size", "2000")
}

// onCPU keeps a command to the CPU unless it names a device, since only there are results the same to the bit.
func onCPU(args []string) []string {
	if command := newApp().Command(args[0]); command != nil && slices.Contains(flagNames(command.Flags), "device") {
		return slices.Insert(slices.Clone(args), 1, "--device", "cpu")
	}
	return args
}

// try runs lan in this process.
func (r *rig) try(ctx context.Context, input string, args ...string) (stdout, stderr string, err error) {
	var out, log transcript
	app := newApp()
	app.Reader, app.Writer, app.ErrWriter = strings.NewReader(input), &out, &log
	err = app.RunContext(ctx, append([]string{"lan"}, onCPU(args)...))
	return out.String(), log.String(), err
}

func (r *rig) run(t *testing.T, input string, args ...string) (stdout, stderr string) {
	stdout, stderr, err := r.try(t.Context(), input, args...)
	require.NoError(t, err, stderr)
	return stdout, stderr
}

func (r *rig) scoreArgs(logs, out string, more ...string) []string {
	return append([]string{"score", "--data", logs, "--model", r.model, "--out", out, "--threads", "1"}, more...)
}

func (r *rig) serveArgs(more ...string) []string {
	return append([]string{"serve", "--model", r.model, "--threads", "1"}, more...)
}

func (r *rig) score(t *testing.T, logs string, more ...string) (answers []answer, stderr string) {
	out := filepath.Join(t.TempDir(), "scores.jsonl")
	_, stderr = r.run(t, "", r.scoreArgs(logs, out, more...)...)
	text, err := os.ReadFile(out)
	require.NoError(t, err)
	return parseAnswers(t, string(text)), stderr
}

// events gives every row as a line of JSON, in the order of want.
func (r *rig) events(t *testing.T) []string {
	text, _ := r.run(t, "", "replay", "--data", r.logs)
	return strings.SplitAfter(text, "\n")[:len(r.want)]
}

// rigTime is so many hours into the generated logs.
func rigTime(hours float64) time.Time {
	return synth.Start.Add(time.Duration(hours * float64(time.Hour)))
}

// slice copies the rows from one hour of the logs until another into a new folder.
func (r *rig) slice(t *testing.T, from, until float64) string {
	dir := t.TempDir()
	paths, err := filepath.Glob(filepath.Join(r.logs, "*.csv"))
	require.NoError(t, err)
	for _, path := range paths {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		var kept []byte
		for line := range bytes.Lines(text) {
			date, err := time.Parse("01/02/2006 15:04:05", string(bytes.SplitN(line, []byte(","), 3)[1]))
			if header := err != nil; header || !date.Before(rigTime(from)) && date.Before(rigTime(until)) {
				kept = append(kept, line...)
			}
		}
		require.NoError(t, os.WriteFile(filepath.Join(dir, filepath.Base(path)), kept, 0o600))
	}
	return dir
}

// before counts the rows before an hour of the logs.
func (r *rig) before(hours float64) (n int) {
	for n < len(r.want) && r.want[n].Time < rigTime(hours).Format("2006-01-02T15:04:05") {
		n++
	}
	return n
}

func parseAnswers(t *testing.T, text string) (answers []answer) {
	for line := range strings.Lines(text) {
		var a answer
		require.NoError(t, json.Unmarshal([]byte(line), &a), line)
		answers = append(answers, a)
	}
	return answers
}

// requireSameScores wants the same rows in the same order, scored the same to 1e-4.
func requireSameScores(t *testing.T, want, got []answer) {
	t.Helper()
	require.NotEmpty(t, want)
	require.Equal(t, len(want), len(got), "the number of answers")
	worst := 0.0
	for i, w := range want {
		g := got[i]
		worst = max(worst, g.Score-w.Score, w.Score-g.Score, g.Surprise-w.Surprise, w.Surprise-g.Surprise)
		if worst > 1e-4 || g.Error != "" || g.key() != w.key() || g.Session != w.Session || g.Alert != w.Alert ||
			g.Expected != w.Expected || !slices.Equal(g.Reasons, w.Reasons) {
			require.Failf(t, "the answers differ", "row %d\nwant %+v\ngot  %+v", i, w, g)
		}
	}
	t.Logf("%d rows agree; the largest difference is %.2g", len(want), worst)
}

// transcript is a stream that can be read while it is written.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *transcript) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(p)
}

func (s *transcript) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

// await returns the first match of a pattern, once there is one.
func (s *transcript) await(t *testing.T, pattern string) (match string) {
	t.Helper()
	re := regexp.MustCompile(pattern)
	found := assert.Eventually(t, func() bool { return re.MatchString(s.String()) }, 2*time.Minute, time.Millisecond)
	require.True(t, found, "no %q in:\n%s", pattern, s)
	return re.FindString(s.String())
}

// rigProcess is lan in a process of its own, which can be killed.
type rigProcess struct {
	*exec.Cmd
	in       io.WriteCloser
	out, log transcript
}

// TestRigProcess is the body of a rigProcess.
func TestRigProcess(t *testing.T) {
	if os.Getenv("LAN_RIG_PROCESS") == "" {
		t.Skip("runs only as the child of another test")
	}
	fmt.Fprintln(os.Stderr, "started")
	os.Args = append([]string{"lan"}, flag.Args()...)
	main()
	syscall.Exit(0) // package testing forbids os.Exit(0)
}

func startRigProcess(t *testing.T, args ...string) (p *rigProcess) {
	p = &rigProcess{Cmd: exec.Command(os.Args[0], append([]string{"-test.run=^TestRigProcess$", "--"}, onCPU(args)...)...)}
	p.Env, p.Stdout, p.Stderr = append(os.Environ(), "LAN_RIG_PROCESS=1", "LAN_TOKEN="), &p.out, &p.log
	var err error
	p.in, err = p.StdinPipe()
	require.NoError(t, err)
	require.NoError(t, p.Start())
	t.Cleanup(func() {
		if p.kill(); t.Failed() {
			t.Logf("lan %s said:\n%s", args[0], &p.log)
		}
	})
	p.log.await(t, "started")
	return p
}

// kill is kill -9. It reports whether the process was still running.
func (p *rigProcess) kill() bool {
	_ = p.Process.Kill() // it may have ended
	_ = p.Wait()
	return !p.ProcessState.Exited()
}

// terminate wants a clean exit on SIGTERM.
func (p *rigProcess) terminate(t *testing.T) {
	require.NoError(t, p.Process.Signal(syscall.SIGTERM))
	require.NoError(t, p.Wait())
}
