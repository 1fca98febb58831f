package main

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/study/synth"
)

func newTrainingRig(t *testing.T) (r *rig, args func(out string, more ...string) []string) {
	r = &rig{dir: t.TempDir()}
	require.NoError(t, synth.Write(t.Context(), r.dir, synth.Options{Users: 8, Days: rigDays, Seed: 3}))
	r.logs = filepath.Join(r.dir, "logs")
	return r, func(out string, more ...string) []string {
		return append([]string{
			"train", "--data", r.logs, "--out", filepath.Join(r.dir, out), "--width", "16", "--heads", "2", "--layers", "1",
			"--epochs", "1", "--threads", "1",
		}, more...)
	}
}

func (r *rig) file(t *testing.T, name string) string {
	content, err := os.ReadFile(filepath.Join(r.dir, name))
	require.NoError(t, err)
	return string(content)
}

func TestTrainingKilledAtRandomMomentsResumesToTheSameBytes(t *testing.T) {
	r, args := newTrainingRig(t)
	long := func(out string, more ...string) []string {
		return args(out, append(more, "--epochs", "45", "--patience", "0", "--batch", "128", "--habit=false", "--answers", filepath.Join(r.dir, "answers"))...)
	}
	started := time.Now()
	r.run(t, "", long("unbroken.lan")...)
	epoch := time.Since(started) / 45

	rng, stopped := rand.New(rand.NewPCG(1, 2)), map[bool]int{}
	for stopped[false] < 20 {
		p := startRigProcess(t, long("broken.lan", "--resume")...)
		p.log.await(t, "LAN trains on|nothing to resume")
		time.Sleep(time.Duration(rng.Float64() * 2 * float64(epoch)))
		if politely := rng.IntN(4) == 0; politely {
			_ = p.Process.Signal(syscall.SIGTERM) // it may have ended
			if p.Wait() != nil {
				assert.Contains(t, p.log.String(), "--resume to go on")
				stopped[true]++
				continue
			}
		} else if p.kill() {
			stopped[false]++
			continue
		}
		// The run outpaced its killer, so it is checked and another begun.
		require.True(t, r.file(t, "unbroken.lan") == r.file(t, "broken.lan"), "the models differ")
		require.NoError(t, os.Remove(filepath.Join(r.dir, "broken.lan")))
	}
	r.run(t, "", long("broken.lan", "--resume")...)
	assert.True(t, r.file(t, "unbroken.lan") == r.file(t, "broken.lan"), "the models differ")
	assert.Positive(t, stopped[true])
	assert.NoFileExists(t, filepath.Join(r.dir, "broken.lan.checkpoint"))
}

func TestAModelDependsOnTheSeedAndOnNoRowAfterUntil(t *testing.T) {
	r, args := newTrainingRig(t)
	until := rigTime(9 * 24).Format(time.DateOnly)
	common := []string{"--until", until, "--answers", filepath.Join(r.dir, "answers"), "--threads", "2", "--deterministic"}
	_, log := r.run(t, "", args("whole.lan", common...)...)
	assert.Regexp(t, `\d+ rows \([1-9]\d* abnormal\) of 8 users\nthey fold into \d+ activities`, log)
	r.run(t, "", args("cut.lan", append(common, "--data", r.slice(t, 0, 9*24))...)...)
	r.run(t, "", args("other.lan", append(common, "--seed", "2")...)...)
	assert.True(t, r.file(t, "whole.lan") == r.file(t, "cut.lan"))
	assert.False(t, r.file(t, "whole.lan") == r.file(t, "other.lan"))
}

func TestTrainRecordsItsSettingsAndSparesAnExistingModel(t *testing.T) {
	r, args := newTrainingRig(t)
	file, model := filepath.Join(r.dir, "settings.yaml"), filepath.Join(r.dir, "m.lan")
	require.NoError(t, os.WriteFile(file, []byte("encoder: gru\nk: 4\nhabit: false\n"), 0o600))
	given := args("m.lan", "--settings", file, "--k", "5", "--metrics", filepath.Join(r.dir, "metrics.json"))
	r.run(t, "", given...)

	described, _ := r.run(t, "", "inspect", "--json", model)
	for _, text := range []string{described, r.file(t, "metrics.json")} {
		var record modelSummaryJSON
		require.NoError(t, json.Unmarshal([]byte(text), &record))
		assert.Subset(t, record.Settings, map[string]any{"encoder": "gru", "k": 5.0, "habit": false, "seed": 1.0})
		assert.Positive(t, record.History[0].Loss)
	}
	text, _ := r.run(t, "", "inspect", "--model", model)
	assert.Contains(t, text, "logon Logon")

	_, _, err := r.try(t.Context(), "", given...)
	assert.ErrorContains(t, err, "add --force")
	_, log := r.run(t, "", append(given, "--resume")...)
	assert.Contains(t, log, "nothing to resume")
	before := r.file(t, "m.lan")
	r.run(t, "", append(given, "--force", "--seed", "2")...)
	assert.False(t, before == r.file(t, "m.lan"))
}

type modelSummaryJSON struct {
	Settings map[string]any
	History  []struct{ Loss float64 }
}

func TestTrainRefusesWhatItCannotLearnFrom(t *testing.T) {
	r, args := newTrainingRig(t)
	strangers := filepath.Join(r.dir, "strangers.csv")
	require.NoError(t, os.WriteFile(strangers, []byte("source,id\nhttp,nobody\n"), 0o600))
	for flags, want := range map[string]struct {
		message string
		misuse  bool
	}{
		"--answers " + strangers: {"match", false},
		"--until 2009-01-01":     {"give a later --until", false},
		"--device cuda:99":       {"cannot use cuda:99", false},
		"--device tpu":           {"use auto, cpu or cuda:N", true},
		"--encoder cnn":          {"must be one of", true},
		"--epochs many":          {"must be a whole number", true},
		"--heads 3":              {"multiple of heads", true},
	} {
		_, _, err := r.try(t.Context(), "", args("m.lan", strings.Fields(flags)...)...)
		assert.ErrorContains(t, err, want.message, flags)
		assert.Equal(t, want.misuse, errors.As(err, new(usageError)), flags)
		assert.NoFileExists(t, filepath.Join(r.dir, "m.lan"))
	}
}

func TestEveryCommandsHelpHasAnExample(t *testing.T) {
	for _, command := range newApp().Commands {
		assert.Contains(t, command.Description, "lan "+command.Name, command.Name)
	}
}
