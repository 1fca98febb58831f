package cases

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/internal/store/scorefile"
	"lan/internal/text/stamp"
)

func saved(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "file")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func TestACauseIsTheFirstClauseWithoutItsNumbers(t *testing.T) {
	for reason, want := range map[string]string{
		"6 USB connects today; usually 0.4 (+2.1)":        "N USB connects today",
		"active in the hour from 19:00, as on 4% of days": "active in the hour from N",
		"PC PC-4176: new today, after 1,348 days":         "PC PC-4176: new today",
		"1,200 failures from 192.0.2.7 (+0.5)":            "N failures from 192.0.2.7",
		"first since 2011-01-03T07:00:00: mail":           "first since N: mail",
	} {
		assert.Equal(t, want, gist(reason))
		assert.Contains(t, searchable(reason), searchable(want))
	}
}

func TestAHarmlessCaseIsNotReopenedForTheSameCauseButIsForAnother(t *testing.T) {
	const usb, pc = "6 USB connects today; usually 1", "PC PC-1: new today"
	var l Ledger
	feed(plain(), &l, row(0.5, 9, usb), row(0.6, 8, pc))
	c := l.Case()
	harmless := Verdict{User: c.User, First: c.First, Last: c.Last, Verdict: Harmless, Causes: c.Silenceable()}

	var book Book
	for _, r := range []scorefile.Record{row(1, 9, "8 USB connects today; usually 2", "a new site"), row(2, 5, "a new site"), row(40, 9, pc)} {
		book.Add(plain(harmless), &l, &r)
	}
	assert.Empty(t, book.Cases(), "the judged case's evidence is gone too")
	assert.Equal(t, `0 cases opened; harmless verdicts silenced 2 rows of 1 user, most of all "eve" (2)`, book.Summary())
	assert.Equal(t, []Outcome{Opened}, feed(plain(harmless), &l, row(41, 9, "PC PC-12: new today", usb)))

	other := row(1, 9, usb)
	other.User = "bob"
	confirmed := Verdict{User: c.User, First: c.Last + 1, Last: c.Last + 5*stamp.Day, Verdict: Confirmed}
	for _, r := range []scorefile.Record{other, row(-1, 9, usb), row(2, 9, usb)} {
		assert.Equal(t, []Outcome{Opened}, feed(plain(harmless, confirmed), new(Ledger), r))
	}
}

var reworded = reason.Define("test.pc", "First time at the computer {subject}", "PC {subject}: new today, after {1} days")

func TestRewordingAReasonUndoesNoVerdict(t *testing.T) {
	vs, err := ReadVerdicts("testdata/verdicts-v2.yaml")
	require.NoError(t, err)
	require.Equal(t, []Cause{{Code: reworded, Subject: "PC-1", Words: "words that no release has"}}, vs.All[0].Causes)
	for _, user := range []string{"coded", "worded"} {
		silenced := func(why reason.Reason) bool {
			return vs.silences(user, monday+90*stamp.Day, []string{why.String()}, []reason.Reason{why})
		}
		assert.True(t, silenced(reworded.Of("PC-1", 40)), user)
		assert.False(t, silenced(reworded.Of("PC-2", 40)), user)
	}
	assert.True(t, vs.silences("coded", monday+90*stamp.Day, []string{"Words that no release has"}, nil), "a row from 0.2.0 has only words")
}

func TestACaseNamesItsCausesByCode(t *testing.T) {
	var l Ledger
	coded := row(0.6, 8, reworded.Of("PC-1", 40).String())
	coded.Why = []reason.Reason{reworded.Of("PC-1", 40)}
	feed(plain(), &l, row(0.5, 9, "6 logons today"), coded)
	c := l.Case()
	assert.Equal(t, []Cause{{Words: "N logons today"}, {reworded, "PC-1", "First time at the computer PC-1"}}, c.Silenceable())
	assert.Contains(t, string(AppendJSON(nil, &c)), `"why":[{"code":"test.pc","subject":"PC-1","numbers":[40]}]`)
}

func TestVerdictsOfVersionOneAreReadAndLabelRows(t *testing.T) {
	vs, err := ReadVerdicts("testdata/verdicts-v1.yaml")
	require.NoError(t, err)
	assert.Equal(t, Verdict{
		User: `CORP\bob`, First: monday + 7*stamp.Day, Last: monday + 9*stamp.Day - 1, Verdict: Harmless, Causes: []Cause{{Words: "USB connects"}},
	}, vs.All[1])
	assert.True(t, vs.Confirms())
	_, err = vs.Summary()
	require.ErrorContains(t, err, "none of the 2 verdicts matches a row")

	label := func(user string, day float64) evidence.Label {
		r := row(day, 0)
		return vs.Label(&data.Row{Source: r.Source, ID: r.ID, User: user, Time: r.Time})
	}
	assert.Equal(t, []evidence.Label{evidence.Unjudged, evidence.Doubtful, evidence.Abnormal, evidence.Unjudged}, []evidence.Label{label("eve", 0), label("eve", 1), label("eve", 1.5), label("ada", 1.5)})
	summary, _ := vs.Summary()
	assert.Contains(t, summary, "1 confirmed and 0 harmless verdicts matched rows; 1 matched none")
	assert.Equal(t, evidence.Harmless, label(`CORP\bob`, 8.9))
}

func TestABadVerdictIsNamedWithItsLineAndCause(t *testing.T) {
	const good = "verdicts:\n  - user: eve\n    verdict: harmless\n    first: 2011-01-03\n    last: 2011-01-04\n"
	for text, want := range map[string]string{
		strings.Replace(good, "harmless", "fine", 1):         `:2: the verdict is "fine"`,
		strings.Replace(good, "2011-01-03", "03/01/2011", 1): `:2: first: "03/01/2011" is not a date`,
		strings.Replace(good, "2011-01-04", "2011-01-02", 1): ":2: last is before first",
		strings.Replace(good, "eve", "", 1):                  ":2: a verdict needs user",
		good + "    cause: USB\n":                            `:6: unknown key "cause"`,
		good + "    causes: USB\n":                           ":6: cannot unmarshal",
		good + "    causes: ['']\n":                          ":2: a cause is empty",
		good + "    causes: [{code: pc.old}]\n":              `:6: no reason has the code "pc.old"`,
		good + "    causes: [{subject: PC-1}]\n":             ":6: a cause with a subject needs a code",
		good + "    causes: [{cod: test.pc}]\n":              `:6: unknown key "cod"`,
		good + "    user: bob\n":                             `:6: mapping key "user" already defined`,
		good + "---\nversion: 3\nrules: 1\n":                 ":7: the verdicts have version 3",
		good + "    note: \xe9\n":                            "in UTF-8",
		"user,verdict\neve,harmless\n":                       ":1: expected the keys",
	} {
		_, err := ReadVerdicts(saved(t, text))
		assert.ErrorContains(t, err, want)
	}
	vs, err := ReadVerdicts(saved(t, good+"---\n"+good+"---\n"))
	require.NoError(t, err)
	assert.Len(t, vs.All, 2)
}

func TestCasesOfVersionOneAreWrittenAndRead(t *testing.T) {
	var l Ledger
	feed(plain(), &l, row(0.5, 9, "a new \u202esite"))
	opened := l.Case()
	feed(plain(), &l, row(1.5, 6))
	var text strings.Builder
	for _, c := range []Case{opened, l.Case(), opened} {
		text.Write(AppendJSON(nil, &c))
	}
	want, err := os.ReadFile("testdata/cases-v1.jsonl")
	require.NoError(t, err)
	assert.Equal(t, string(want), text.String())
	got, err := Read("testdata/cases-v1.jsonl")
	require.NoError(t, err)
	assert.Equal(t, []Case{l.Case()}, got, "a line sent twice does not undo a later one")

	for text, cause := range map[string]string{
		string(want[:len(want)-9]):    ":3: unexpected end",
		`{"id":"a","user":"eve"}`:     ":1: the line is not a case",
		"\n" + `{"id":[],"format":2}`: ":2: the cases are in format 2",
	} {
		_, err := Read(saved(t, text))
		assert.ErrorContains(t, err, cause)
	}
}
