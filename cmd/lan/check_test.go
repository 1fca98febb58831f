package main

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/study/logforms"
)

func TestCheckDescribesLogsAndProposesAMappingThatWorks(t *testing.T) {
	r := &rig{dir: t.TempDir()}
	r.run(t, "", "synth", "--out", r.dir, "--layout", "signins", "--users", "60")
	out, _ := r.run(t, "", "check", "--data", filepath.Join(r.dir, "logs"))
	for _, want := range []string{`Period +2010-01-04T`, `Users +60,`, `History +enough to train on`, `logon +Failed Logon +\d+`, `logon +- +- +- +100%`, `country="Norway"`} {
		assert.Regexp(t, want, out)
	}

	dir := logforms.Files{"doors.csv": []byte("When,Person,Door\n2024-01-02 10:00,Ina\x1b,Lab\n2024-01-02 10:01,-,Lab\n")}.Write(t)
	proposal, _, err := r.try(t.Context(), "", "check", "--data", dir)
	require.ErrorContains(t, err, "--mapping")
	mapping := filepath.Join(r.dir, "mapping.yaml")
	require.NoError(t, os.WriteFile(mapping, []byte(proposal), 0o666))
	out, _ = r.run(t, "", "check", "--data", dir, "--mapping", mapping)
	for _, want := range []string{"1 read, 1 left out on purpose, 0 bad", "1: no user", "too little to train on", `user="ina\x1b"`} {
		assert.Contains(t, out, want)
	}
	assert.NotContains(t, proposal+out, "\x1b")
}

func TestPresetListsAndPrints(t *testing.T) {
	r := new(rig)
	list, _ := r.run(t, "", "preset")
	assert.Regexp(t, `(?m)^okta +Okta's System Log$`, list)
	text, _ := r.run(t, "", "preset", "okta")
	assert.Contains(t, text, "user: actor.alternateId")
	_, _, err := r.try(t.Context(), "", "preset", "../okta")
	assert.ErrorAs(t, err, new(usageError))
}
