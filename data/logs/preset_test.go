package logs_test

import (
	"archive/zip"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/logs"
	"lan/internal/preset"
	"lan/internal/study/logforms"
)

var (
	update   = flag.Bool("update", false, "write testdata/presets/*.rows anew, to be read and judged")
	exported = data.ReadOptions{Exported: "2024-06-01"}
)

func fixtures(t testing.TB, name string) map[string]string {
	dir := filepath.Join("testdata", "presets", name)
	entries, err := os.ReadDir(dir)
	require.NoError(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		text, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		require.NoError(t, err)
		files[entry.Name()] = string(text)
	}
	return files
}

func TestEachPresetKnowsItsExportsAndReadsThemRight(t *testing.T) {
	for _, name := range preset.Names {
		t.Run(name, func(t *testing.T) {
			dir := filepath.Join("testdata", "presets", name)
			rows, summary, err := read(dir, exported)
			require.NoError(t, err)
			assert.Equal(t, map[string][]string{"the preset " + name: slices.Sorted(maps.Keys(fixtures(t, name)))}, summary.Kinds)
			var got []byte
			for _, r := range rows {
				got = append(data.AppendEvent(got, r), '\n')
			}
			if got = fmt.Appendln(got, "left out:", summary.LeftOut); *update {
				require.NoError(t, os.WriteFile(dir+".rows", got, 0o666))
			}
			want, err := os.ReadFile(dir + ".rows")
			require.NoError(t, err)
			assert.Equal(t, string(want), string(got))

			printed := exported
			printed.Mapping = filepath.Join(folder(t, "m.yaml", preset.Text(name)), "m.yaml")
			again, summary, err := read(dir, printed)
			require.NoError(t, err)
			assert.Equal(t, rows, again, "as a mapping file")
			assert.Contains(t, summary.Kinds, fmt.Sprintf("the mapping's source %q", name))
		})
	}
}

func TestExportsShareAFolderOrAnArchiveUnderAnyName(t *testing.T) {
	want, _ := mustRead(t, "testdata/presets", exported)
	files := logforms.Files{"notes.txt": []byte("to do\nask Otto\nJan  1 00:00:05 gate is down\n")}
	for _, name := range preset.Names {
		for _, text := range fixtures(t, name) {
			files[fmt.Sprintf("var/export.log.%d.gz", len(files))] = logforms.Compress(t, "gz", []byte(text))
		}
	}
	var zipped bytes.Buffer
	archive := zip.NewWriter(&zipped)
	require.NoError(t, errors.Join(archive.AddFS(os.DirFS(files.Write(t))), archive.Close()))
	for _, path := range []string{files.Write(t), folder(t, "all.tar", string(files.Tar(t, "all"))), folder(t, "all.zip", zipped.String())} {
		got, notices := mustRead(t, path, exported)
		sameRows(t, want, got)
		assert.Regexp(t, "not read as logs: (all/)?notes.txt;", notices)
	}
}

// eventsOf cuts a file into what a shipper would send.
func eventsOf(t *testing.T, name, text string) (events []string) {
	if !strings.HasSuffix(name, ".csv") && text[0] != '#' {
		if json.Valid([]byte(text)) {
			return []string{text}
		}
		return slices.Collect(strings.Lines(text))
	}
	in := csv.NewReader(strings.NewReader(strings.TrimPrefix(text, "\ufeff")))
	in.FieldsPerRecord = -1
	table, err := in.ReadAll()
	if _, rest, zeek := strings.Cut(text, "#fields\t"); zeek {
		table, err = nil, nil
		for line := range strings.Lines(rest[:strings.Index(rest, "#close")]) {
			table = append(table, strings.Split(strings.TrimSpace(line), "\t"))
		}
	}
	require.NoError(t, err)
	for _, row := range table[1:] {
		object := map[string]string{}
		for i, cell := range row {
			object[append(table[0], "Message")[i]] = cell
		}
		event, err := json.Marshal(object)
		require.NoError(t, err)
		events = append(events, string(event))
	}
	return events
}

func TestLiveEventsGiveTheRowsOfTheExports(t *testing.T) {
	want, summary, err := read("testdata/presets", exported)
	require.NoError(t, err)
	o := exported
	o.Domains = summary.Domains
	o, err = o.Prepare()
	require.NoError(t, err)
	var got []data.Row
	for _, name := range preset.Names {
		for file, text := range fixtures(t, name) {
			for _, event := range eventsOf(t, file, text) {
				rows, leftOut, err := logs.ParseEvents([]byte(event), o)
				require.NoError(t, err, event)
				require.NotZero(t, len(rows)+len(leftOut))
				got = append(got, rows...)

				shipped, _ := json.Marshal(map[string]string{"@timestamp": "2030-01-01T00:00:00Z", "ecs.version": "8.0.0", "message": event})
				if again, _, err := logs.ParseEvents(shipped, o); !strings.Contains(event, "[{") && !strings.Contains(event, "[\n") {
					require.NoError(t, err)
					require.Equal(t, rows, again, "in a shipper's envelope")
				}
			}
		}
	}
	slices.SortFunc(got, func(a, b data.Row) int { return logs.Compare(&a, &b) })
	sameRows(t, want, got)
	for _, r := range want {
		replayed, err := data.ParseEvent(data.AppendEvent(nil, r), o)
		require.NoError(t, err)
		assert.Equal(t, r, replayed)
	}
}

func TestEveryShapeOfJSONGivesTheSameRows(t *testing.T) {
	text := fixtures(t, "okta")["system.jsonl"]
	want, _ := mustRead(t, folder(t, "a.json", text), exported)
	lines := strings.Split(strings.TrimSpace(text), "\n")
	each := func(format, between string) string {
		var all []string
		for _, line := range lines {
			all = append(all, strings.NewReplacer("RECORD", line, "TEXT", strconv.Quote(line), "CELL", strings.ReplaceAll(line, `"`, `""`)).Replace(format))
		}
		return strings.Join(all, between)
	}
	var indented bytes.Buffer
	require.NoError(t, json.Indent(&indented, []byte("["+each("RECORD", ",")+"]"), "", "\t"))
	for shape, file := range map[string]string{
		"array":            "[" + each("RECORD", ",") + "]",
		"one a line":       "[\n" + each("RECORD", ",\n") + "\n]",
		"indented":         indented.String(),
		"indented objects": strings.ReplaceAll(strings.Trim(indented.String(), "[]"), "\n\t},", "\n\t}"),
		"end to end":       each("RECORD", ""),
		"arrays joined":    each("[RECORD]", "\n"),
		"pages":            `[{"errors": [], "data": []},` + each(`{"links": [{"a": "]}\\"}], "data": [RECORD], "n": 1}`, ",") + "]",
		"long records":     "[" + strings.ReplaceAll(each("RECORD", ","), `"uuid"`, `"pad": "`+strings.Repeat("x", 300<<10)+`", "uuid"`) + "]",
		"Elasticsearch":    `{"took": 1, "hits": {"total": {"value": 4}, "hits": [` + each(`{"_id": "1", "_source": RECORD}`, ",") + "]}}",
		"Splunk":           each(`{"preview": false, "result": {"_raw": TEXT, "source": "okta"}}`, "\n"),
		"Splunk's CSV":     "_time,_raw,source\n" + each(`1,"CELL",okta`, "\n"),
	} {
		dir := folder(t, "a.json", file)
		for _, path := range []string{dir, filepath.Join(dir, "a.json")} {
			got, _, err := read(path, exported)
			require.NoError(t, err, shape)
			assert.Equal(t, want, got, shape)
		}
	}
}

func TestBrokenJSONIsRefusedAtItsLine(t *testing.T) {
	good, _, _ := strings.Cut(fixtures(t, "okta")["system.jsonl"], "\n")
	for rest, cause := range map[string]string{
		good:                           "line 2: the JSON is cut short",
		`{"uuid": "k]`:                 "line 2: the JSON is cut short",
		`{"uuid": yes}]`:               "line 2: this is not a JSON object",
		`7]`:                           "line 2: this is not a JSON object",
		`{"weather": "fine"}]`:         "line 2: the record \"{\\\"weather\\\":\\\"fine\\\"}\" does not fit the preset okta",
		strings.Repeat(`{"a":`, 1<<20): "line 2: the JSON value that starts here is longer than the limit of 1048576 bytes",
		strings.Repeat(`{"a":`, 301) + "1" + strings.Repeat("}", 301) + "]": "exceeds 300",
	} {
		_, _, err := read(folder(t, "a.json", "["+good+",\n"+rest), exported)
		assert.ErrorContains(t, err, cause)
	}
	_, _, err := read(folder(t, "a.csv", "RecordType,AuditData\n6,\"{\"\"Id\"\": \"\"cut\"\n"), exported)
	assert.ErrorContains(t, err, "line 2: the JSON in")
	_, _, err = read(folder(t, "http.log", fixtures(t, "zeek")["http.log"]+"#fields\tuid\tts\n"), skipping)
	assert.ErrorContains(t, err, "line 7: the columns change")
}

func TestAnExportSavedAgainReadsTheSameOrIsRefused(t *testing.T) {
	for _, c := range []struct{ preset, file, old, new, cause string }{
		{"entra", "graph.json", "50074", "50074.0", ""},
		{"entra", "graph.json", "50074", "5.0074E+04", ""},
		{"okta", "console.csv", "SUCCESS", "Success", ""},
		{"zeek", "http.log", "\n", " \r\n", ""},
		{"windows", "viewer.csv", ",4625,", ",4.625,", "cannot compute"},
	} {
		text := fixtures(t, c.preset)[c.file]
		want, _ := mustRead(t, folder(t, c.file, text), exported)
		got, _, err := read(folder(t, c.file, strings.ReplaceAll(text, c.old, c.new)), exported)
		if c.cause != "" {
			assert.ErrorContains(t, err, c.cause)
		} else if assert.NoError(t, err) {
			assert.Equal(t, want, got)
		}
	}
}

func TestAForcedPresetReadsWhatItDoesNotRecognise(t *testing.T) {
	const event = `{"published": "2024-05-14T08:00:00Z", "eventType": "x", "actor.alternateId": "ina"}`
	dir := folder(t, "a.json", event)
	_, _, err := read(dir, data.ReadOptions{})
	assert.ErrorContains(t, err, "nothing that a preset knows (only a.json)")
	rows, _ := mustRead(t, dir, data.ReadOptions{Preset: "okta"})
	live, err := data.ParseEvent([]byte(event), data.ReadOptions{Preset: "okta"})
	require.NoError(t, err)
	assert.Equal(t, []data.Row{live}, rows)
	_, _, err = read(dir, data.ReadOptions{Preset: "duo"})
	assert.ErrorContains(t, err, "do not fit the preset duo")
	_, summary, err := read("testdata/presets", data.ReadOptions{Preset: "squid"})
	require.NoError(t, err)
	assert.Len(t, summary.Kinds, 1)
}

func TestTimesWithoutAYearEndAtTheirFilesDate(t *testing.T) {
	const logon = " 12:00:00 gate sshd[1]: Accepted password for ina from 203.0.113.5 port 1 ssh2\n"
	dir := folder(t, "auth.log", "Dec 30"+logon+"Jan 20"+logon)
	touch := func(date string) {
		require.NoError(t, os.Chtimes(filepath.Join(dir, "auth.log"), time.Time{}, time.Unix(at(t, date), 0)))
	}
	touch("2021-03-01")
	rows, notices := mustRead(t, dir, data.ReadOptions{})
	assert.Equal(t, []int64{at(t, "2020-12-30T12:00"), at(t, "2021-01-20T12:00")}, []int64{rows[0].Time, rows[1].Time})
	assert.Contains(t, notices, "read as 2020-12-30 to 2021-01-20")
	touch("2022-01-10")
	_, _, err := read(dir, skipping)
	assert.ErrorContains(t, err, "--exported")
	again, _ := mustRead(t, dir, data.ReadOptions{Exported: "2021-01-20"})
	assert.Equal(t, rows, again)
}

func TestParquetGivesTheRowsOfTheSameTable(t *testing.T) {
	type row struct {
		ID       string `parquet:"id"`
		Date     int64  `parquet:"date,timestamp(millisecond:local)"`
		User     string `parquet:"user"`
		PC       string `parquet:"pc"`
		Activity string `parquet:"activity"`
	}
	var file bytes.Buffer
	require.NoError(t, parquet.Write(&file, []row{{"a", at(t, "2010-01-20T07:00") * 1000, "ABC0001", "PC-0001", "Logon"}}))
	want, _ := mustRead(t, folder(t, "logon.csv", logonHeader+goodLogon), data.ReadOptions{})
	got, _ := mustRead(t, folder(t, "logon.parquet", file.String()), data.ReadOptions{TimeZone: "Asia/Tokyo"})
	assert.Equal(t, want, got)
	_, _, err := read(folder(t, "logon.parquet", file.String()[:file.Len()-9]), skipping)
	assert.ErrorContains(t, err, "cut short")
}

func TestThePortalsBackgroundSignInsAreKnownByTheirFilesName(t *testing.T) {
	for name, want := range map[string]string{"InteractiveSignIns_May.csv": "Logon", "NonInteractiveSignIns_May.csv": "Background Logon"} {
		rows, _ := mustRead(t, folder(t, name, "Date (UTC),Username,Status,Sign-in error code\n2024-05-14T02:00:00Z,ina,Success,\n"), exported)
		assert.Equal(t, want, rows[0].Activity)
	}
}

func TestAnAuditRecordWithoutItsJSONIsReadByItsOtherColumns(t *testing.T) {
	rows, _ := mustRead(t, folder(t, "a.csv", "CreationDate,UserIds,Operations,RecordType,AuditData\n5/14/2024 8:00:00 AM,ina,Add user.,8,\n"), exported)
	assert.Equal(t, []string{"2024-05-14T08:00:00", "ina", "create_account"}, []string{data.FormatTime(rows[0].Time), rows[0].User, rows[0].Deed})
}
