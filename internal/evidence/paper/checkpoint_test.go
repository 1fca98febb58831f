package paper

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/evidence"
	"lan/internal/settings"
)

func TestAVersion1CheckpointResumes(t *testing.T) {
	stored, err := os.ReadFile("testdata/v1.checkpoint") // after one epoch
	require.NoError(t, err)
	o := evidence.Options{Checkpoint: filepath.Join(t.TempDir(), "checkpoint"), Resume: true}
	require.NoError(t, os.WriteFile(o.Checkpoint, stored, 0o600))
	s := settings.Default()
	require.NoError(t, settings.Load("testdata/v1.settings.json", &s))
	s.Epochs = 2

	m := fit(t, open(t, "cpu", 1), days(50), s, o)
	require.Len(t, m.History, 2)
	assert.Zero(t, m.History[0].Seconds, "the first epoch was run again")
	assert.Less(t, m.History[1].Loss, m.History[0].Loss)

	stored[len(stored)/2] ^= 1
	require.NoError(t, os.WriteFile(o.Checkpoint, stored, 0o600))
	_, err = Train(t.Context(), open(t, "cpu", 1), days(50), s, o)
	assert.ErrorContains(t, err, "damaged")
}
