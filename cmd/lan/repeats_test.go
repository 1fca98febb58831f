package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/study/logforms"
)

func TestIdenticalLinesCountAlikeInBatchAndLiveAndOnceIfSentAgain(t *testing.T) {
	var lines []string
	for i := range 1200 {
		lines = append(lines, fmt.Sprintf("%d.000000 gate sshd[7]: Failed password for user%d from 203.0.113.5 port 7 ssh2\n", 1715673660+i/5*4500, i/5%4))
	}
	r := &rig{dir: t.TempDir(), logs: logforms.Files{"auth.log": []byte(strings.Join(lines, ""))}.Write(t)}
	r.model = r.train(t, "tiny", r.logs)
	want, _ := r.score(t, r.logs)
	require.Len(t, want, len(lines))

	piped, _ := r.pipe(t, append(lines, lines...))
	s := r.listen(t)
	first, err := s.postLines(t, lines)
	require.NoError(t, err)
	again, err := s.postLines(t, lines)
	require.NoError(t, err)
	for _, got := range [][]answer{piped, append(first, again...)} {
		requireSameScores(t, want, got[:len(lines)])
		for i, a := range got {
			assert.Equal(t, i >= len(lines), a.Duplicate, "answer %d", i)
		}
	}
}
