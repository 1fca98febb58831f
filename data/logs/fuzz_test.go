package logs_test

import (
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/logs"
	"lan/internal/preset"
	"lan/internal/study/logforms"
)

// FuzzLogs holds the reader to this: any input gives an error or ordered rows,
// and neither depends on where the file is cut into chunks.
func FuzzLogs(f *testing.F) {
	log := []byte(logonHeader + goodLogoff + goodLogon + "b,\"1/20/2010\n")
	for _, seed := range [][]byte{
		log, logforms.Compress(f, "gz", log), logforms.Compress(f, "zst", log), logforms.Compress(f, "bz2", log),
		logforms.Files{"logon.csv": log}.Tar(f, "r1"), []byte("\xff\xfei\x00d\x00;\x00"),
		[]byte("Title\r\nid;date;to;cc;from;size;attachments;content\r\n1;4 Jan 2010 7:00 PM +00:00;\"a;b\";c;d;1e3;a.doc(1);\"x\"\"\ny\"\r\n"),
		[]byte(`{"source":"file","id":1,"date":1262588400,"user":"u","pc":"p","filename":"f","to_removable_media":true}`),
	} {
		f.Add(seed, "", uint8(40))
	}
	f.Add([]byte("02/01 10:00 vpn up Otto\n"), version2Mapping, uint8(9))
	f.Add([]byte("20240701|065500|ann|door\n"), strings.Replace(companyMapping, "doors-*.txt", "input", 1), uint8(9))
	f.Add([]byte(`{"n":1,"@timestamp":"2024-07-01T07:05:00Z","who":{"name":"a"},"action":"web"}`), strings.Replace(companyMapping, "audit/*.jsonl", "input", 1), uint8(9))
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, content []byte, mapping string, chunk uint8) {
		path, o := filepath.Join(dir, "input"), skipping
		writeAnew(t, path, content)
		if mapping != "" {
			o.Mapping = filepath.Join(dir, "mapping.yaml")
			writeAnew(t, o.Mapping, []byte(mapping))
		}
		_, _, _ = logs.ParseEvents(content, o)
		_, _ = logs.ProposeMapping(t.Context(), path, o)
		want, summary, wantErr := read(path, o)
		logs, err := data.OpenLogs(path, o)
		if err != nil {
			return
		}
		logs.Shrink(1+int(chunk)+len(content)/50, 200, 4000, 3)
		got, err := collect(logs)
		require.NoError(t, logs.Close())
		require.Equal(t, wantErr == nil, err == nil, "%v, but in small chunks %v", wantErr, err)
		if err == nil {
			sameRows(t, want, got)
			require.True(t, slices.IsSortedFunc(got, promisedOrder))
			require.Equal(t, summary.Rejected, logs.Summary().Rejected)
			require.Equal(t, summary.LeftOut, logs.Summary().LeftOut)
		}
	})
}

// writeAnew removes a file first, since some file systems wait for the disk when one is overwritten.
func writeAnew(t *testing.T, path string, content []byte) {
	require.NoError(t, os.RemoveAll(path))
	require.NoError(t, os.WriteFile(path, content, 0o666))
}

// fuzzDecoder holds one decoder to the same, in memory and on one goroutine, which is many times as quick.
func fuzzDecoder(f *testing.F, seeds ...string) {
	for _, text := range seeds {
		f.Add([]byte(text[:min(len(text), 2000)]), uint8(40))
	}
	o, err := skipping.Prepare()
	require.NoError(f, err)
	decode := logs.Decoder(o)
	f.Fuzz(func(t *testing.T, content []byte, chunk uint8) {
		_, _, _ = logs.ParseEvents(content, o)
		want, wantErr := decode(content, 1<<16)
		got, err := decode(content, 1+int(chunk)+len(content)/50)
		require.Equal(t, wantErr == nil, err == nil, "%v, but in small chunks %v", wantErr, err)
		if err == nil {
			require.Equal(t, want, got)
		}
	})
}

// exportsLike are the presets' fixtures of one format.
func exportsLike(f *testing.F, format string) (texts []string) {
	for _, name := range preset.Names {
		texts = slices.AppendSeq(texts, maps.Values(fixtures(f, name)))
	}
	slices.Sort(texts)
	return slices.DeleteFunc(texts, func(text string) bool { return !regexp.MustCompile(format).MatchString(text) })
}

func FuzzJSON(f *testing.F)  { fuzzDecoder(f, exportsLike(f, `^[{[]`)...) }
func FuzzLines(f *testing.F) { fuzzDecoder(f, exportsLike(f, `^(\d|Dec )`)...) }
func FuzzTables(f *testing.F) {
	fuzzDecoder(f, exportsLike(f, `^(#|.*,(Event ID|Request ID|AuditData))`)...)
}
func FuzzForms(f *testing.F) { fuzzDecoder(f, slices.Sorted(maps.Values(forms()))...) }

// FuzzEventsAndPeople also checks that whatever is an event can be replayed as the same one.
func FuzzEventsAndPeople(f *testing.F) {
	f.Add([]byte("employee_name,user_id,email,role,team\nAn,ABC0001,a@x,Clerk,T\n"))
	f.Add([]byte(`{"source":"email","id":"{a1b2-c3de45fg-6789hijk}","date":"01/20/2010 07:00:00","user":"X/abc0001","pc":"p","to":["a"],"cc":"b, c","size":"1,200","attachments":"a.doc(1)"}`))
	path := filepath.Join(f.TempDir(), "input")
	f.Fuzz(func(t *testing.T, content []byte) {
		if r, err := data.ParseEvent(content, data.ReadOptions{}); err == nil {
			again, err := data.ParseEvent(data.AppendEvent(nil, r), data.ReadOptions{})
			require.NoError(t, err)
			require.Equal(t, r, again)
		}
		writeAnew(t, path, content)
		if people, err := data.ReadPeople(path); err == nil {
			require.NotEmpty(t, people)
		}
	})
}
