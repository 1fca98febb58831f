package settings

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func init() { EvidenceChoices = []string{"habits", "counts", "neighbours", "folders", "days"} } // as package parts would

func load(t *testing.T, text string) (Settings, error) {
	path, s := filepath.Join(t.TempDir(), "run.yaml"), Default()
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	err := Load(path, &s)
	return s, err
}

func TestRecordedSettingsAreASettingsFile(t *testing.T) {
	want := Default()
	want.Seed, want.Habit, want.LearningRate, want.Encoder, want.HNSW.M = 1<<62+1, false, 1e-7, "gru", 9
	text, err := json.Marshal(want)
	require.NoError(t, err)
	loaded, err := load(t, string(text))
	require.NoError(t, err)
	assert.Equal(t, want, loaded)
	var decoded Settings
	require.NoError(t, json.Unmarshal(text, &decoded))
	assert.Equal(t, want, decoded)
}

func TestAFileMayHaveAByteOrderMarkCRLFAndHyphens(t *testing.T) {
	s, err := load(t, "\ufeff# a comment\r\nlearning-rate: 0.5\r\nK: 3\r\n")
	require.NoError(t, err)
	assert.Equal(t, 0.5, s.LearningRate)
	assert.Equal(t, 3, s.K)
}

func TestABadFileIsNamedWithItsLineAndCause(t *testing.T) {
	for text, want := range map[string]string{
		"k: 3\nkay: 4":                 `run.yaml: line 2: there is no setting "kay"`,
		"\nmu1: 0,5":                   `run.yaml: line 2: mu1 is "0,5", but must be a number`,
		"k: [1, 2]":                    `line 1: "k" must be given once`,
		"k: 1\nk: 2":                   `line 2: "k" must be given once`,
		"k: 3\ngnn: GCN":               `run.yaml: line 2: gnn is "GCN", but must be one of`,
		"k: 3\n# caf\xe9 au lait":      "line 2 is not UTF-8",
		"":                             "holds no settings",
		"habit: true\ndetector: paper": "line 2: detector and habit contradict",
		"detector: lan":                `line 1: detector is "lan", but must be one of`,
		"k = 3":                        "line 1: expected lines of the form",
		"k: 3\n---\nmu1: 0.3":          "line 2: a second document",
	} {
		_, err := load(t, text)
		assert.ErrorContains(t, err, want)
	}
}

func TestCheckRefusesNaN(t *testing.T) {
	s := Default()
	require.NoError(t, s.Check())
	require.NoError(t, s.Set("epsilon", "NaN"))
	assert.ErrorContains(t, s.Check(), "epsilon is NaN")
}

func TestThePapersModelIsTrainedOnlyWhenSomethingAsksForIt(t *testing.T) {
	for setting, want := range map[[2]string]bool{
		{"seed", "7"}: false, {"evidence", "counts"}: false, {"alert_rate", "0.1"}: false, {"idle", "60"}: false, {"surprise", "false"}: false,
		{"habit", "false"}: true, {"surprise", "true"}: true, {"mode", "posthoc"}: true, {"epochs", "3"}: true, {"encoder", "gru"}: true,
	} {
		s := Default()
		require.NoError(t, s.Set(setting[0], setting[1]))
		require.NoError(t, s.Check())
		assert.Equal(t, want, s.TrainsLAN(), "%v", setting)
	}
	s := Default()
	s.Evidence = "habits,nieghbours"
	require.ErrorContains(t, s.Check(), `"nieghbours"`)
}

func TestThePapersDetectorIsTheOldFlagAndIsNotStoredTwice(t *testing.T) {
	old := Default()
	old.Habit = false
	for _, given := range []map[string]string{{"detector": "paper"}, {"Detector": "paper", "habit": "false"}} {
		s := Default()
		require.NoError(t, s.SetAll(given))
		assert.Equal(t, old, s)
		assert.Equal(t, "paper", s.Detector())
	}
	require.ErrorContains(t, new(Default()).SetAll(map[string]string{"detector": "default", "habit": "false"}), "contradict")
	require.NoError(t, old.SetAll(map[string]string{"detector": "default"}), "a flag may overrule a file")
	assert.Equal(t, Default(), old)
}

func TestASettingThatTrainsLANInVainIsNamed(t *testing.T) {
	warning := func(given map[string]string) string {
		s := Default()
		require.NoError(t, s.SetAll(given))
		return s.Warning()
	}
	assert.Regexp(t, `because of --k, --learning-rate, .*--detector paper`, warning(map[string]string{"learning_rate": "0.1", "k": "3", "seed": "2"}))
	for _, name := range [][2]string{{"detector", "paper"}, {"surprise", "true"}, {"mode", "posthoc"}, {"k", "15"}} {
		assert.Empty(t, warning(map[string]string{"k": "15", name[0]: name[1]}), name)
	}
}
