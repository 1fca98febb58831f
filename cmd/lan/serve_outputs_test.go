package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/cases"
	"lan/internal/store/modelfile"
)

// hook is a webhook on loopback. It hangs up on every request until it is up.
type hook struct {
	url   string
	up    atomic.Bool
	taken transcript
}

func newHook(t *testing.T) *hook {
	h := new(hook)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil || !h.up.Load() {
			panic(http.ErrAbortHandler)
		}
		_, _ = h.taken.Write(append(body, '\n'))
	}))
	t.Cleanup(server.Close)
	h.url = server.URL
	return h
}

// alertsAmong lists the distinct alerts of some answers or findings.
func alertsAmong(answers []answer) (keys []string) {
	for _, a := range answers {
		if a.Alert {
			keys = append(keys, a.key())
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

func (h *hook) requireAlerts(t *testing.T, want []answer) {
	keys := alertsAmong(want)
	require.NotEmpty(t, keys)
	assert.Eventually(t, func() bool { return len(alertsAmong(parseAnswers(t, h.taken.String()))) >= len(keys) }, time.Minute, 50*time.Millisecond)
	require.Equal(t, keys, alertsAmong(parseAnswers(t, h.taken.String())))
	t.Logf("all %d alerts arrived, in %d posts", len(keys), strings.Count(h.taken.String(), `"kind":"alert"`))
}

// $LAN_TEST_OUTAGE, such as 1m, makes the outage last.
func (r *rig) alertsOutliveAnOutageAndAKill(t *testing.T) {
	outage, _ := time.ParseDuration(os.Getenv("LAN_TEST_OUTAGE"))
	h, dir, events := newHook(t), t.TempDir(), r.events(t)
	file := filepath.Join(dir, "alerts.jsonl")
	flags := []string{"--state", dir, "--webhook", h.url + "/a-secret-path", "--alerts", file}
	s, sent := r.listen(t, flags...), 0
	for part := range slices.Chunk(events, 100) {
		if sent == len(events)/200*100 {
			s.log.await(t, "the webhook at .* fails")
			time.Sleep(outage / 2)
			time.AfterFunc(time.Millisecond, func() { _ = s.Process.Kill() })
			_, _ = s.postLines(t, part)
			s.kill()
			s = r.listen(t, flags...)
		}
		_, err := s.postLines(t, part)
		require.NoError(t, err)
		sent += len(part)
	}
	time.Sleep(outage / 2)
	require.Empty(t, h.taken.String())
	h.up.Store(true)
	h.requireAlerts(t, r.want)
	s.awaitMetric(t, "lan_webhook_pending 0")
	s.terminate(t)
	assert.Equal(t, alertsAmong(r.want), alertsAmong(parseAnswers(t, readFile(t, file))))
	assert.NotContains(t, s.log.String(), "a-secret-path")
}

func (r *rig) findingsComeAsOCSFAndAFullDiskStops(t *testing.T) {
	dir, events := t.TempDir(), r.events(t)
	_, _, err := r.try(t.Context(), strings.Join(events, ""), r.serveArgs("--stdin", "--state", dir, "--alerts", "/dev/full")...)
	require.ErrorContains(t, err, "no space left")

	file := filepath.Join(dir, "alerts.jsonl")
	r.pipe(t, events, "--state", dir, "--alerts", file, "--finding-format", "ocsf", "--time-zone", "America/New_York")
	var got []answer
	for line := range strings.Lines(readFile(t, file)) {
		var finding struct {
			Class    int   `json:"class_uid"`
			Start    int64 `json:"start_time"`
			Unmapped answer
		}
		require.NoError(t, json.Unmarshal([]byte(line), &finding))
		require.Equal(t, 2004, finding.Class)
		require.Equal(t, finding.Unmapped.Time, time.UnixMilli(finding.Start).UTC().Add(-5*time.Hour).Format("2006-01-02T15:04:05"))
		got = append(got, finding.Unmapped)
	}
	assert.Equal(t, alertsAmong(r.want), alertsAmong(got))
}

func (r *rig) refusalsAreKeptAndSaid(t *testing.T) {
	file := filepath.Join(t.TempDir(), "refused.jsonl")
	s := r.listen(t, "--refused", file)
	metrics := s.expect(t, 200, "/metrics", "")
	for _, counter := range []string{
		`events_refused_total{code="future"}`, `events_refused_total{code="too_old"}`, `model_reloads_total{result="failed"}`,
		`http_requests_total{code="413"}`, `webhook_total{result="failed"}`, "kafka_records_lost_total",
	} {
		assert.Contains(t, metrics, "\nlan_"+counter+" 0\n")
	}
	var want []string
	for i := range 100 {
		want = append(want, fmt.Sprintf(`{"id":"e%d","user":"\u001b"}`, i))
	}
	want = append(want, strings.TrimSpace(logonEvent("f", "2131-01-01T08:00:00", "ada", "Logon")), "\xff")
	s.expect(t, 200, "/v1/events", strings.Join(want, "\n"))
	want = append(want, "[{")
	s.expect(t, 400, "/v1/events", "[{")
	s.log.await(t, `(?s)refused the event "e0" \(bad_event\).*refused the event "f" \(future\).*refused a request \(400\)`)
	s.terminate(t)
	assert.Equal(t, 5, strings.Count(s.log.String(), "(bad_event)"))
	assert.Contains(t, s.log.String(), "96 more events were refused as bad_event")
	var got []string
	for line := range strings.Lines(readFile(t, file)) {
		var kept struct {
			Code, Event string
			Bytes       []byte `json:"event_base64"`
		}
		require.NoError(t, json.Unmarshal([]byte(line), &kept))
		require.NotEmpty(t, kept.Code)
		got = append(got, kept.Event+string(kept.Bytes))
	}
	assert.Equal(t, want, got)
}

func (r *rig) erasingLeavesNothingOfAUser(t *testing.T) {
	const night, noon = 5 * 24, 8*24 + 12
	dir, events, cut := t.TempDir(), r.events(t), r.before(noon)
	r.score(t, r.slice(t, 0, 48), "--state", dir)
	r.score(t, r.slice(t, 0, night), "--state", dir)
	s := r.listen(t, "--state", dir, "--webhook", newHook(t).url, "--alert-rate", "0.5")
	answers, err := s.postLines(t, events[r.before(night):cut])
	require.NoError(t, err)
	require.NotEmpty(t, alertsAmong(answers))
	user := answers[slices.IndexFunc(answers, func(a answer) bool { return a.Alert })].User
	_, _, err = r.try(t.Context(), "", "erase", "--user", user, "--state", dir)
	require.ErrorContains(t, err, "in use")
	s.kill() // which leaves two generations, a journal and undelivered alerts

	_, log, err := r.try(t.Context(), "", "erase", "--user", strings.ToLower(user), "--state", dir)
	require.ErrorContains(t, err, "has no user")
	assert.Contains(t, log, user)
	_, log = r.run(t, "", "erase", "--user", user, "--state", dir)
	assert.Regexp(t, `with [1-9]\d* undelivered`, log)
	require.NoError(t, filepath.WalkDir(dir, func(path string, entry os.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			assert.False(t, strings.Contains(readFile(t, path), user), path)
		}
		return err
	}))
	got, _ := r.pipe(t, events[:cut], "--state", dir)
	for i, a := range got {
		require.Equal(t, r.want[i].User != user, a.Duplicate)
	}
	_, _, err = r.try(t.Context(), "", "erase", "--user", user, "--state", filepath.Join(dir, "mistyped"))
	assert.ErrorContains(t, err, "no state folder")
	assert.NoDirExists(t, filepath.Join(dir, "mistyped"))
}

func (r *rig) casesComeByEveryRoute(t *testing.T) {
	dir, h := t.TempDir(), newHook(t)
	r = &rig{logs: r.logs, model: eager(t, r.model), want: r.want}
	flags := func(name string, more ...string) []string {
		return append(more, "--case-budget", "500", "--cases", filepath.Join(dir, name))
	}
	read := func(name string) []cases.Case {
		all, err := cases.Read(filepath.Join(dir, name))
		require.NoError(t, err)
		return all
	}
	r.score(t, r.logs, flags("whole")...)
	want, state := read("whole"), t.TempDir()
	require.NotEmpty(t, want)
	for _, logs := range []string{r.slice(t, 0, 4*24), r.slice(t, 0, 9*24), r.logs} {
		r.score(t, logs, flags("nightly", "--state", state)...)
	}
	before := readFile(t, filepath.Join(dir, "nightly"))
	r.score(t, r.logs, flags("nightly", "--state", state)...)
	assert.Equal(t, before, readFile(t, filepath.Join(dir, "nightly")))
	assert.Equal(t, want, read("nightly"))

	h.up.Store(true)
	s := r.listen(t, flags("live", "--state", t.TempDir(), "--webhook", h.url)...)
	_, err := s.postLines(t, r.events(t))
	require.NoError(t, err)
	s.awaitMetric(t, fmt.Sprint("lan_cases_opened_total ", len(want)))
	live := read("live")
	require.Len(t, live, len(want))
	for i, c := range want {
		assert.Equal(t, []any{c.ID, c.Opened}, []any{live[i].ID, live[i].Opened})
		h.taken.await(t, `"kind":"case","finding":"`+regexp.QuoteMeta(c.ID))
	}
	s.terminate(t)

	verdicts, c := filepath.Join(dir, "verdicts.yaml"), want[0]
	require.NoError(t, os.WriteFile(verdicts, fmt.Appendf(nil, "verdicts:\n- {user: %s, first: %q, last: %q, verdict: harmless}\n", c.User, c.First, c.Last), 0o600))
	_, log := r.score(t, r.logs, flags("judged", "--verdicts", verdicts)...)
	assert.Regexp(t, `silenced [1-9]`, log)
	_, log = r.pipe(t, r.events(t), flags("judged live", "--verdicts", verdicts)...)
	assert.Regexp(t, `silenced [1-9]`, log)
	for _, name := range []string{"judged", "judged live"} {
		assert.False(t, slices.ContainsFunc(read(name), func(other cases.Case) bool { return other.ID == c.ID }), name)
	}
	_, _, err = r.try(t.Context(), "", "train", "--data", r.logs, "--out", filepath.Join(dir, "m"), "--verdicts", filepath.Join(dir, "whole"))
	assert.ErrorContains(t, err, "whole")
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

const newSiteNotice = "3 users have taken up the site new.example"

// visitsToANewSite follow the logs. The last of them makes enough users for a notice.
func (r *rig) visitsToANewSite() (events []string) {
	var users []string
	for _, a := range r.want {
		if !slices.Contains(users, a.User) && len(users) < 3 {
			users = append(users, a.User)
			events = append(events, fmt.Sprintf(`{"source":"http","id":%[1]q,"date":%[2]q,"user":%[1]q,"pc":%[3]q,"url":"http://new.example/"}`+"\n",
				a.User, rigTime(14*24+10).Format(time.DateTime), a.PC))
		}
	}
	return events
}

func (r *rig) companyFactsOutlastARestart(t *testing.T) {
	dir := t.TempDir()
	alerts := filepath.Join(dir, "alerts.jsonl")
	r.score(t, r.logs, "--state", dir)
	for i, visit := range r.visitsToANewSite() {
		_, log := r.pipe(t, []string{visit}, "--state", dir, "--alerts", alerts)
		assert.Equal(t, i == 2, strings.Contains(log, newSiteNotice), log)
	}
	assert.Regexp(t, `"kind":"notice".*`+newSiteNotice, readFile(t, alerts))
}
