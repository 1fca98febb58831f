package train

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/activity"
	"lan/internal/cases"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/score"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
	"lan/torch"
)

var writeFixture = flag.Bool("write-fixture", false, "write testdata/version3.lan")

const (
	firstMonday = 20458 * history.Day // 2026-01-05
	cloudSplit  = firstMonday + 56*history.Day
	theftBegins = cloudSplit + 8*history.Day + 11*history.Hour
)

func cloudRow(id string, user int, at int64, deed string, file int) data.Row {
	return data.Row{
		Source: "cloud", ID: id, User: fmt.Sprint("user", user), Time: at, Activity: deed, Deed: deed, Address: "192.0.2.1", Agent: "Office",
		Object: fmt.Sprintf("https://files.example/sites/team%d/folder%d/plan%d.docx", user%3, file%4, file),
	}
}

// cloud generates twelve people who work at uneven hours. On two tested days, user0 downloads all that their team has.
// On another, someone with user1's session reads user1's usual files from elsewhere.
func cloud() (rows []data.Row) {
	random := rand.New(rand.NewPCG(1, 1))
	for day := range int64(77) {
		for user := 0; user < 12 && day%7 < 5; user++ {
			start := firstMonday + day*history.Day + int64((9+2*random.NormFloat64())*history.Hour)
			for range 5 + random.IntN(10) {
				deed := []string{activity.DeedRead, activity.DeedRead, activity.DeedWrite, activity.DeedDownload}[random.IntN(4)]
				rows = append(rows, cloudRow(fmt.Sprint(len(rows)), user, start+random.Int64N(6*history.Hour), deed, random.IntN(30)))
			}
		}
	}
	for i := range 400 {
		rows = append(rows, cloudRow(fmt.Sprint("theft", i), 0, theftBegins+int64(i/200*history.Day+i%200*6), activity.DeedDownload, i))
	}
	stolen := cloudRow("stolen", 1, theftBegins, activity.DeedRead, 1)
	stolen.Address, stolen.Agent = "203.0.113.9", "curl"
	rows = append(rows, stolen)
	slices.SortStableFunc(rows, func(a, b data.Row) int { return cmp.Compare(a.Time, b.Time) })
	return rows
}

func rowsOf(rows []data.Row) history.Rows {
	return func(_ context.Context, use func([]data.Row) error) error { return use(rows) }
}

func engineOf(t *testing.T, rt *torch.Runtime, m *modelfile.Model) *score.Engine {
	engine, err := score.NewEngine(rt, m, 0)
	require.NoError(t, err)
	t.Cleanup(engine.Close)
	return engine
}

// theftIn checks a batch run, and gives the thief's case.
func theftIn(t *testing.T, engine *score.Engine, rows []data.Row) cases.Case {
	var stolen bool
	totals, err := engine.Run(t.Context(), rowsOf(rows), score.Options{From: cloudSplit}, func(_ int, r *scorefile.Record) error {
		stolen = stolen || r.ID == "stolen" && r.Alert
		return nil
	})
	require.NoError(t, err)
	assert.True(t, stolen, "a stranger in the user's own folders is an alert")
	theirs := slices.DeleteFunc(totals.Cases.Cases(), func(c cases.Case) bool { return c.User != "user0" })
	require.Len(t, theirs, 1)
	c := theirs[0]
	assert.InDelta(t, theftBegins+5*60, int64(c.Opened), 5*60, "it opens within ten minutes")
	assert.Equal(t, []int32{history.DateOf(theftBegins), history.DateOf(theftBegins) + 1}, []int32{history.DateOf(int64(c.First)), history.DateOf(int64(c.Last))})
	assert.Len(t, c.Rows, 8)
	for _, r := range c.Rows {
		assert.Contains(t, r.ID, "theft")
	}
	assert.Regexp(t, `^downloaded \d+ files today.*; the latest is https://files.example/sites/team0/folder\d/plan\d+\.docx$`, c.Reasons[0])
	return c
}

func TestATheftOpensTheSameCaseInABatchNightByNightLiveAndFromAJournal(t *testing.T) {
	rt, err := torch.Open("cpu", 0)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	rows := cloud()
	m, err := Run(t.Context(), rt, Job{Rows: rowsOf(rows), Until: new(int64(cloudSplit)), Settings: settings.Default()})
	require.NoError(t, err)
	t.Cleanup(m.Close)
	if *writeFixture {
		require.NoError(t, m.Save("testdata/version3.lan"))
	}
	m.Version = "test" // which a stored model has, and a journal tells scored rows by
	engine := engineOf(t, rt, m)
	want := theftIn(t, engine, rows)

	tested := slices.IndexFunc(rows, func(r data.Row) bool { return r.Time >= cloudSplit })
	run := func(users userstate.Users, company *crowd.Crowd, rows []data.Row) {
		_, err := engine.Run(t.Context(), rowsOf(rows), score.Options{From: cloudSplit, Users: users, Crowd: company}, func(int, *scorefile.Record) error { return nil })
		require.NoError(t, err)
		for name, u := range users {
			stored, err := u.Encode()
			require.NoError(t, err)
			users[name], err = userstate.DecodeUser(stored, m.Vocabulary)
			require.NoError(t, err)
		}
	}
	warmed := func() (userstate.Users, *crowd.Crowd) {
		users, company := userstate.Users{}, new(crowd.Crowd)
		run(users, company, rows[:tested])
		return users, company
	}
	nightly, company := warmed()
	for some := range slices.Chunk(rows[tested:], 150) {
		run(nightly, company, some)
	}
	assert.Equal(t, want, nightly["user0"].Cases.Case(), "run by run")

	live, err := score.NewLive(engine)
	require.NoError(t, err)
	var users userstate.Users
	users, live.Crowd = warmed()
	replayed, company := warmed()
	for _, r := range rows[tested:] {
		answers, err := live.Score([]*userstate.User{users[r.User]}, []data.Row{r})
		require.NoError(t, err)
		stored, err := userstate.EncodeEntries([]userstate.Entry{answers[0].Entry(&r)}) // as a journal and Kafka keep it
		require.NoError(t, err)
		entries, err := userstate.DecodeEntries(stored)
		require.NoError(t, err)
		require.NoError(t, engine.Recount(company, replayed[r.User], &entries[0]))
	}
	assert.Equal(t, want, users["user0"].Cases.Case(), "live")
	assert.Equal(t, want, replayed["user0"].Cases.Case(), "from a journal")
}

// The fixture has version 3 of the model, with version 2 of the policy for cases.
func TestAStoredModelOfVersion3StillOpensThatCase(t *testing.T) {
	rt, err := torch.Open("cpu", 0)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	m, err := modelfile.Load("testdata/version3.lan")
	require.NoError(t, err)
	t.Cleanup(m.Close)
	assert.InDelta(t, 15.55, theftIn(t, engineOf(t, rt, m), cloud()).Risk, 0.05)
}
