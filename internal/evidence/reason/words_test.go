package reason

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestALongPathKeepsItsLastLevels(t *testing.T) {
	long := strings.Repeat("é", 70)
	assert.Equal(t, "a/b.txt", ClipStart("a/b.txt"))
	assert.Equal(t, `…\bids\dam.xlsx`, ClipStart(long+`\bids\dam.xlsx`))
	assert.Equal(t, "…"+long[20:], ClipStart(long))
}

func TestADeedIsCountedInPlainWords(t *testing.T) {
	for subject, want := range map[string]string{
		"download":        "downloaded 3 files",
		"share" + Outward: "shared 3 files that involve outsiders",
		"logon" + Failed:  "had 3 failed logon attempts",
		"change_logging":  "had 3 change logging events",
	} {
		assert.Equal(t, want, Code("").Of(subject, 3).fill("{did} {1} {things}"))
	}
}
