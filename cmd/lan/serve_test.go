package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding/unicode"

	"lan/internal/score"
	"lan/internal/serve"
	"lan/internal/store/userstate"
)

func logonEvent(id, date, user, activity string) string {
	return fmt.Sprintf(`{"source":"logon","id":%q,"date":%q,"user":%q,"pc":"PC-1","activity":%q}`+"\n", id, date, user, activity)
}

func (r *rig) pipe(t *testing.T, events []string, more ...string) (answers []answer, stderr string) {
	out, stderr := r.run(t, strings.Join(events, ""), r.serveArgs(append(more, "--stdin")...)...)
	return parseAnswers(t, out), stderr
}

// TestLiveRoutesOnGivenLogs checks the promise on other logs than generated ones.
func TestLiveRoutesOnGivenLogs(t *testing.T) {
	if os.Getenv("LAN_TEST_LOGS") == "" {
		t.Skip("set LAN_TEST_LOGS and LAN_TEST_MODEL")
	}
	newRig(t, true).liveRoutesEqualBatch(t)
}

func (r *rig) liveRoutesEqualBatch(t *testing.T) {
	got, _ := r.pipe(t, r.events(t))
	requireSameScores(t, r.want, got)
	assert.NotEmpty(t, got[0].Model)

	s := r.listen(t)
	out, _ := r.run(t, "", "replay", "--data", r.logs, "--post", s.url)
	requireSameScores(t, r.want, parseAnswers(t, out))
	s.terminate(t)
	assert.Contains(t, s.log.String(), fmt.Sprintf("scored %d events", len(r.want)))
}

func (r *rig) stdinAnswersEachLine(t *testing.T) {
	p := startRigProcess(t, r.serveArgs("--stdin", "--max-users", "1")...)
	var got []answer
	for _, line := range []string{
		"\xef\xbb\xbf" + logonEvent("a", "2010-01-04T08:00:00", "ada", "Logon"),
		"\n{not json\n",
		strings.Repeat("x", 3<<20) + "\n",
		logonEvent("b", "yesterday", "ada", "Logon"),
		logonEvent("c", "2010-01-04T07:00:00", "ada", "Logon"),
		logonEvent("a", "2010-01-04T08:00:00", "ada", "Logon"),
		logonEvent("d", time.Now().AddDate(0, 0, 4).Format("2006-01-02T15:04:05"), "ada", "Logon"),
		logonEvent("e", "2010-01-04T09:00:00", "bob", "Logon"),
		logonEvent("f", "2010-01-04T17:00:00", "ada", "Logoff"),
	} {
		_, err := io.WriteString(p.in, line)
		require.NoError(t, err)
		got = parseAnswers(t, p.out.await(t, fmt.Sprintf(`(.*\n){%d}`, len(got)+1)))
	}
	p.terminate(t)
	var outcomes []string
	for _, a := range got {
		outcomes = append(outcomes, fmt.Sprint(a.ID, "/", a.Code, "/", a.Line, a.Late, a.Duplicate))
	}
	assert.Equal(t, []string{
		"a//0 false false", "/bad_event/3 false false", "/bad_event/4 false false", "b/bad_event/5 false false",
		"c//0 true false", "a//0 false true", "d/future/8 false false", "e/too_many_users/9 false false", "f//0 false false",
	}, outcomes)
	assert.Equal(t, got[0].Score, got[5].Score)
	assert.Contains(t, p.log.String(), "1 were repeats and 5 were refused")

	windows := strings.ReplaceAll(strings.Join(r.events(t)[:50], ""), "\n", "\r\n")
	windows, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(windows)
	require.NoError(t, err)
	got, log := r.pipe(t, []string{windows})
	requireSameScores(t, r.want[:50], got)
	assert.NotContains(t, log, "--date-order")

	got, log = r.pipe(t, []string{logonEvent("a", "04/01/2010 08:00:00", "ada", "Logon"), logonEvent("b", "25/01/2010 08:00:00", "ada", "Logon")})
	assert.Contains(t, log, "could mean 2010-01-04T08:00:00")
	assert.Contains(t, got[1].Error, "--date-order")
}

func (r *rig) serverContinuesBatch(t *testing.T) {
	const handOver, handBack = 3*24 + 10.5, 8*24 + 13.5
	dir, events := t.TempDir(), r.events(t)
	r.score(t, r.slice(t, 0, handOver), "--state", dir, "--from", "2010-01-05")
	got, _ := r.pipe(t, events[:r.before(handBack)], "--state", dir)
	for i, a := range got {
		require.Equal(t, i < r.before(24), a.Code == "history")
		require.Equal(t, a.Code == "" && i < r.before(handOver), a.Duplicate)
	}
	rest, _ := r.score(t, r.logs, "--state", dir)
	requireSameScores(t, r.want[r.before(24):], append(got[r.before(24):], rest...))
}

func (r *rig) killKeepsAcknowledgedEvents(t *testing.T) {
	dir, events := t.TempDir(), r.events(t)[:3000]
	random := rand.New(rand.NewPCG(3, 4))
	var got []answer
	for range 4 {
		s := r.listen(t, "--state", dir)
		if len(got) > 0 {
			again, err := s.postLines(t, events[:len(got)])
			require.NoError(t, err)
			requireSameScores(t, got, again)
			require.False(t, slices.ContainsFunc(again, func(a answer) bool { return !a.Duplicate }))
		}
		for stop := len(got) + 500; len(got) < len(events); {
			if len(got) >= stop {
				stop = len(events)
				time.AfterFunc(time.Duration(random.IntN(5000))*time.Microsecond, func() { _ = s.Process.Kill() })
			}
			answers, err := s.postLines(t, events[len(got):min(len(got)+1+random.IntN(40), len(events))])
			if err != nil {
				break
			}
			got = append(got, answers...)
		}
		s.kill()
	}
	rest, _ := r.pipe(t, events[len(got):], "--state", dir)
	requireSameScores(t, r.want[:len(events)], append(got, rest...))
}

func (r *rig) checkpointsLoseNothing(t *testing.T) {
	dir, events := t.TempDir(), r.events(t)[:1000]
	scorer, err := serve.NewScorer(serve.Config{
		Load:    func() (*score.Engine, error) { return r.engine(t), nil },
		Metrics: serve.NewMetrics(), Notify: func(string) {},
	})
	require.NoError(t, err)
	defer scorer.Close()
	q, err := serve.NewQueue(scorer, serve.QueueOptions{State: dir, Checkpoint: 1})
	require.NoError(t, err)
	// Each batch makes a generation, and the journal after the third has its name taken.
	obstacle := filepath.Join(dir, "journal-00000003.log")
	require.NoError(t, os.Mkdir(obstacle, 0o700))
	var out strings.Builder
	for i := range 4 {
		err := serve.Lines(t.Context(), q, strings.NewReader(strings.Join(events[100*i:][:100], "")), &out)
		require.Equal(t, i == 3, err != nil, err)
	}
	require.ErrorContains(t, q.Close(), "cannot journal")
	require.NoError(t, os.Remove(obstacle))
	requireSameScores(t, r.want[:300], parseAnswers(t, out.String()))

	got, _ := r.pipe(t, events, "--state", dir)
	requireSameScores(t, r.want[:1000], got)
	assert.Equal(t, 300, slices.IndexFunc(got, func(a answer) bool { return !a.Duplicate }))
}

// One half of the users runs days ahead of the other, as a fast partition would.
func (r *rig) skewedClocksChangeNoScore(t *testing.T) {
	r = r.withoutCompany(t)
	events := r.events(t)
	order := make([]int, r.before(4*24))
	for i := range order {
		order[i] = i
	}
	turn := func(i int) int {
		if behind := r.want[i].User < r.want[0].User || r.want[i].User == r.want[1].User; behind && i >= r.before(10.5) {
			return 1
		}
		return 0
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(turn(a), turn(b)) })
	s := r.listen(t, "--free-after", "1ns")
	var want, got []answer
	for part := range slices.Chunk(order, len(order)/4) {
		var lines []string
		for _, i := range part {
			lines, want = append(lines, events[i]), append(want, r.want[i])
		}
		answers, err := s.postLines(t, lines)
		require.NoError(t, err)
		got = append(got, answers...)
		time.Sleep(serve.UpkeepEvery)
		s.awaitMetric(t, "lan_warm_sessions 0")
	}
	require.False(t, slices.IsSorted(order))
	requireSameScores(t, want, got)
	assert.False(t, slices.ContainsFunc(got, func(a answer) bool { return a.Late }))
}

func (r *rig) newModelKeepsHabits(t *testing.T) {
	// Without the device log, this model numbers its activities differently.
	fewer := r.slice(t, 0, 5*24)
	require.NoError(t, os.Remove(filepath.Join(fewer, "device.csv")))
	next, swapped := *r, *r
	next.model, swapped.model = r.train(t, "next", fewer), filepath.Join(t.TempDir(), "current.lan")
	const swap = 7*24 + 10.5
	dir := t.TempDir()
	r.score(t, r.slice(t, 0, swap), "--state", dir)
	want, _ := next.score(t, r.logs, "--state", dir)
	// Habits that grew under the old model are near those that the new one would have grown, and far from none.
	own, _ := next.score(t, r.logs)
	blank, _ := next.score(t, r.slice(t, swap, 2*rigDays*24))
	var toOwn, toBlank float64
	for i, a := range want {
		toOwn, toBlank = toOwn+math.Abs(a.Score-own[r.before(swap)+i].Score), toBlank+math.Abs(a.Score-blank[i].Score)
	}
	require.Less(t, 5*toOwn, toBlank)

	point := func(model string) {
		require.NoError(t, os.RemoveAll(swapped.model))
		require.NoError(t, os.Symlink(model, swapped.model))
	}
	point(r.model)
	s, events, half := swapped.listen(t), r.events(t), r.before(swap)
	old, err := s.postLines(t, events[:half])
	require.NoError(t, err)

	point(filepath.Join(r.logs, "logon.csv"))
	require.NoError(t, s.Process.Signal(syscall.SIGHUP))
	s.log.await(t, "keeping the old model")
	point(next.model)
	require.NoError(t, s.Process.Signal(syscall.SIGHUP))
	s.log.await(t, "now scoring with model")
	got, err := s.postLines(t, events[half-1:])
	require.NoError(t, err)
	assert.Equal(t, old[0].Model, got[0].Model, "a retry keeps its first answer")
	assert.NotEqual(t, old[0].Model, got[1].Model)
	requireSameScores(t, want, got[1:])
}

func (r *rig) unknownTypesAreCounted(t *testing.T) {
	logs := t.TempDir()
	text := "id,date,user,pc,activity\n"
	for i := range userstate.RecentRows + 10 {
		text += fmt.Sprintf("k%d,%s,ada,PC-1,Unlock\n", i, rigTime(float64(i)*11).Format("01/02/2006 15:04:05"))
	}
	require.NoError(t, os.WriteFile(filepath.Join(logs, "logon.csv"), []byte(text), 0o600))
	dir := t.TempDir()
	got, log := r.score(t, logs, "--state", dir)
	assert.Len(t, got, userstate.RecentRows+10)
	assert.Contains(t, log, fmt.Sprintf(`"logon Unlock" (%d)`, len(got)))

	// The first ten have left the state's memory.
	require.NoError(t, os.WriteFile(filepath.Join(logs, "logon.csv"), []byte(text+"z,01/01/2015 08:00:00,ada,PC-1,Logon\n"), 0o600))
	got, log = r.score(t, logs, "--state", dir)
	assert.Len(t, got, 1)
	assert.Contains(t, log, "10 rows were left out: they are too old")
	got, log = r.pipe(t, []string{
		logonEvent("k0", "2010-01-04T00:00:00", "ada", "Unlock"), logonEvent("y", "2015-01-01T09:00:00", "ada", "Unlock"),
	}, "--state", dir)
	assert.Equal(t, []string{"too_old", ""}, []string{got[0].Code, got[1].Code})
	assert.Contains(t, log, `"logon Unlock" (1)`)
}

func TestServeAndReplayRefuseMisuse(t *testing.T) {
	for args, want := range map[string]string{
		"serve --model m":                                      "choose one of",
		"serve --model m --stdin --listen 0":                   "choose one of",
		"serve --stdin":                                        "--model is required",
		"serve --model m --listen eighty":                      "is no address",
		"serve --model m --listen 0 --tls-cert c":              "go together",
		"serve --model m --stdin --kafka-group g":              "only with --kafka",
		"serve --model m --stdin --max-users 0":                "--max-users",
		"serve --model m --kafka k --kafka-state lan-scores":   "four different",
		"serve --model m --stdin --webhook http://127.0.0.1:1": "needs --state",
		"serve --model m --stdin --state s --webhook nowhere":  "must be a URL",
		"serve --model m --stdin --alerts a --refused ./a":     "same file",
		"serve --model m --stdin --finding-format cef":         "lan or ocsf",
		"erase --user ada":                                     "name the state",
		"replay --data d --speed -1":                           "negative",
		"replay --data d --from 2011-01-02 --until 2011-01-01": "before --until",
	} {
		_, _, err := new(rig).try(t.Context(), "", strings.Fields(args)...)
		assert.ErrorAs(t, err, new(usageError), args)
		assert.ErrorContains(t, err, want, args)
	}
}
