package userstate

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/habits"
	"lan/internal/store/safefile"
)

var writeFixture = flag.String("write-fixture", "", "write a state of the current version to this folder")

// counter counts as the engine does, without a model.
type counter struct{ company *habits.Company }

var vocabulary = data.NewVocabulary([]data.Type{{Source: "http", Activity: "WWW Visit"}})

func (counter) Vocabulary() *data.Vocabulary { return vocabulary }

func (c counter) Recount(_ *crowd.Crowd, u *User, e *Entry) error {
	code, _ := vocabulary.Code(&e.Row)
	u.Sessions.Add(&e.Row, code, data.DefaultSessionRules(), nil)
	u.State(habits.Kind).(*habits.User).Observe(c.company, &e.Row, new(habits.Observation))
	u.Recent.Remember(&e.Row, &e.Result)
	u.Rows++
	return nil
}

var engine = counter{&habits.Company{MailDomain: "corp.example"}}

func open(t *testing.T, dir string) *Folder {
	f, err := Open(dir, engine, func(string) {})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, f.Close()) })
	return f
}

// count adds rows from..to-1, an hour apart, and returns their entries.
func count(f *Folder, from, to int) (entries []Entry) {
	for id := from; id < to; id++ {
		e := Entry{Row: *visit(id, int64(id)*3600), Result: Result{Score: float32(id), Note: Note{Model: "m1"}}}
		if id%2 == 1 {
			e.Result.Alert, e.Result.Reasons = true, []string{"not UTF-8: \xff"}
		}
		_ = engine.Recount(nil, f.Users.Get("ada"), &e)
		entries = append(entries, e)
	}
	return entries
}

func stored(t *testing.T, f *Folder) []byte {
	b, err := f.Users.Get("ada").Encode()
	require.NoError(t, err)
	return b
}

// crashed leaves a folder with three saved rows, and two batches of two in the journal.
func crashed(t *testing.T, dir string) (want []byte) {
	f := open(t, dir)
	count(f, 0, 3)
	require.NoError(t, f.Save("logs"))
	require.NoError(t, f.Journal(count(f, 3, 5)))
	require.NoError(t, f.Journal(count(f, 5, 7)))
	require.NoError(t, f.Close())
	return stored(t, f)
}

func TestJournalledRowsSurviveWithoutASave(t *testing.T) {
	dir := t.TempDir()
	want := crashed(t, dir)
	for range 2 {
		f := open(t, dir)
		assert.Equal(t, want, stored(t, f))
		require.NoError(t, f.Close())
	}
}

func TestAJournalCutAnywhereKeepsItsWholeBatches(t *testing.T) {
	original := t.TempDir()
	crashed(t, original)
	whole, err := os.ReadFile(filepath.Join(original, "journal-00000001.log"))
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "journal")
	for _, zeros := range []int{0, len(whole)} {
		kept := map[int]bool{}
		for size := len(journalHeader); size <= len(whole); size++ {
			cut := append(whole[:size:size], make([]byte, zeros)...)
			require.NoError(t, os.WriteFile(path, cut, 0o600))
			n := 0
			_, err := readJournal(path, func(*Entry) error { n++; return nil })
			require.NoError(t, err, "cut at %d", size)
			require.Equal(t, bytes.HasPrefix(cut, whole), n == 4)
			kept[n] = true
		}
		assert.Equal(t, map[int]bool{0: true, 2: true, 4: true}, kept)
	}
}

func TestDamageCostsTheLastFrameAndStopsAtAnyOther(t *testing.T) {
	dir := t.TempDir()
	crashed(t, dir)
	path := filepath.Join(dir, "journal-00000001.log")
	whole, err := os.ReadFile(path)
	require.NoError(t, err)
	last := len(journalHeader) + frameHeader + int(frameLength(whole[len(journalHeader):]))
	for i := range whole {
		flipped, holed := slices.Clone(whole), slices.Clone(whole)
		flipped[i] ^= 0x40
		clear(holed[i:min(i+40, len(whole))])
		for _, spoilt := range [][]byte{flipped, holed} {
			require.NoError(t, os.WriteFile(path, spoilt, 0o600))
			n := 0
			unfinished, err := readJournal(path, func(*Entry) error { n++; return nil })
			switch {
			case slices.Equal(spoilt, whole):
			case slices.Equal(spoilt[:last], whole[:last]):
				require.NoError(t, err, "at byte %d", i)
				require.Equal(t, []int{2, len(whole) - last}, []int{n, int(unfinished)})
			case i < len(journalHeader):
				require.ErrorIs(t, err, safefile.ErrDamaged, "at byte %d", i)
			default:
				require.ErrorContains(t, err, fmt.Sprint("truncate -s ", len(journalHeader)), "at byte %d", i)
			}
		}
	}
}

func TestFilesArePrivateInAFolderThatIsNot(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, os.Chmod(dir, 0o755))
	require.NoError(t, os.CopyFS(dir, os.DirFS("testdata/v1"))) // readable by all
	f := open(t, dir)
	require.NoError(t, f.Journal(count(f, 7, 8)))
	files, err := os.ReadDir(dir)
	require.NoError(t, err)
	require.Len(t, files, 4)
	for _, file := range files {
		info, err := file.Info()
		require.NoError(t, err)
		assert.EqualValues(t, 0o600, info.Mode().Perm(), file.Name())
	}
}

func TestAStoredUserRecoversFromWrongDates(t *testing.T) {
	const year = 365 * 24 * 3600
	for name, wrong := range map[string]struct {
		rows int
		time int64
	}{"one, long past": {1, 20 * year}, "one in the future": {1, 200 * year}, "a flood in the future": {RecentRows + 9, 200 * year}} {
		f := &Folder{Users: Users{}}
		count(f, 0, 5)
		for i := range wrong.rows {
			_ = engine.Recount(nil, f.Users["ada"], &Entry{Row: *visit(1000+i, wrong.time+int64(i))})
		}
		u, err := DecodeUser(stored(t, f), vocabulary)
		require.NoError(t, err)
		for _, hour := range []int64{24, 25, 48} {
			row := visit(int(hour), hour*3600)
			standing, _ := u.Recent.Recall(row)
			require.Equal(t, New, standing, name)
			_ = engine.Recount(nil, u, &Entry{Row: *row})
			require.Len(t, u.Sessions.Open(), 1, name)
			require.Equal(t, hour/24*24*3600, u.Sessions.Open()[0].Start, name)
		}
		standing, _ := u.Recent.Recall(visit(30, 30*3600))
		assert.Equal(t, Late, standing, name)
	}
}

func TestTheSameLogsRewindOneGeneration(t *testing.T) {
	dir := t.TempDir()
	f := open(t, dir)
	for day, logs := range []string{"monday", "tuesday", "wednesday"} {
		count(f, 2*day, 2*day+2)
		require.NoError(t, f.Save(logs))
	}
	require.NoError(t, f.Close())
	for range 2 {
		f = open(t, dir)
		again, err := f.Rewind("tuesday")
		require.NoError(t, err)
		assert.False(t, again)
		again, err = f.Rewind("wednesday")
		require.NoError(t, err)
		assert.True(t, again)
		assert.EqualValues(t, 4, f.Users["ada"].Rows)
		count(f, 4, 6)
		require.NoError(t, f.Save("wednesday"))
		require.NoError(t, f.Close())
	}
	generations, err := f.list(snapshotName)
	require.NoError(t, err)
	assert.Equal(t, []int{2, 3}, generations)
}

func TestLogsThatAServerHasBuiltOnDoNotRewind(t *testing.T) {
	dir := t.TempDir()
	crashed(t, dir)
	again, err := open(t, dir).Rewind("logs")
	require.NoError(t, err)
	assert.False(t, again)
}

func TestAFolderHasOneHolder(t *testing.T) {
	dir := t.TempDir()
	open(t, dir)
	_, err := Open(dir, engine, func(string) {})
	assert.ErrorContains(t, err, "in use by another lan process")
}

func TestDamagedMissingAndNewerFilesAreRefused(t *testing.T) {
	const snapshot, journal = "state-00000001.zip", "journal-00000001.log"
	for name, c := range map[string]struct {
		spoil func(dir string) error
		want  error
	}{
		"cut snapshot": {func(dir string) error { return os.Truncate(filepath.Join(dir, snapshot), 300) }, safefile.ErrDamaged},
		"no snapshot":  {func(dir string) error { return os.Remove(filepath.Join(dir, snapshot)) }, safefile.ErrDamaged},
		"newer journal": {func(dir string) error {
			return os.WriteFile(filepath.Join(dir, journal), []byte("lan journal 2\n"), 0o600)
		}, safefile.ErrNewer},
		"newer snapshot": {func(dir string) error {
			return safefile.Format{Name: snapshotFormat.Name, Version: 2}.Write(filepath.Join(dir, snapshot), func(*safefile.Writer) error { return nil })
		}, safefile.ErrNewer},
	} {
		dir := t.TempDir()
		crashed(t, dir)
		require.NoError(t, c.spoil(dir))
		_, err := Open(dir, engine, func(string) {})
		assert.ErrorIs(t, err, c.want, name)
	}
}

func TestAStateOfEachVersionLoads(t *testing.T) {
	if *writeFixture != "" {
		crashed(t, *writeFixture)
	}
	for version := 1; version <= int(record.Version); version++ {
		dir := t.TempDir()
		require.NoError(t, os.CopyFS(dir, os.DirFS(fmt.Sprint("testdata/v", version))))
		checkAda(t, open(t, dir).Users["ada"])
	}
}

func TestTheStateOfAPartFromALaterReleaseIsKept(t *testing.T) {
	stored, err := (&User{Name: "ada", later: map[string][]byte{"future": {1, 2}}}).Encode()
	require.NoError(t, err)
	u, err := DecodeUser(stored, vocabulary)
	require.NoError(t, err)
	again, err := u.Encode()
	require.NoError(t, err)
	assert.Equal(t, stored, again)
	assert.Contains(t, string(again), "future")
}

func checkAda(t *testing.T, ada *User) {
	assert.EqualValues(t, 7, ada.State(habits.Kind).(*habits.User).Rows)
	assert.EqualValues(t, 7, ada.Rows)
	assert.Len(t, ada.Sessions.Open()[0].Codes, 7)
	for _, id := range []int{1, 5} { // from the snapshot, and from the journal
		s, result := ada.Recent.Recall(visit(id, int64(id)*3600))
		assert.Equal(t, Seen, s)
		assert.Equal(t, Result{Score: float32(id), Note: Note{Model: "m1", Alert: true, Reasons: []string{"not UTF-8: \xff"}}}, result)
	}
}

// A user in Kafka's state topic has no checksum of ours around it.
func FuzzDecodeUser(f *testing.F) {
	folder := &Folder{Users: Users{}}
	count(folder, 0, 5)
	seed, err := folder.Users["ada"].Encode()
	require.NoError(f, err)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, b []byte) {
		u, err := DecodeUser(b, vocabulary)
		if err != nil {
			return
		}
		_ = engine.Recount(nil, u, &Entry{Row: *visit(9, 9*3600)})
		b, err = u.Encode()
		require.NoError(t, err)
		require.NotEmpty(t, b)
	})
}
