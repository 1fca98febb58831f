package placement

import (
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
)

func TestAutoLeavesAGPUOnlyThePapersBatchesAndANamedDeviceIsKept(t *testing.T) {
	plain, paper := settings.Default(), settings.Default()
	paper.Habit = false
	without := filepath.Join(t.TempDir(), "default.lan")
	require.NoError(t, (&modelfile.Model{Settings: plain, Vocabulary: data.NewVocabulary(nil)}).Save(without))
	all := func(asked string) []string {
		return []string{Training(asked, paper), Scoring(asked, "../../store/modelfile/testdata/v1.lan"), Training(asked, plain), Scoring(asked, without), Live(asked)}
	}
	assert.Equal(t, []string{"auto", "auto", "cpu", "cpu", "cpu"}, all("auto"))
	assert.Equal(t, all("auto"), all(""))
	assert.Equal(t, []string{"cuda:1", "cuda:1", "cuda:1", "cuda:1", "cuda:1"}, all("cuda:1"))
}
