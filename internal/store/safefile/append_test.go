package safefile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAppendingMendsALineThatACrashCutShort(t *testing.T) {
	path := filepath.Join(t.TempDir(), "lines")
	for before, kept := range map[string]string{
		"": "", "{}\n": "{}\n", "{}": "{}\n", "a note": "a note\n", `{"a`: "", "{}\n\x00\x00": "{}\n",
		"{}\n{\"a\":\"" + strings.Repeat("x", 5000): "{}\n",
	} {
		require.NoError(t, os.WriteFile(path, []byte(before), 0o600))
		require.NoError(t, AppendLines(path, []byte("{\"new\":1}\n"), 0o600))
		got, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, kept+"{\"new\":1}\n", string(got))
	}
	assert.ErrorContains(t, AppendLines("/dev/full", []byte("{}\n"), 0o600), "no space left")
}
