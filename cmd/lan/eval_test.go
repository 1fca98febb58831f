package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// scoredFolder holds four rows' logs, staff, scores and answers. One abnormal
// row has an id that the scores protect from spreadsheets.
func scoredFolder(t *testing.T) (dir string) {
	dir = t.TempDir()
	for name, content := range map[string]string{
		"logs/logon.csv": `id,date,user,pc,activity
a,01/13/2011 08:00:00,eve,PC-1,Logon
=b,01/13/2011 09:00:00,eve,PC-1,Logoff
c,01/13/2011 10:00:00,bob,PC-2,Logon
d,01/13/2011 11:00:00,eve,PC-2,Logon
`,
		"logs/LDAP/2011-01.csv": "employee_name,user_id,email,role,team\nEve Adams,eve,eve@corp.example,Engineer,Tools\n",
		"scores.csv": `source,id,time,user,pc,activity,score,alert
logon,a,2011-01-13T08:00:00,eve,PC-1,Logon,0.1,0
logon,'=b,2011-01-13T09:00:00,eve,PC-1,Logoff,0.5,0
logon,c,2011-01-13T10:00:00,bob,PC-2,Logon,0.5,0
logon,d,2011-01-13T11:00:00,eve,PC-2,Logon,0.9,1
`,
		"answers.csv": "source,id\nlogon,=b\nlogon,d\nlogon,earlier\n",
		"others.csv":  "source,id\nhttp,d\n",
	} {
		path := filepath.Join(dir, name)
		require.NoError(t, os.MkdirAll(filepath.Dir(path), 0o700))
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	}
	return dir
}

// runInFolder runs a command line in which ./ stands for dir.
func runInFolder(t testing.TB, dir, line string) (stdout, stderr string, err error) {
	var out, progress strings.Builder
	app := newApp()
	app.Writer, app.ErrWriter = &out, &progress
	args := append([]string{"lan"}, onCPU(strings.Fields(line))...)
	for i, arg := range args {
		if name, found := strings.CutPrefix(arg, "./"); found {
			args[i] = filepath.Join(dir, name)
		}
	}
	err = app.RunContext(t.Context(), args)
	return out.String(), progress.String(), err
}

func TestEvalKeepsItsContractAndJoinsProtectedIDs(t *testing.T) {
	dir := scoredFolder(t)
	stdout, stderr, err := runInFolder(t, dir, "eval --scores ./scores.csv --answers ./answers.csv --json")
	require.NoError(t, err)
	var got map[string]any
	require.NoError(t, json.Unmarshal([]byte(stdout), &got))
	for key, want := range map[string]float64{
		"auc": 0.875, "average_precision": 5.0 / 6, "dr": 0.5, "fpr": 0,
		"dr_at_5": 0, "dr_at_10": 0, "dr_at_15": 0, "rows": 4, "abnormal": 2,
	} {
		assert.InDelta(t, want, got[key], 1e-12, key)
	}
	assert.Contains(t, stderr, "2 of 3 answers")

	stdout, _, err = runInFolder(t, dir, "eval --scores ./scores.csv --answers ./answers.csv --alerts-per-day 2")
	require.NoError(t, err)
	assert.Regexp(t, `alert column .* 1 of 1 +2.0 h +2.0 h\ntop 2 a day .* 1 of 1 +0 min +0 min\n$`, stdout)
}

func TestEvalRefusesWhatItCannotMeasure(t *testing.T) {
	dir := scoredFolder(t)
	_, _, err := runInFolder(t, dir, "eval --scores ./scores.csv --answers ./others.csv")
	assert.ErrorContains(t, err, "the answers name none of the scored rows")
	_, _, err = runInFolder(t, dir, "eval --scores ./logs/logon.csv --answers ./answers.csv")
	assert.ErrorContains(t, err, "logon.csv: no header names the columns")
	for _, line := range []string{"eval --scores ./scores.csv", "eval --scores ./scores.csv --answers ./answers.csv --alerts-per-day 0"} {
		_, _, err = runInFolder(t, dir, line)
		assert.ErrorAs(t, err, new(usageError), line)
	}
}
