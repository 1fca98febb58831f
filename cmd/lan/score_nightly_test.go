package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/modelfile"
)

func readFile(t *testing.T, path string) string {
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	return string(content)
}

func (r *rig) earlierScoresStay(t *testing.T) {
	first, grown, next := r.slice(t, 0, 30), r.slice(t, 0, 60), r.slice(t, 60, 84)
	for _, name := range []string{"scores.csv", "scores.jsonl"} {
		whole, out, dir := filepath.Join(t.TempDir(), name), filepath.Join(t.TempDir(), name), t.TempDir()
		r.run(t, "", r.scoreArgs(r.slice(t, 0, 84), whole)...)
		for _, logs := range []string{first, grown, grown, next, next} {
			r.run(t, "", r.scoreArgs(logs, out, "--state", dir)...)
		}
		require.True(t, readFile(t, whole) == readFile(t, out), name)

		// A state that knows none of the file's rows loses none either.
		_, log := r.run(t, "", r.scoreArgs(first, out, "--state", t.TempDir())...)
		assert.Contains(t, log, "earlier scores")
		require.True(t, readFile(t, whole) == readFile(t, out), name)

		cut := readFile(t, whole)[:5000]
		cut = readFile(t, whole)[:strings.LastIndex(cut, "\n")+10] + "\n" // early in a line, whatever digits the scores have
		spoilt := []string{cut}
		if name == "scores.csv" {
			text := readFile(t, whole)
			_, headless, _ := strings.Cut(text, "\n")
			spoilt = append(spoilt, strings.ReplaceAll(text, "\n", ",note\n"), headless, strings.Replace(text, "PC-", "\xe9-", 1))
		}
		for _, text := range spoilt {
			require.NoError(t, os.WriteFile(out, []byte(text), 0o600))
			_, _, err := r.try(t.Context(), "", r.scoreArgs(r.logs, out, "--state", dir)...)
			assert.ErrorContains(t, err, "cannot add to the earlier scores")
			assert.True(t, text == readFile(t, out))
		}
	}
}

func (r *rig) misdatedRowsHarmNoOther(t *testing.T) {
	const night = 7 * 24
	want, user := r.want[r.before(night):], r.want[0]
	withRow := func(date string) (got []answer, log string) {
		logs, dir := r.slice(t, 0, night), t.TempDir()
		path := filepath.Join(logs, "logon.csv")
		row := strings.Join([]string{"stray", date, user.User, user.PC, "Logon\n"}, ",")
		require.NoError(t, os.WriteFile(path, []byte(readFile(t, path)+row), 0o600))
		_, log = r.score(t, logs, "--state", dir)
		got, later := r.score(t, r.logs, "--state", dir)
		assert.NotContains(t, later, "are late")
		return got, log
	}
	got, log := withRow("01/05/2131 08:00:00")
	assert.Regexp(t, `1 rows are dated in the future.*left out.*logon row "stray"`, log)
	requireSameScores(t, want, got)

	got, log = withRow("01/05/2020 08:00:00")
	assert.Regexp(t, `1 rows come \d+ days after the rest, from the logon row "stray"`, log)
	require.Len(t, got, len(want))
	for i, a := range got {
		require.Equal(t, want[i].Session, a.Session)
		if a.User == user.User && !modelfile.HasPaper(r.model) { // their counts have faded by one more active day
			require.InDelta(t, want[i].Surprise, a.Surprise, 0.1)
		} else {
			require.InDelta(t, want[i].Surprise, a.Surprise, 1e-4)
		}
	}
}
