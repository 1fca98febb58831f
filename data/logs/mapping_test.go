package logs_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/logs"
)

const companyMapping = `
version: 1
sources:
  - name: audit
    files: audit/*.jsonl
    columns: {id: n, time: "@timestamp", user: who.name, pc: host, activity: action, object: target}
    activities: {signin: logon/Logon, web: http/WWW Visit}
  - name: badge
    files: ["doors-*.txt"]
    header: [day, clock, person, door]
    columns: {date: day, time: clock, user: person, object: door}
    activity: Badge In
    time_format: "20060102 150405"
    time_zone: UTC
    encoding: latin1
`

func TestAMappingDescribesACompanysLogsAndItsEvents(t *testing.T) {
	const web = `"n": 2, "@timestamp": "2024-07-01T07:05:00Z", "who": {"name": "ann"}, "host": "lt7", "action": "WEB", "target": "http://a.example"}`
	dir := folder(t, "map.yaml", companyMapping, "2024/doors-07.txt", "20240701|065500|ann|Entr\xe9e\n", "audit/1.jsonl", "{"+web+`
{"n": 1, "@timestamp": 1719817200, "who.name": "ann", "host": "lt7", "action": "signin"}
{"n": 3, "@timestamp": "2024-07-01 09:10", "who": {"name": "ann"}, "action": "Print"}`)
	o := data.ReadOptions{Mapping: filepath.Join(dir, "map.yaml"), TimeZone: "Europe/Paris"}
	rows, notices := mustRead(t, dir, o)
	assert.Empty(t, notices)
	require.Equal(t, []data.Row{
		{Source: "badge", ID: "2024/doors-07.txt:1", User: "ann", Activity: "Badge In", Time: at(t, "2024-07-01T08:55:00"), Object: "Entrée"},
		{Source: "logon", ID: "1", User: "ann", PC: "lt7", Activity: "Logon", Deed: "logon", Time: at(t, "2024-07-01T09:00:00")},
		{Source: "http", ID: "2", User: "ann", PC: "lt7", Activity: "WWW Visit", Deed: "visit", Time: at(t, "2024-07-01T09:05:00"), Object: "http://a.example"},
		{Source: "audit", ID: "3", User: "ann", Activity: "Print", Time: at(t, "2024-07-01T09:10:00")},
	}, rows)

	o, err := o.Prepare()
	require.NoError(t, err)
	live, err := data.ParseEvent([]byte(`{"source": "audit", `+web), o)
	require.NoError(t, err)
	assert.Equal(t, rows[2], live)
	for _, r := range rows {
		replayed, err := data.ParseEvent(data.AppendEvent(nil, r), o)
		require.NoError(t, err)
		assert.Equal(t, r, replayed)
	}
}

func TestAWrongMappingSaysWhatToCorrect(t *testing.T) {
	const columns = "columns: {time: when, user: who, activity: what}"
	for mapping, cause := range map[string]string{
		"":                                                       `no "sources"`,
		"version: 3\nsurprise: 1":                                "newer lan",
		"sources: [{name: a, colums: {}}]":                       `line 1: unknown key "colums"`,
		"sources: [{" + columns + "}]":                           `no "name"`,
		"sources: [{name: a}]":                                   "at least time and user",
		"sources: [{name: a, columns: {x: y}}]":                  `unknown column role "x"`,
		"sources: [{name: b, " + columns + "}]":                  `correct its "files"`,
		"sources: [{name: a, " + columns + "}]":                  "--date-order",
		"sources: [{name: a, columns: {time: when, user: who}}]": `one "activity"`,
		"sources: [{name: a, columns: {time: when, user: who, activity: how}}]": `no column "how"`,
		"sources: [{name: a, time_format: '%Y', " + columns + "}]":              "2006-01-02",
		"sources: [{name: a, time_zone: Mars, " + columns + "}]":                "unknown time zone",
	} {
		dir := folder(t, "map.yaml", mapping, "a.csv", "when,who,what\n01/02/2024 07:00,ann,x\n")
		_, _, err := read(dir, data.ReadOptions{Mapping: filepath.Join(dir, "map.yaml")})
		assert.ErrorContains(t, err, cause, mapping)
	}
}

func TestJSONBelowARemarkIsStillJSON(t *testing.T) {
	dir := folder(t, "events.jsonl", "// export\n"+`{"source": "HTTP.", "id": 1, "date": "2010-01-20 07:00", "user": "u", "pc": "p"}`)
	rows, notices := mustRead(t, filepath.Join(dir, "events.jsonl"), skipping)
	assert.Equal(t, "http", rows[0].Source)
	assert.Contains(t, notices, "line 1: this is not a JSON object")
}

func TestABadEventSaysWhy(t *testing.T) {
	mail := func(more string) string {
		return fmt.Sprintf(`{"source": "email", "id": 1, "date": "01/20/2010 07:00:00", "user": "u", "pc": "p", %s}`, more)
	}
	for event, cause := range map[string]string{
		``:                                  "not a JSON object",
		`[1]`:                               "not a JSON object",
		`{"id": 1}`:                         `"source" is missing`,
		`{"source": "logon"}`:               "date is empty",
		mail(`"user": "v"`):                 "given twice",
		mail(`"from": {"a": 1}`):            "one value",
		mail(`"size": -1`):                  "whole number",
		mail(`"size": 1.5`):                 "whole number",
		mail(`"attachments": "NaN"`):        "neither a count",
		mail(`"to_removable_media": "hmm"`): "True or False",
		`{"source": "logon", "id": 1, "date": "01/20/2010 07:00:00", "user": "u", "pc": "p"}`:           `"activity" is missing`,
		`{"source": "logon", "id": 1, "date": "01/20/2010 07:00:00", "user": "u", "activity": "Logon"}`: `"pc" is missing`,
	} {
		_, err := data.ParseEvent([]byte(event), data.ReadOptions{})
		assert.ErrorContains(t, err, cause, event)
	}
	r, err := data.ParseEvent([]byte(mail(`"to": ["a@x", "b@x"], "cc": "c@x, d@x", "bcc": null, "size": "1,200", "attachments": ["a", "b"]`)), data.ReadOptions{})
	require.NoError(t, err)
	assert.Equal(t, []any{"a@x;b@x;c@x;d@x", int64(1200), int32(2)}, []any{r.To, r.Size, r.Attachments})
}

func mapped(t *testing.T, mapping string, files ...string) (string, data.ReadOptions) {
	dir := folder(t, append(files, "map.yaml", mapping)...)
	return dir, data.ReadOptions{Mapping: filepath.Join(dir, "map.yaml")}
}

const version2Mapping = `
version: 2
sources:
  - name: print
    each: jobs
    none: [n/a]
    let: {pages: [jobs.pages, = "0"]}
    leave_out: {blank job: int(pages) == 0}
    columns: {id: n, time: at, user: [who.mail, "who.names[-1]"], object: '= upper(jobs.title) + ".pdf"', pc: "tags[k=host].v", agent: drivr}
    activity: Print
  - name: door
    header: [seconds, who, door]
    time_start: 2024-01-01
    columns: {time: seconds, user: who, object: door}
    activity: Enter
  - name: vpn
    match: verb == "up"
    pattern: '^(?P<at>\S+ \S+) vpn (?P<verb>\w+) (?P<who>\S+)$'
    time_format: 02/01 15:04
    columns: {time: at, user: who, activity: verb}
  - name: web
    files: u_ex*.log
    columns: {date: date, time: time, user: cs-username, url: cs-uri-stem, agent: cs(User-Agent)}
    activity: http/WWW Visit
`

func TestAVersion2MappingCutsComputesAndLeavesOut(t *testing.T) {
	const job = `{"n": 7, "at": "\/Date(1704103200000)\/", "who": {"mail": "n/a", "names": ["x", "Ina"]}, "tags": [{"k": "os"}, {"k": "host", "v": "P1"}],
		"jobs": [{"title": "a", "pages": 2}, {"title": "b"}, {"title": "c", "pages": "1"}]}`
	dir, o := mapped(t, version2Mapping, "print.json", `{"list": [`+job+`]}`, "door.csv.1", "60;ina;Lab\n61;-;Lab\n62;PC7$;Lab\n", "any.txt", "02/01 10:00 vpn up Otto\n",
		"u_ex240103.log", "#Software: server\n#Fields: date time cs-username cs-uri-stem cs(User-Agent)\n2024-01-03 10:00:00 otto /a \"a b\"\n")
	o.Exported = "2024-02-01"
	rows, summary, err := read(dir, o)
	require.NoError(t, err)
	var got []string
	for _, r := range rows {
		got = append(got, strings.Join([]string{data.FormatTime(r.Time), r.Source, r.User, r.PC, r.Activity, r.Object, r.Agent}, "|"))
	}
	require.Equal(t, []string{"2024-01-01T00:01:00|door|ina||Enter|Lab|", "2024-01-01T10:00:00|print|ina|P1|Print|A.pdf|", "2024-01-01T10:00:00|print|ina|P1|Print|C.pdf|",
		"2024-01-02T10:00:00|vpn|otto||up||", "2024-01-03T10:00:00|http|otto||WWW Visit|/a|a b"}, got)
	assert.Equal(t, []string{"7/1", "7/3"}, []string{rows[1].ID, rows[2].ID})
	assert.Equal(t, map[string]int64{"blank job": 1, "no user": 1, "machine account": 1}, summary.LeftOut)
	assert.Contains(t, summary.Notices, `no record of the mapping's source "print" has drivr: is that spelt right?`)

	for event, want := range map[string][]data.Row{
		job: rows[1:3], `{"seconds": 60, "who": "ina", "door": "Lab"}`: rows[:1], "02/01 10:00 vpn up Otto": rows[3:4],
		`{"source": "door", "seconds": 60, "who": "INA", "door": "Lab", "shipper": 1}`: rows[:1], string(data.AppendEvent(nil, rows[0])): rows[:1],
	} {
		live, _, err := logs.ParseEvents([]byte(event), o)
		require.NoError(t, err, event)
		assert.Equal(t, want, live)
	}
	_, err = data.ParseEvent([]byte(`{"seconds": 1, "who": "ina", "time": "2024-01-03 10:00", "cs-username": "otto"}`), o)
	assert.ErrorContains(t, err, `name one as its "source"`)
	_, err = data.ParseEvent([]byte(strings.Replace(job, `"1"`, `"one"`, 1)), o)
	assert.ErrorContains(t, err, `cannot compute "int(pages) == 0"`)
}

func TestAWrongExpressionIsRefusedWhenTheMappingIsLoaded(t *testing.T) {
	for keys, cause := range map[string]string{
		`match: code == 5`:              "a column is text",
		`match: code`:                   "expected bool",
		`match: lenght(code) > 1`:       "lenght() is unknown",
		`match: has(1)`:                 "names of columns",
		`let: {a: '= capture(b, "(")'}`: "missing closing )",
		`let: {a: = now()}`:             "now() is unknown",
		`pattern: "["`:                  "missing closing ]",
		`separator: space`:              `needs "header"`,
		`time_start: soon`:              "time_start",
	} {
		_, o := mapped(t, "version: 2\nsources:\n- name: a\n  activity: A\n  columns: {time: t, user: u}\n  "+keys)
		_, err := o.Prepare()
		assert.ErrorContains(t, err, cause)
	}
	_, o := mapped(t, "sources: [{name: a, each: x}]")
	_, err := o.Prepare()
	assert.ErrorContains(t, err, `"version: 2"`)
}

func TestAVersion1MappingKeepsNamesAndReportsWhatItCannotFind(t *testing.T) {
	const mapping = "sources: [{name: a, activity: A, columns: {time: at, user: who, object: doc.titel}}]"
	const record = `{"at": "2024-01-01 10:00", "who": "FIRM\\PC7$", "doc": {"title": "x"}}`
	dir, o := mapped(t, mapping, "a.json", `{"rows": [`+record+`]}`, "okta.json", fixtures(t, "okta")["system.jsonl"])
	rows, notices := mustRead(t, dir, o)
	assert.Equal(t, []data.Row{{Source: "a", ID: "a.json:1", User: `FIRM\PC7$`, Activity: "A", Time: at(t, "2024-01-01T10:00")}}, rows)
	assert.Contains(t, notices, "has doc.titel: is that spelt right?")
	assert.Contains(t, notices, "not read as logs: okta.json")

	_, _, err := read(mapped(t, mapping, "a.json", `{"rows": [{"when": 1, "who": "ina"}]}`))
	assert.ErrorContains(t, err, `takes the time from "at"; they have when, who`)
	assert.NotContains(t, err.Error(), "skip")
}

func TestBadRowsAtTheTopOfAFileWithoutAHeaderAreNoTitle(t *testing.T) {
	dir, o := mapped(t, "sources: [{name: a, activity: A, header: [at, who, door], columns: {time: at, user: who}}]", "a.csv", "10:00,ina\n2024-01-01 10:00,ina,Lab\n")
	for dir, o := range map[string]data.ReadOptions{dir: o, folder(t, "logon.csv", "00:00,U,P,Logon\nb,01/20/2010 25:00:00,U,P,Logon\n"+goodLogon): {}} {
		_, _, err := read(dir, o)
		assert.ErrorContains(t, err, "line 1: the row has only")
	}
}

func TestAProposedMappingReadsItsTables(t *testing.T) {
	dir := folder(t, "logon.csv", logonHeader+goodLogon, "doors-2024-01.csv", "Doors\nDay;Clock;Employee;Door;Result\n2024-01-02;10:00;Ina;Lab;denied\n",
		"vpn.json", `{"data": [{"ts": "2024-01-03T10:00:00Z", "user": {"login": "ina"}, "from": "203.0.113.5:1", "action": "up"}]}`)
	proposal, err := logs.ProposeMapping(t.Context(), dir, data.ReadOptions{})
	require.NoError(t, err)
	_, o := mapped(t, proposal)
	rows, _ := mustRead(t, dir, o)
	require.Len(t, rows, 3)
	rows[1].ID, rows[2].ID = "", ""
	assert.Equal(t, []data.Row{{Source: "doors", User: "ina", Activity: "Event", Time: at(t, "2024-01-02T10:00"), Object: "Lab", Outcome: "failure"},
		{Source: "vpn", User: "ina", Activity: "up", Time: at(t, "2024-01-03T10:00"), Address: "203.0.113.5"}}, rows[1:])
	proposal, err = logs.ProposeMapping(t.Context(), dir, o)
	require.NoError(t, err)
	assert.Empty(t, proposal)
}
