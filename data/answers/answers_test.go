package answers_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/study/logforms"
)

// severalReleases has the quirks of CERT's answers: ragged and quoted rows,
// another user's row, a broken date and a file that is listed but missing.
var severalReleases = logforms.Files{
	"insiders.csv": []byte("dataset,scenario,details,user,start,end\r\n4.2,1,r4.2-1-ABC0001.csv,ABC0001,3/6/2010 1:41:56,\r\n" +
		"4.2,2,r4.2-2-GON0001.csv,GON0001,/21/2011,\r\n6.2,3,r6.2-3.csv,XYZ0009,,\r\n"),
	"r4.2-1/r4.2-1-ABC0001.csv": []byte("logon,a,01/20/2010 07:00:00,ABC0001,PC-1,Logon\r\nhttp,b,01/20/2010 07:01:00,BOS0002,PC-1,u,words\r\nhttp,c,,,\r\n"),
	"r6.2-3.csv":                []byte(`email,"d","08/12/2010 08:09:00","BOS0002","PC-7","say ""hi"", twice"`),
	"readme.txt":                []byte("generated"),
}

func folder(t testing.TB, name, content string) string {
	return logforms.Files{name: []byte(content)}.Write(t)
}

func TestAnswersPickTheReleaseThatMatches(t *testing.T) {
	archive := folder(t, "answers.tar.bz2", string(logforms.Compress(t, "bz2", severalReleases.Tar(t, "answers"))))
	for _, path := range []string{severalReleases.Write(t), archive, filepath.Join(archive, "answers.tar.bz2")} {
		answers, err := data.ReadAnswers(path, data.AnswerOptions{})
		require.NoError(t, err)
		assert.ErrorContains(t, answers.Summary().Err(), "none of the 4 answers")

		_, found := answers.Match("http", "a")
		assert.False(t, found, "ids are unique within one log only")
		answers.Match("logon", "a")
		label, _ := answers.Match("http", "b")
		assert.Equal(t, data.Label{Release: "4.2", Scenario: "1", Insider: "ABC0001"}, label)
		summary := answers.Summary()
		assert.NoError(t, summary.Err())
		assert.Regexp(t, `^release 4.2: 2 of 3 answers matched a row; 1 matched none, such as http "c" \(.*ABC0001.csv line 3\);.*gon0001`, summary.String())

		label, _ = answers.Match("email", "d")
		assert.Equal(t, data.Label{Release: "6.2", Scenario: "3", Insider: "XYZ0009"}, label)
		assert.ErrorContains(t, answers.Summary().Err(), "--release")
	}
}

func TestANamedReleaseShutsOutTheOthers(t *testing.T) {
	dir := severalReleases.Write(t)
	answers, err := data.ReadAnswers(dir, data.AnswerOptions{Release: "r6.2"})
	require.NoError(t, err)
	_, found := answers.Match("logon", "a")
	assert.False(t, found)
	_, err = data.ReadAnswers(dir, data.AnswerOptions{Release: "5.2"})
	assert.ErrorContains(t, err, "(4.2, 6.2)")
}

func TestLabelsCanBeAPlainList(t *testing.T) {
	for list, want := range map[string]data.Label{
		"http,7\nhttp,7\n": {},
		"\ufeffOur labels\r\nID ; Source\r\n 7 ; HTTP\r\n;": {},
		"source,id,label\nhttp,7,1\nhttp,8,0\n":             {},
		"source\tid\tscenario\tuser\nhttp\t7\tleak\tann":    {Scenario: "leak", Insider: "ann"},
	} {
		for _, name := range []string{"labels.csv", "insiders.csv"} {
			answers, err := data.ReadAnswers(folder(t, name, list), data.AnswerOptions{})
			require.NoError(t, err, list)
			label, found := answers.Match("http", "7")
			assert.True(t, found, list)
			assert.Equal(t, want, label)
			assert.Equal(t, "1 of 1 answers matched a row", answers.Summary().String())
		}
	}
	for list, cause := range map[string]string{
		"":       "holds no labels",
		"7\n8\n": "not a list of source and id",
		"id,date,user,pc,activity\na,01/20/2010 07:00:00,U,P,Logon\n": "not a list of source and id",
		"http,7\nhttp\n":               `line 2: "id" is missing`,
		"source,id,label\nhttp,7,hmm":  "line 2: the label",
		"source,id\nhttp,\"7\nhttp,8 ": "line 2: a field opens with a quote",
	} {
		_, err := data.ReadAnswers(folder(t, "labels.csv", list), data.AnswerOptions{})
		assert.ErrorContains(t, err, cause, list)
	}
}

func FuzzAnswers(f *testing.F) {
	f.Add(severalReleases.Tar(f, "answers"))
	f.Add(severalReleases["r6.2-3.csv"])
	f.Add([]byte("source;id;scenario;label\nhttp;7;leak;1\n"))
	path := filepath.Join(f.TempDir(), "input")
	f.Fuzz(func(t *testing.T, content []byte) {
		require.NoError(t, os.WriteFile(path, content, 0o666))
		if answers, err := data.ReadAnswers(path, data.AnswerOptions{}); err == nil {
			require.Error(t, answers.Summary().Err())
			require.NotContains(t, answers.Summary().String(), "\x1b")
		}
	})
}
