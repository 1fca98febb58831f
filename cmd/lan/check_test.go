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

func TestCheckSaysWhichDeedsTheLogsShowAndWhichNot(t *testing.T) {
	const start = `{"CreationTime": "2024-05-14T08:00:00", "RecordType": 6, "UserId": "ina@firm.example", "ObjectId": "https://firm.example/a.doc", `
	dir := logforms.Files{"audit.json": []byte(start + `"Operation": "FileDownloaded"}
` + start + `"Operation": "Send"}
` + start + `"Operation": "SharingSet", "TargetUserOrGroupName": "kim@other.example"}
` + start + `"Operation": "Yodel"}`)}.Write(t)
	out, _ := new(rig).run(t, "", "check", "--data", dir)
	for _, want := range []string{`Deeds +3 of 4 rows have one`, `No deed +1: m365 "Yodel"`, `no log shows printing`, `no log shows the size of a download`,
		`no log shows to whom mail is sent`, `share +1 +100% +- +- +100% +100%`, `party="kim@other.example" relation="outsider"`} {
		assert.Regexp(t, want, out)
	}
	assert.NotContains(t, out, "no log shows sharing")
}

func TestReplayPrintsWhatARowMeans(t *testing.T) {
	out, _ := new(rig).run(t, "", "replay", "--data", "../../data/logs/testdata/presets/slack")
	assert.Contains(t, out, `"deed":"share","resource":"Slack/Firm/channels/pay","party":"pia@home.example","relation":"outsider"}`)
}

func TestPresetListsAndPrints(t *testing.T) {
	r := new(rig)
	list, _ := r.run(t, "", "preset")
	assert.Regexp(t, `(?m)^okta +Okta's System Log: .*CSV$`, list)
	text, _ := r.run(t, "", "preset", "okta")
	assert.Contains(t, text, "user: [actor.alternateId, ")
	_, _, err := r.try(t.Context(), "", "preset", "../okta")
	assert.ErrorAs(t, err, new(usageError))
}
