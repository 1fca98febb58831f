package main

import (
	"crypto/sha256"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/study/logforms"
	"lan/internal/study/synth"
)

func TestEveryFormOfTheLogsGivesTheCleanScores(t *testing.T) {
	r := &rig{dir: t.TempDir()}
	require.NoError(t, synth.Write(t.Context(), r.dir, synth.Options{Users: 6, Days: 12, Seed: 1}))
	logs := logforms.Load(t, filepath.Join(r.dir, "logs"))
	clean, _ := logforms.Clean.Write(t, logs)
	r.model = r.train(t, "tiny", clean, "--answers", filepath.Join(r.dir, "answers"))

	out := filepath.Join(r.dir, "scores.csv")
	scores := func(t *testing.T, path string, flags ...string) (digest [sha256.Size]byte, stderr string) {
		_, stderr = r.run(t, "", r.scoreArgs(path, out, flags...)...)
		text, err := os.ReadFile(out)
		require.NoError(t, err)
		require.NoError(t, os.Remove(out))
		return sha256.Sum256(text), stderr
	}
	want, _ := scores(t, clean)

	for _, form := range logforms.All() {
		t.Run(form.Name, func(t *testing.T) {
			path, o := form.Write(t, logs)
			got, _ := scores(t, path, "--mapping", o.Mapping, "--encoding", o.Encoding, "--date-order", o.DateOrder, "--time-zone", o.TimeZone)
			assert.Equal(t, want, got)
		})
	}

	t.Run("a bad row", func(t *testing.T) {
		logs["logon"] = append(logs["logon"], []string{"=bad"})
		path, _ := logforms.Clean.Write(t, logs)
		_, _, err := r.try(t.Context(), "", r.scoreArgs(path, out)...)
		assert.ErrorContains(t, err, "logon.csv line")
		assert.NoFileExists(t, out)

		got, stderr := scores(t, path, "--on-bad-row", "skip")
		assert.Equal(t, want, got)
		assert.Contains(t, stderr, "skipped 1 bad row")
		rejects, err := os.ReadFile(out + ".rejects.csv")
		require.NoError(t, err)
		assert.True(t, strings.HasSuffix(string(rejects), ",'=bad\n"), string(rejects))
	})

	t.Run("a wrong flag is misuse", func(t *testing.T) {
		for _, flag := range []string{"--on-bad-row", "--rejects", "--date-order", "--encoding", "--time-zone", "--from"} {
			_, _, err := r.try(t.Context(), "", r.scoreArgs(clean, out, flag, "nonsense")...)
			assert.ErrorAs(t, err, new(usageError), flag)
		}
	})
}
