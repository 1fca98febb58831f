package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/scorefile"
	"lan/internal/study/logforms"
)

func TestAnExportGivesTheSameUsersAndScoresInBatchAndLive(t *testing.T) {
	var events []string
	for i := range 1200 {
		spelling := []string{"user%d", "USER%d@firm.example", `FIRM\User%d`}[i%3]
		events = append(events, fmt.Sprintf(`{"timestamp": %d, "factor": "push", "result": "success", "username": %q, "ip": "198.18.0.%d"}`+"\n",
			1715673660+i*900, fmt.Sprintf(spelling, i%4), i%5))
	}
	r := &rig{dir: t.TempDir(), logs: logforms.Files{"duo.json": []byte(strings.Join(events, ""))}.Write(t)}
	r.model = r.train(t, "tiny", r.logs)
	want, _ := r.score(t, r.logs)
	for i, a := range want {
		require.Equal(t, fmt.Sprint("user", i%4), a.User)
	}
	out, _ := r.run(t, strings.Join(events, ""), r.serveArgs("--stdin")...)
	requireSameScores(t, want, parseAnswers(t, out))

	// By itself, this log would show another domain.
	guest := logforms.Files{"duo.json": []byte(strings.Replace(events[1], "firm", "other", 1))}.Write(t)
	scores := filepath.Join(r.dir, "scores.parquet")
	r.run(t, "", r.scoreArgs(guest, scores)...)
	var users []string
	require.NoError(t, scorefile.Each(scores, func(r *scorefile.Record) error {
		users = append(users, r.User)
		return nil
	}))
	assert.Equal(t, []string{"user1@other.example"}, users)
	file, err := os.ReadFile(scores)
	require.NoError(t, err)
	assert.Equal(t, "PAR1", string(file[:4]))
}
