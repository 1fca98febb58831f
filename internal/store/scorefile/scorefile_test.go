package scorefile

import (
	"bytes"
	"compress/gzip"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"lan/internal/study/logforms"
	"lan/internal/text/safetext"
)

func january(day, hour, minute int) int64 {
	return time.Date(2011, 1, day, hour, minute, 0, 0, time.UTC).Unix()
}

var examples = []Record{
	{Source: "logon", ID: "{A1}", Time: january(3, 7, 12), User: "Zoë", PC: "PC-1", Activity: "Logon", Score: -1.5, Surprise: 0.25, Session: january(3, 7, 12)},
	{
		Source: "device", ID: "=B2", Time: january(13, 22, 5), User: `CORP\bob`, PC: "PC-2", Activity: "Connect",
		Score: 0.987654, Alert: true, Surprise: 7.5, Session: january(13, 21, 58),
		Expected: "logon Logoff at 22:00", Reasons: []string{"6 USB connects today; usually 0.4", `a "new" PC`},
	},
}

func write(t testing.TB, jsonl bool, records ...Record) string {
	var out strings.Builder
	w := NewWriter(&out, jsonl)
	for _, r := range records {
		require.NoError(t, w.Write(&r))
	}
	require.NoError(t, w.Flush())
	return out.String()
}

func read(t *testing.T, content string) (records []Record, err error) {
	path := filepath.Join(t.TempDir(), "scores")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	err = Each(path, func(r *Record) error {
		records = append(records, *r)
		return nil
	})
	return records, err
}

func TestVersionOneIsWrittenAndRead(t *testing.T) {
	for _, path := range []string{"testdata/v1.csv", "testdata/v1.jsonl"} {
		fixture, err := os.ReadFile(path)
		require.NoError(t, err)
		assert.Equal(t, string(fixture), write(t, IsJSONL(path), examples...))
		records, err := read(t, string(fixture))
		require.NoError(t, err)
		assert.Equal(t, examples, records)
	}
}

func FuzzTextStaysTextAndComesBack(f *testing.F) {
	for _, seed := range []string{
		"=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " =1", "'=1", "''-1", "'quoted", "a;=1", " ", "a | b", "|",
		"\x1b[2J", "two\nlines", "\u009b\u202e\x7f", `"`, `\u{1b}`, `\ `, "\xff", "\u00a0a\u2003",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		if s == "" {
			t.Skip("an id cannot be empty")
		}
		want := Record{Source: "=x", ID: s, User: s, PC: s, Activity: s, Expected: s, Reasons: []string{s, s}}
		for _, jsonl := range []bool{false, true} {
			file := write(t, jsonl, want)
			require.False(t, strings.ContainsFunc(strings.ReplaceAll(file, "\n", ""), safetext.IsControl))
			got, err := read(t, file)
			require.NoError(t, err)
			if !jsonl || utf8.ValidString(s) { // JSON cannot hold other bytes
				require.Equal(t, []Record{want}, got)
			}
		}
		table, err := csv.NewReader(strings.NewReader(write(t, false, want))).ReadAll()
		require.NoError(t, err)
		for _, cell := range table[1] {
			require.NotRegexp(t, `^\s*[=+\-@]`, cell)
		}
	})
}

// resave writes the examples again as a spreadsheet might, changing each cell.
func resave(t *testing.T, delimiter rune, change func(string) string) string {
	table, err := csv.NewReader(strings.NewReader(write(t, false, examples...))).ReadAll()
	require.NoError(t, err)
	for _, line := range table {
		line[colSource], line[colScore] = line[colScore], line[colSource]
		for i, cell := range line {
			line[i] = change(cell)
		}
	}
	var out strings.Builder
	w := csv.NewWriter(&out)
	w.Comma, w.UseCRLF = delimiter, true
	require.NoError(t, w.WriteAll(table))
	return out.String()
}

func TestAFileSavedAgainReadsTheSame(t *testing.T) {
	clean := write(t, false, examples...)
	header, body, _ := strings.Cut(clean, "\n")
	first, second, _ := strings.Cut(body, "\n")
	replace := func(pattern, with string) func(string) string {
		return func(cell string) string { return regexp.MustCompile(pattern).ReplaceAllString(cell, with) }
	}
	dated := func(layout string) func(string) string {
		return func(cell string) string {
			if at, err := time.Parse("2006-01-02T15:04:05", cell); err == nil {
				return at.Format(layout)
			}
			return cell
		}
	}
	encoded := func(e encoding.Encoding) string {
		s, err := e.NewEncoder().String(clean)
		require.NoError(t, err)
		return s
	}
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, err := io.WriteString(z, clean)
	require.NoError(t, errors.Join(err, z.Close()))

	for name, file := range map[string]string{
		"byte-order mark":   encoded(unicode.UTF8BOM),
		"UTF-16":            encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"Windows-1252":      encoded(charmap.Windows1252),
		"carriage returns":  strings.ReplaceAll(clean, "\n", "\r"),
		"capital source":    strings.Replace(clean, "device,", "Device,", 1),
		"formatted numbers": resave(t, ',', replace(`^[01]$`, "$0.00")),
		"gzip":              zipped.String(),
		"decimal commas":    resave(t, ';', replace(`^(-?\d)\.(\d+)$`, "$1,$2")),
		"tabs and padding":  resave(t, '\t', replace(`^.*$`, " $0 ")),
		"lost apostrophe":   resave(t, ',', replace(`^'`, "")),
		"FALSE":             resave(t, ',', replace(`^0$`, "FALSE")),
		"month first":       resave(t, ',', dated("1/2/06 3:04 PM")),
		"day first":         resave(t, ',', dated("02/01/2006 15:04")),
		"dotted dates":      resave(t, ';', dated("02.01.2006 15:04")),
		"space for T":       resave(t, ',', dated(time.DateTime)),
		"title and blanks":  "sep=,\nJanuary\n\n" + strings.ToUpper(header) + "\n,,,\n" + body + ",,,,\n\n",
		"extra column":      "note," + header + "\nseen," + first + "\n," + second,
		"joined files":      header + "\n" + first + "\n" + header + "\n" + second,
	} {
		records, err := read(t, file)
		assert.NoError(t, err, name)
		assert.Equal(t, examples, records, name)
	}
}

const contract = "source,id,time,user,pc,activity,score,alert\n"

func TestOnlyTheContractsColumnsAreNeeded(t *testing.T) {
	want := []Record{{Source: "http", ID: "7", Time: january(3, 7, 12), User: "u", PC: "p", Activity: "Visit", Score: 2, Alert: true}}
	for _, file := range []string{
		contract + "http,7,2011-01-03T07:12:00,u,p,Visit,2,true",
		`{"source":"http","id":7,"time":"2011-01-03T07:12:00","user":"u","pc":"p","activity":"Visit","score":2,"alert":1,"model":"x"}`,
	} {
		records, err := read(t, file)
		require.NoError(t, err)
		assert.Equal(t, want, records)
	}
}

func TestALongLineIsReadAndAnArchiveRefused(t *testing.T) {
	want := examples[1]
	want.Reasons = []string{strings.Repeat("long, ", maxLine/8) + "reason"}
	for _, jsonl := range []bool{false, true} {
		records, err := read(t, write(t, jsonl, want))
		require.NoError(t, err)
		assert.True(t, len(records) == 1 && records[0].Reasons[0] == want.Reasons[0])
	}
	_, err := read(t, string(logforms.Files{"scores.csv": []byte(contract)}.Tar(t, "night")))
	assert.ErrorContains(t, err, "scores is an archive")
}

func TestABadLineIsNamedWithItsCause(t *testing.T) {
	good := contract + "http,1,2011-01-03T07:12:00,u,p,Visit,2,0\n"
	jsonl := write(t, true, examples...)
	for want, file := range map[string]string{
		"scores: no header names the columns score, alert": "source,id,time,user,pc,activity\n",
		"scores: line 1 names the column score twice":      "score," + contract,
		`scores:3: score "NaN" is not a finite number`:     good + "http,2,2011-01-03T07:12:00,u,p,Visit,NaN,0\n",
		`scores:3: alert "maybe"`:                          good + "http,2,2011-01-03T07:12:00,u,p,Visit,1,maybe\n",
		`scores:3: time "2011-02-30T07:12:00" is not`:      good + "http,2,2011-02-30T07:12:00,u,p,Visit,1,0\n",
		`scores:3: time "1/3/2011 7:12" could have`:        good + "http,2,1/3/2011 7:12,u,p,Visit,1,0\n",
		"scores:3: the source or the id is empty":          good + "http,,2011-01-03T07:12:00,u,p,Visit,1,0\n",
		"scores:3: the line has 3 cells":                   good + "http,2,2011",
		"scores:3: a field opens with a quote":             good + "http,\"2\n\n",
		"scores:3: the row is longer":                      good + `"` + strings.Repeat("x", maxLine+1<<20),
		"scores:2: the scores are in format 2":             strings.ReplaceAll(write(t, false, examples...), ",1\n", ",2\n"),
		"scores:2: cannot parse JSON":                      jsonl[:len(jsonl)-9],
		`scores:1: the object has no "score"`:              strings.Replace(jsonl, `"score"`, `"risk"`, 1),
	} {
		_, err := read(t, file)
		assert.ErrorContains(t, err, want)
	}
}

func TestANonFiniteScoreIsNeverWritten(t *testing.T) {
	for _, x := range []float64{math.NaN(), math.Inf(-1)} {
		assert.Error(t, NewWriter(io.Discard, true).Write(&Record{Score: float32(x)}))
	}
}

func FuzzEach(f *testing.F) {
	f.Add(write(f, false, examples...))
	f.Add(write(f, true, examples...))
	f.Add("\xff\xfe")
	f.Add(contract + "http,2,13/1/2011 7:12,u,p,Visit,1,0\n")
	f.Fuzz(func(t *testing.T, file string) {
		records, err := read(t, file)
		if err != nil {
			require.ErrorContains(t, err, "scores")
		}
		write(t, false, records...) // whatever is read can be written
	})
}

func BenchmarkWrite(b *testing.B) {
	w := NewWriter(io.Discard, false)
	for b.Loop() {
		if err := w.Write(&examples[0]); err != nil {
			b.Fatal(err)
		}
	}
}

func TestNoTextThatNeedsCareIsTakenForPlain(t *testing.T) {
	for c := range 256 {
		for _, around := range []string{"%s", "%sa", "a%s", "a%sa", "'%s", "%su{1}"} {
			text := fmt.Sprintf(around, []byte{byte(c)})
			require.Equal(t, string(appendCell(nil, protect(text))), string(appendText(nil, text)))
		}
	}
}
