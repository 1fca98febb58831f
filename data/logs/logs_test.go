package logs_test

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/study/logforms"
	"lan/internal/study/synth"
)

const (
	logonHeader = "id,date,user,pc,activity\n"
	goodLogon   = "a,01/20/2010 07:00:00,ABC0001,PC-0001,Logon\n"
	goodLogoff  = "z,01/20/2010 17:00:00,ABC0001,PC-0001,Logoff\n"
)

var skipping = data.ReadOptions{SkipBadRows: true}

// folder writes files, given as name and content in turn.
func folder(t testing.TB, namesAndContents ...string) string {
	files := logforms.Files{}
	for pair := range slices.Chunk(namesAndContents, 2) {
		files[pair[0]] = []byte(pair[1])
	}
	return files.Write(t)
}

func collect(logs *data.Logs) (all []data.Row, err error) {
	err = logs.Each(context.Background(), func(rows []data.Row) error {
		all = append(all, rows...)
		return nil
	})
	return all, err
}

func read(path string, o data.ReadOptions) ([]data.Row, data.LogSummary, error) {
	logs, err := data.OpenLogs(path, o)
	if err != nil {
		return nil, data.LogSummary{}, err
	}
	rows, err := collect(logs)
	return rows, logs.Summary(), errors.Join(err, logs.Close())
}

func mustRead(t testing.TB, path string, o data.ReadOptions) (rows []data.Row, notices string) {
	rows, summary, err := read(path, o)
	require.NoError(t, err)
	return rows, strings.Join(summary.Notices, "\n")
}

func at(t testing.TB, text string) int64 {
	when, err := data.ParseDate(text)
	require.NoError(t, err)
	return when
}

func generate(t testing.TB, o synth.Options) string {
	dir := t.TempDir()
	require.NoError(t, synth.Write(t.Context(), dir, o))
	return filepath.Join(dir, "logs")
}

func sameRows(t require.TestingT, want, got []data.Row) {
	require.Equal(t, len(want), len(got), "rows")
	for i := range want {
		if want[i] != got[i] {
			require.Equal(t, want[i], got[i], "row %d", i)
		}
	}
}

func TestEveryFormGivesTheCleanRows(t *testing.T) {
	logs := logforms.Load(t, generate(t, synth.Options{Users: 6, Days: 12, Seed: 1}))
	path, o := logforms.Clean.Write(t, logs)
	want, notices := mustRead(t, path, o)
	assert.Empty(t, notices)
	lines := 0
	for _, table := range logs {
		lines += len(table) - 1
	}
	require.Len(t, want, lines)
	for _, form := range logforms.All() {
		t.Run(form.Name, func(t *testing.T) {
			path, o := form.Write(t, logs)
			got, _ := mustRead(t, path, o)
			sameRows(t, want, got)
		})
	}
}

func TestEventsGiveTheRowsOfTheFiles(t *testing.T) {
	for _, layout := range []string{"r4.2", "r5.2", "r6.2"} {
		logs := logforms.Load(t, generate(t, synth.Options{Users: 6, Days: 12, Seed: 2, Layout: layout}))
		path, o := logforms.Clean.Write(t, logs)
		rows, _ := mustRead(t, path, o)
		byKey := map[string]data.Row{}
		for _, r := range rows {
			byKey[r.Source+r.ID] = r
		}
		for source, table := range logs {
			for _, row := range table[1:min(len(table), 200)] {
				event, err := json.Marshal(logforms.Event(source, table[0], row))
				require.NoError(t, err)
				got, err := data.ParseEvent(event, o)
				require.NoError(t, err)
				clear(event) // the row must not point into it
				require.Equal(t, byKey[source+row[0]], got)
			}
		}
	}
}

func TestEveryCERTLayoutIsReadWithOrWithoutItsHeader(t *testing.T) {
	const start, who = "x,01/20/2010 07:00:00,", "ABC0001,PC-0001,"
	for _, c := range []struct {
		release, header, rest string
		want                  data.Row
	}{
		{"r1", "user,pc,activity", "CORP/" + who + "Logon", data.Row{Source: "logon", Activity: "Logon", Deed: "logon"}},
		{"r1", "user,pc,url", "CORP/" + who + "http://a.example", data.Row{Source: "http", Activity: "WWW Visit", Deed: "visit", Object: "http://a.example"}},
		{"r2", "user,pc,activity", who + "Insert", data.Row{Source: "device", Activity: "Connect", Deed: "mount"}},
		{"r2", "to,from", "b@x,A@x", data.Row{Source: "email", Activity: "Send", Deed: "send", To: "b@x", From: "A@x"}},
		{"r3", "to,from,size,attachments,content", "b@x,a@x,9,2,hi", data.Row{Source: "email", Activity: "Send", Deed: "send", To: "b@x", From: "a@x", Size: 9, Attachments: 2}},
		{"r4", "user,pc,filename,content", who + "A.doc,hi", data.Row{Source: "file", Activity: "File Copy", Deed: "copy_to_media", Object: "A.doc", ToRemovable: true}},
		{"r4", "user,pc,to,cc,bcc,from,size,attachments,content", who + "b@x;c@x,,d@x,a@x,9,0,", data.Row{Source: "email", Activity: "Send", Deed: "send", To: "b@x;c@x;d@x", From: "a@x", Size: 9}},
		{"r5", "user,pc,file_tree,activity", who + `R:\;R:\a,Disconnect`, data.Row{Source: "device", Activity: "Disconnect", Deed: "unmount"}},
		{"r5", "user,pc,filename,activity,to_removable_media,from_removable_media,content", who + `R:\a.doc,File Open,False,True,hi`,
			data.Row{Source: "file", Activity: "File Open", Deed: "read", Object: `R:\a.doc`, FromRemovable: true}},
		{"r5", "user,pc,to,cc,bcc,from,activity,size,attachments,content", who + `,b@x,,a@x,Receive,9,C:\1.doc(4);C:\2.doc(5),hi`,
			data.Row{Source: "email", Activity: "Receive", Deed: "receive", To: "b@x", From: "a@x", Size: 9, Attachments: 2}},
		{"r6", "user,pc,url,activity,content", who + `http://a.example,WWW Upload,"say ""hi"", twice"`, data.Row{Source: "http", Activity: "WWW Upload", Deed: "upload", Object: "http://a.example"}},
	} {
		c.want.ID, c.want.Time, c.want.User = "x", at(t, "2010-01-20T07:00:00"), "ABC0001"
		if strings.HasPrefix(c.header, "user") {
			c.want.PC = "PC-0001"
		}
		for _, header := range []string{"id,date," + c.header + "\n", ""} {
			dir := folder(t, c.want.Source+".csv", header+start+c.rest, "LDAP/2010-01.csv", "employee_name,user_id,Email\nAn,ABC0001,a@X\n")
			rows, _ := mustRead(t, dir, data.ReadOptions{})
			assert.Equal(t, []data.Row{c.want}, rows, "%s %s", c.release, header)
		}
	}
}

func TestMailWithoutUsersFindsThemLaterInItsArchive(t *testing.T) {
	files := logforms.Files{"email.csv": []byte("id,date,to,from\n1,01/20/2010 07:00:00,b@x,a@x\n2,01/20/2010 08:00:00,a@x,b@x\n"),
		"ldap/2010-01.csv": []byte("user_id,email\nABC0001,a@x\n")}
	rows, notices := mustRead(t, folder(t, "r2.tar", string(files.Tar(t, "r2"))), data.ReadOptions{})
	assert.Equal(t, []string{"ABC0001", "b@x"}, []string{rows[0].User, rows[1].User})
	assert.Contains(t, notices, "names no users")
}

func TestWhatIsLeftOutIsSaid(t *testing.T) {
	log := logonHeader + goodLogon + "\n" + goodLogon + strings.Replace(goodLogon, "PC-0001", "PC-0002", 1) + "b,01/20/2010 08:00:00,ann,A,Logon\nc,01/20/2010 08:00:00,Ann,A,Logon\n"
	dir := folder(t, "logon.csv", "Title\n"+log, "http.csv", "", "badge.csv", "x", "old/logon.csv", log, "psychometric.csv", "x")
	rows, notices := mustRead(t, dir, data.ReadOptions{})
	assert.Len(t, rows, 4)
	for _, want := range []string{"found no device or email or file or http log", "http.csv is empty", "not read as logs: badge.csv, old/logon.csv;",
		"ignored 1 line above", "ignored 1 empty row", "repeat of another record (1)", "1 row with the source, id and time of another", "--fold-names"} {
		assert.Contains(t, notices, want)
	}
	rows, notices = mustRead(t, dir, data.ReadOptions{FoldNames: true})
	assert.Equal(t, rows[2].User, rows[3].User)
	assert.NotContains(t, notices, "--fold-names")
}

func TestALoneFileIsKnownByItsColumnsEvenInAPipe(t *testing.T) {
	pipe := filepath.Join(t.TempDir(), "export")
	require.NoError(t, syscall.Mkfifo(pipe, 0o600))
	go func() { assert.NoError(t, os.WriteFile(pipe, []byte(logonHeader+goodLogoff+goodLogon), 0)) }()
	logs, err := data.OpenLogs(pipe, data.ReadOptions{})
	require.NoError(t, err)
	for range 2 {
		rows, err := collect(logs)
		require.NoError(t, err)
		assert.Equal(t, []string{"logon", "a", "z"}, []string{rows[0].Source, rows[0].ID, rows[1].ID})
	}
	assert.NoError(t, errors.Join(logs.Close(), logs.Close()))
}

func TestABadRowStopsTheRunOrIsSetAside(t *testing.T) {
	for row, cause := range map[string]string{
		"b,01/20/2010 08:00:00,ABC0001":                               "only 3 of 5 fields",
		"b,01/20/2010 08:00:00,ABC0001,PC-1,Logon,more":               "6 fields, not 5",
		"b,02/30/2010 08:00:00,ABC0001,PC-1,Logon":                    "not in the calendar",
		"b,01/20/2010 25:00:00,ABC0001,PC-1,Logon":                    "not a date and time",
		"b,0001-01-01 00:00:00,ABC0001,PC-1,Logon":                    "between 1970 and 2199",
		"=b,01/20/2010 08:00:00,,PC-1,Logon":                          `"user" is missing`,
		"b,01/20/2010 08:00:00,Ren\xe9\x1b[2J,PC-1,Logon":             "--encoding",
		"b,01/20/2010 08:00:00,ABC0001,PC-1,Logo":                     "cut short",
		`b,01/20/2010 08:00:00,"ABC0001,PC-1,Logon`:                   "quote",
		"b,01/20/2010 08:00:00," + strings.Repeat("u", 2000) + ",P,x": "limit of 1024 bytes",
		strings.Repeat("x", 5*data.MaxLine):                           "limit of 1048576 bytes",
	} {
		text := logonHeader + goodLogon + row + "\n" + goodLogoff + "last\n"
		for name, content := range map[string]string{"logon.csv": text, "logon.csv.gz": string(logforms.Compress(t, "gz", []byte(text)))} {
			dir := folder(t, name, content)
			_, _, err := read(dir, data.ReadOptions{})
			require.ErrorContains(t, err, filepath.Join(dir, name)+" line 3: ", cause)
			assert.ErrorContains(t, err, cause)
			assert.ErrorContains(t, err, "--on-bad-row skip")
			assert.NotContains(t, err.Error(), "\x1b")

			o := data.ReadOptions{SkipBadRows: true, Rejects: filepath.Join(t.TempDir(), "new", "rejects.csv")}
			rows, notices := mustRead(t, dir, o)
			assert.Len(t, rows, 2, cause)
			assert.Contains(t, notices, "skipped 2 bad rows, written to "+o.Rejects)
			written, err := os.ReadFile(o.Rejects)
			require.NoError(t, err)
			assert.NotContains(t, string(written), "\x1b")
			rejects, err := csv.NewReader(strings.NewReader(string(written))).ReadAll()
			require.NoError(t, err)
			require.Len(t, rejects, 3)
			assert.Equal(t, []string{"3", "5", "last"}, []string{rejects[1][1], rejects[2][1], rejects[2][3]}, cause)
			assert.Contains(t, rejects[1][2], cause)
			assert.False(t, strings.HasPrefix(rejects[1][3], "="))
		}
	}
}

func TestRejectsReplaceOnlyRejects(t *testing.T) {
	dir := folder(t, "logon.csv", logonHeader+goodLogon+"bad\n")
	for range 2 {
		_, notices := mustRead(t, dir, data.ReadOptions{SkipBadRows: true, Rejects: filepath.Join(dir, "http.csv")})
		assert.Contains(t, notices, "skipped 1 bad row")
	}
	_, _, err := read(dir, data.ReadOptions{SkipBadRows: true, Rejects: filepath.Join(dir, "logon.csv")})
	assert.ErrorContains(t, err, "name another with --rejects")
}

func TestLinkedFoldersAreReadOnce(t *testing.T) {
	dir := folder(t, "monday/logon.csv", logonHeader+goodLogon)
	for name, target := range map[string]string{"latest": "monday", "loop": ".", "tuesday": folder(t, "logon.csv", logonHeader+goodLogoff)} {
		require.NoError(t, os.Symlink(target, filepath.Join(dir, name)))
	}
	rows, _ := mustRead(t, dir, data.ReadOptions{})
	assert.Len(t, rows, 2)
}

func TestAmbiguityStopsEvenASkippingRunAndNamesTheFlag(t *testing.T) {
	for stamps, flag := range map[string]string{
		"04/01/2010 07:00:00|05/01/2010 07:00:00": "--date-order",
		"12/01/2010 07:00:00|13/01/2010 07:00:00": "--date-order",
		"01-04-2010 07:00:00":                     "--date-order",
		"1/4/10 7:00":                             "--date-order",
		"2010-01-04T07:00:00-05:00":               "--time-zone",
	} {
		log := logonHeader
		for i, stamp := range strings.Split(stamps, "|") {
			log += fmt.Sprintf("%d,%s,ABC0001,PC-0001,Logon\n", i, stamp)
		}
		dir := folder(t, "logon.csv", log)
		for _, o := range []data.ReadOptions{{}, skipping} {
			_, _, err := read(dir, o)
			assert.ErrorContains(t, err, flag, stamps)
		}
		mustRead(t, dir, data.ReadOptions{DateOrder: "dmy", TimeZone: "UTC"})
	}
	rows, notices := mustRead(t, folder(t, "logon.csv", "a,01/04/2010 07:00:00,U,P,Logon"), data.ReadOptions{})
	assert.Equal(t, at(t, "2010-01-04T07:00:00"), rows[0].Time)
	assert.Contains(t, notices, "--date-order")
}

func TestUnusableInputIsRefusedWithItsCause(t *testing.T) {
	log := logonHeader + strings.Repeat(goodLogon, 9000)
	packed := string(logforms.Compress(t, "gz", []byte(log)))
	archive := string(logforms.Compress(t, "gz", logforms.Files{"logon.csv": []byte(log)}.Tar(t, "r1")))
	for cause, files := range map[string][]string{
		"holds none of logon.csv":  {"notes.csv", "x"},
		"nothing to read":          {"logon.csv", ""},
		`no column "pc"`:           {"logon.csv", "id,date,user,activity\n"},
		"two columns":              {"logon.csv", "id,date,user,pc,activity,User\n"},
		"--mapping":                {"logon.csv", "no,when,who,where,what\n" + goodLogon},
		"no CERT logon log has 7":  {"logon.csv", "a,01/20/2010 07:00:00,U,P,Logon,x,y\n"},
		"every row is bad":         {"logon.csv", logonHeader + "x\n"},
		"cut short":                {"logon.csv.gz", packed[:len(packed)-20]},
		"invalid checksum":         {"r1.tar.gz", archive[:len(archive)-8] + "12345678"},
		"the same log":             {"logon.csv", log, "logon.csv.gz", packed},
		"different releases":       {"r4.2/logon.csv", log, "r5.2/logon.csv", log},
		"never closed":             {"logon.json", `[{"id": 1, "date": "2010-01-20 07:00", "user": "u", "pc": "p", "activity": "Logon"}, {"id`},
		"packed with xz, 7-Zip or": {"logon.csv.xz", "\xfd7zXZ\x00"},
	} {
		_, _, err := read(folder(t, files...), skipping)
		assert.ErrorContains(t, err, cause)
	}
}

func TestStoppingEarlyLeavesNothingAndCountsNothingTwice(t *testing.T) {
	log := []byte(logonHeader + "bad\n")
	for i := range 20000 {
		log = fmt.Append(log, i, goodLogon)
	}
	dir, out := folder(t, "logon.csv", string(log)), t.TempDir()
	logs, err := data.OpenLogs(dir, data.ReadOptions{SkipBadRows: true, Rejects: filepath.Join(out, "rejects.csv"), TempDir: out})
	require.NoError(t, err)
	logs.Shrink(4096, 16384, 1<<20, 4)
	stop := errors.New("stop")
	assert.ErrorIs(t, logs.Each(t.Context(), func([]data.Row) error { return stop }), stop)
	ctx, cancel := context.WithCancel(t.Context())
	assert.ErrorIs(t, logs.Each(ctx, func([]data.Row) error { cancel(); return nil }), context.Canceled)
	assert.ErrorIs(t, logs.Each(ctx, func([]data.Row) error { return nil }), context.Canceled)
	left, err := os.ReadDir(out)
	require.NoError(t, err)
	assert.Empty(t, left)

	_, err = collect(logs)
	require.NoError(t, err)
	assert.Equal(t, []int64{20000, 1}, []int64{logs.Summary().Rows, logs.Summary().Rejected})
	assert.NoError(t, logs.Close())
}

func TestALogThatChangesUnderTheReaderIsNoticed(t *testing.T) {
	for _, changed := range []string{logonHeader, logonHeader + strings.Replace(goodLogon, "07:", "06:", 1)} {
		dir := folder(t, "logon.csv", logonHeader+goodLogon)
		logs, err := data.OpenLogs(dir, data.ReadOptions{})
		require.NoError(t, err)
		_, err = collect(logs)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(filepath.Join(dir, "logon.csv"), []byte(changed), 0o666))
		_, err = collect(logs)
		assert.ErrorContains(t, err, "changed")
	}
}

func TestFingerprintFollowsFilesAndOptions(t *testing.T) {
	dir := folder(t, "logon.csv", logonHeader+goodLogon)
	fingerprint := func(o data.ReadOptions) string {
		logs, err := data.OpenLogs(dir, o)
		require.NoError(t, err)
		return logs.Fingerprint()
	}
	first := fingerprint(data.ReadOptions{})
	assert.Equal(t, first, fingerprint(data.ReadOptions{TempDir: dir}))
	assert.NotEqual(t, first, fingerprint(data.ReadOptions{DateOrder: "dmy"}))
	assert.NotEqual(t, first, fingerprint(skipping))
	require.NoError(t, os.Chtimes(filepath.Join(dir, "logon.csv"), time.Time{}, time.Unix(1, 0)))
	assert.NotEqual(t, first, fingerprint(data.ReadOptions{}))
}

func TestPeopleKeepTheirLatestEntry(t *testing.T) {
	const header = "employee_name,user_id,email,role,department,team\n"
	files := logforms.Files{
		"LDAP/2010-01.csv": []byte(header + "An,ABC0001,a@x,Clerk,D,T1\n\"Bo, Jr\",BOS0002,b@x,Boss,D,\n"),
		"LDAP/2010-02.csv": []byte(header + "An,ABC0001,a@x,Manager,D,T2\n"),
		"logon.csv":        []byte(logonHeader),
	}
	dir := files.Write(t)
	for _, path := range []string{dir, filepath.Join(dir, "LDAP"), filepath.Join(folder(t, "r.tar", string(files.Tar(t, "r4.2"))), "r.tar")} {
		people, err := data.ReadPeople(path)
		require.NoError(t, err)
		assert.Equal(t, map[string]data.Person{"ABC0001": {Name: "An", Role: "Manager", Team: "T2"}, "BOS0002": {Name: "Bo, Jr", Role: "Boss", Team: "D"}}, people)
	}
	_, err := data.ReadPeople(filepath.Join(dir, "logon.csv"))
	assert.ErrorContains(t, err, "no header with user_id")
}
