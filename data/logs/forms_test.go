package logs_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/logs"
)

// Each form tells the same story: on 2024-05-14, åse fails to log on to gate at 08:01 UTC, and succeeds at 08:02.
// In a form's text, the words in capitals stand for what differs between the two records.
const (
	xmlEvent = `<Event xmlns='http://schemas.microsoft.com/win/2004/08/events/event'><System><Provider Name='Microsoft-Windows-Security-Auditing'/>` +
		`<EventID>CODE</EventID><TimeCreated SystemTime='2024-05-14T08:MINUTE:00.5Z'/><EventRecordID>MINUTE</EventRecordID><Channel>Security</Channel>` +
		`<Computer>gate</Computer><Security/></System>` + xmlData + `</Event>`
	xmlData = `<EventData><Data Name='SubjectUserName'>gate$</Data><Data Name='TargetUserName'>åse</Data><Data Name='IpAddress'>203.0.113.5</Data></EventData>`
	payload = `{"EventData":{"Data":[{"@Name":"TargetUserName","#text":"åse"},{"@Name":"LogonGuid"},{"@Name":"IpAddress","#text":"203.0.113.5"}]}}`

	message    = "Logon.\r\n\r\nSubject:\r\n\tAccount Name:\t\tgate$\r\n\r\nSECTION:\r\n\tAccount Name:\t\tåse\r\n\r\n\tSource Network Address:\t203.0.113.5\r\n"
	splunkText = "05/14/2024 HOUR:MINUTE:00 AM\nLogName=Security\nEventCode=CODE\nEventType=0\nComputerName=gate\nRecordNumber=MINUTE\nMessage=" + message
	sshdSays   = "VERB password for åse from 203.0.113.5 port 7 ssh2"
)

func twice(record, between string) string {
	return strings.NewReplacer("CODE", "4625", "MINUTE", "01", "HOUR", "10", "SECTION", "Account For Which Logon Failed", "VERB", "Failed", "OUTCOME", "failure", "EPOCH", "1715673660").Replace(record) +
		between + strings.NewReplacer("CODE", "4624", "MINUTE", "02", "HOUR", "10", "SECTION", "New Logon", "VERB", "Accepted", "OUTCOME", "success", "EPOCH", "1715673720").Replace(record)
}

func cell(text string) string { return `"` + strings.ReplaceAll(text, `"`, `""`) + `"` }

func forms() map[string]string {
	abroad := strings.Replace(splunkText, "HOUR", "03", 1) // the PC's clock is not the company's
	return map[string]string{
		"Event Viewer's XML": "\ufeff<?xml version=\"1.0\" encoding=\"utf-16\"?>\r\n<Events>" + twice(xmlEvent, "") + "</Events>",
		"wevtutil":           twice(xmlEvent, "\r\n"),
		"indented XML":       "<!-- a <Event > -->\n<root>\n" + strings.ReplaceAll(twice(xmlEvent, "\n"), "><", ">\n  <") + "\n</root>\n",
		"XML files joined":   twice(`<?xml version="1.0"?><Events>`+xmlEvent+"</Events>", "\n\ufeff"),
		"unlawful XML":       strings.ReplaceAll(twice(xmlEvent, "\n"), "<Security/>", "<Junk>\x02&#x1;\uffff</Junk>"),
		"XML with its message": twice(strings.Replace(xmlEvent, "</Event>",
			"<RenderingInfo Culture='de-DE'><Message>Anmeldung</Message><Channel>Sicherheit</Channel></RenderingInfo></Event>", 1), "\n"),

		"Splunk's raw events":   twice(splunkText, "\n"),
		"Splunk's text in _raw": twice(`{"preview":false,"result":{"_time":"2024-05-14 10:MINUTE:00.000 CEST","_raw":`+strconv.Quote(abroad)+"}}\n", "") + `{"preview":false,"lastrow":true}`,
		"Splunk's XML in _raw":  `{"messages":[{"type":"INFO","text":"x"}]}` + twice("\n"+`{"result":{"_raw":`+strconv.Quote(xmlEvent)+"}}", ""),
		"Splunk's CSV":          "_time,_raw\n" + twice("2024-05-14T08:MINUTE:00.000+0000,"+cell(abroad), "\n"),
		"Splunk's json_rows":    `{"fields":["_time","_raw"],"rows":[` + twice(`["EPOCH",`+strconv.Quote(abroad)+"]", ",") + "]}",

		"EvtxECmd's CSV":  "RecordNumber,EventRecordId,TimeCreated,EventId,Channel,Computer,ChunkNumber,UserName,Payload\n" + twice("9,MINUTE,2024-05-14 08:MINUTE:00.1234567,CODE,Security,gate,0,gate$,"+cell(payload), "\n"),
		"EvtxECmd's JSON": twice(`{"ChunkNumber":0,"TimeCreated":"2024-05-14T08:MINUTE:00.1234567+00:00","EventId":CODE,"Channel":"Security","Computer":"gate","Payload":`+strconv.Quote(payload)+"}", "\n"),

		"Sentinel's CSV":       "TimeGenerated [UTC],Computer,EventID,TargetUserName,IpAddress\n" + twice(`"5/14/2024, 8:MINUTE:00.120 AM",gate,CODE,åse,203.0.113.5`, "\n"),
		"Sentinel's EventData": twice(`{"TimeGenerated":"2024-05-14T08:MINUTE:00Z","Computer":"gate","Channel":"Security","EventID":CODE,"TargetUserName":"","EventData":`+strconv.Quote(xmlData)+"}", "\n"),
		"Log Analytics' tables": `{"tables":[{"name":"PrimaryResult","columns":[{"name":"TimeGenerated","type":"datetime"},{"name":"Computer"},{"name":"EventID"},{"name":"Account"},{"name":"IpAddress"}],` +
			`"rows":[` + twice(`["2024-05-14T08:MINUTE:00Z","gate",CODE,"åse","203.0.113.5"]`, ",\n") + "]}]}",

		"Get-WinEvent":        "TimeCreated,Id,MachineName,Message\n" + twice("5/14/2024 HOUR:MINUTE:00 AM,CODE,gate,"+cell(message), "\n"),
		"Get-WinEvent's JSON": "[" + twice(`{"Id":CODE,"ProviderName":"Microsoft-Windows-Security-Auditing","MachineName":"gate","TimeCreated":"\/Date(EPOCH000)\/","Message":`+strconv.Quote(message)+"}", ",") + "]",
		"Get-EventLog":        "EventID,MachineName,Index,EntryType,Message,Source,TimeGenerated\n" + twice("CODE,gate,MINUTE,Audit,"+cell(message)+",Microsoft-Windows-Security-Auditing,5/14/2024 HOUR:MINUTE:00 AM", "\n"),

		"Kibana's CSV": `"@timestamp",event.category,event.outcome,user.name,user.domain,source.ip,host.name` + twice("\n"+`"May 14, 2024 @ HOUR:MINUTE:00.120",authentication,OUTCOME,åse,(empty),203.0.113.5,gate`, ""),
		"Elasticsearch's fields": `{"hits":{"hits":[` + twice(`{"_id":"MINUTE","fields":{"@timestamp":["2024-05-14T08:MINUTE:00Z"],"event.category":["authentication","session"],`+
			`"event.outcome":["OUTCOME"],"user.name":["åse"],"source.ip":["203.0.113.5"],"host.name":["gate"]}}`, ",") + "]}}",

		"journalctl's JSON": twice(`{"__CURSOR":"s=a1;i=MINUTE;b=2","__REALTIME_TIMESTAMP":"EPOCH000000","_HOSTNAME":"gate","SYSLOG_IDENTIFIER":"sshd","MESSAGE":"`+sshdSays+"\"}\n", "") +
			`{"__REALTIME_TIMESTAMP":"1715673780000000","SYSLOG_IDENTIFIER":"kernel","MESSAGE":[7,255]}`,
		"journalctl's text": "-- Logs begin at Mon 2024-05-13 08:00:00 CEST. --\n" + twice("Tue 2024-05-14 HOUR:MINUTE:00 CEST gate sshd[7]: "+sshdSays, "\n-- Boot 0fa1 --\n-- Reboot --\n"),
	}
}

var inOslo = data.ReadOptions{TimeZone: "Europe/Oslo"}

func story(rows []data.Row) (lines []string) {
	for _, r := range rows {
		lines = append(lines, strings.Join([]string{data.FormatTime(r.Time), r.User, r.PC, r.Activity, r.Deed, r.Address}, " "))
	}
	return lines
}

var twoLogons = []string{"2024-05-14T10:01:00 åse gate Failed Logon logon 203.0.113.5", "2024-05-14T10:02:00 åse gate Logon logon 203.0.113.5"}

func TestEveryFormOfAnExportTellsTheSameStory(t *testing.T) {
	for name, text := range forms() {
		dir := folder(t, "export.xml", text)
		for _, path := range []string{dir, filepath.Join(dir, "export.xml")} {
			rows, _, err := read(path, inOslo)
			require.NoError(t, err, name)
			assert.Equal(t, twoLogons, story(rows), name)
		}
	}
}

func TestTheFormsAreLiveEventsToo(t *testing.T) {
	for _, name := range []string{"wevtutil", "Splunk's text in _raw", "Splunk's XML in _raw", "Splunk's json_rows", "EvtxECmd's JSON",
		"Sentinel's EventData", "Log Analytics' tables", "Elasticsearch's fields", "journalctl's JSON", "journalctl's text"} {
		text := forms()[name]
		want, _ := mustRead(t, folder(t, "a.log", text), inOslo)
		events := slices.Collect(strings.Lines(text))
		if json.Valid([]byte(text)) {
			events = []string{text}
		}
		var got []data.Row
		for _, event := range events {
			rows, leftOut, err := logs.ParseEvents([]byte(event), inOslo)
			require.NoError(t, err, name)
			require.NotZero(t, len(rows)+len(leftOut), name)
			got = append(got, rows...)
		}
		assert.Equal(t, want, got, name)
	}
	_, _, err := logs.ParseEvents([]byte(forms()["Event Viewer's XML"]), inOslo)
	assert.ErrorContains(t, err, "several events")
}

func TestAFormThatWasSavedAgainReadsTheSame(t *testing.T) {
	for _, c := range []struct{ form, old, new string }{
		{"Get-WinEvent", "Account Name", "Account\u00a0Name"},
		{"EvtxECmd's CSV", "Payload", "PAYLOAD"},
		{"Kibana's CSV", "authentication,failure", "Authentication,FAILURE"},
		{"Event Viewer's XML", "åse", "&#229;se"},
	} {
		rows, _ := mustRead(t, folder(t, "a.csv", strings.ReplaceAll(forms()[c.form], c.old, c.new)), inOslo)
		assert.Equal(t, twoLogons, story(rows), c.form)
	}
	_, notices := mustRead(t, folder(t, "a.csv", strings.ReplaceAll(forms()["Get-WinEvent"], "Account Name", "Kontoname")), inOslo)
	assert.Contains(t, notices, "logon whose message is not in English (2)")
}

func TestABrokenExportIsRefusedAtItsLine(t *testing.T) {
	for _, c := range []struct{ form, old, new, cause string }{
		{"Event Viewer's XML", "</Events>", "", "line 2: the XML is cut short"},
		{"wevtutil", "</Event>\r\n", "\r\n", "line 1: the XML is broken"},
		{"wevtutil", "4624</EventID>", "4624", "line 2: the XML is broken"},
		{"wevtutil", "\r\n", "\nstray\n", `line 2: the record "stray" does not fit`},
		{"wevtutil", "<EventID>4624", "<A>\xe5</A><EventID>4624", "line 2: the XML is not UTF-8"},
		{"Splunk's text in _raw", `"lastrow":true`, `"messages":[{"type":"FATAL"}]`, "line 3: the record"},
		{"Splunk's text in _raw", "CEST", "EST", `ends in "EST"`},
		{"Log Analytics' tables", `,4624,`, ",", "line 2: the row has 4 values for 5 columns"},
		{"Log Analytics' tables", `]}]}`, `]}],"error":{"code":"PartialError"}}`, "line 2: the answer says that its query failed in part"},
		{"EvtxECmd's CSV", "]}}\"\n", "\"\n", "line 2: the JSON in"},
	} {
		_, _, err := read(folder(t, "a.log", strings.Replace(forms()[c.form], c.old, c.new, 1)), inOslo)
		assert.ErrorContains(t, err, c.cause)
	}
	_, _, err := read(filepath.Join(folder(t, "a.evtx", "ElfFile\x00"), "a.evtx"), inOslo)
	assert.ErrorContains(t, err, "save it as XML")
}

func TestAMappingStillSeesAnEnvelopesOwnValues(t *testing.T) {
	const mapping = "version: 2\nsources:\n- {name: hits, activity: x, columns: {time: 'fields.@timestamp[0]', user: 'fields.user.name[0]', id: _id}}"
	dir := folder(t, "hits.json", forms()["Elasticsearch's fields"], "m.yaml", mapping)
	rows, _ := mustRead(t, dir, data.ReadOptions{Mapping: filepath.Join(dir, "m.yaml")})
	assert.Equal(t, []string{"2024-05-14T08:01:00 åse  x  ", "2024-05-14T08:02:00 åse  x  "}, story(rows))
}

func TestAParquetFolderIsOneLog(t *testing.T) {
	type row struct {
		ID   string `parquet:"id"`
		Time string `parquet:"timestamp"`
		User string `parquet:"user"`
	}
	part := func(id string, hour int) string {
		var file bytes.Buffer
		require.NoError(t, parquet.Write(&file, []row{{id, fmt.Sprintf("2010-01-20T%02d:00:00", hour), "ann"}}))
		return file.String()
	}
	want, _ := mustRead(t, folder(t, "logon.csv", logonHeader+"a,2010-01-20 07:00,ann,A/1=2,Logon\nb,2010-01-20 08:00,ann,,Logon\nc,2010-01-20 09:00,ann,B,Logoff\n"), data.ReadOptions{})
	for table, roots := range map[string][]string{"logon.parquet": {".", "logon.parquet", "logon.parquet/date=2010-01-20"}, "logon": {"."}, "all/source=logon": {"all"}} {
		day := table + "/date=2010-01-20/"
		dir := folder(t, table+"/_SUCCESS", "", table+"/._SUCCESS.crc", "crc", table+"/_temporary/0/part-9.parquet", part("unfinished", 1),
			day+"activity=Logon/pc=A%2F1%3D2/part-00000-1f.c000.snappy.parquet", part("a", 7),
			day+"activity=Logon/pc=__HIVE_DEFAULT_PARTITION__/part-00000-1f.c000.snappy.parquet", part("b", 8),
			day+"activity=Logoff/pc=B/.part-00001.parquet.crc", "crc", day+"activity=Logoff/pc=B/part-00001.parquet", part("c", 9),
			"old/logon/activity=Logon/pc=C/part-0.parquet", part("backup", 2))
		for _, root := range roots {
			got, notices := mustRead(t, filepath.Join(dir, root), data.ReadOptions{})
			assert.Equal(t, want, got, table+" from "+root)
			assert.NotRegexp(t, "SUCCESS|crc|_temporary", notices)
		}
	}
}
