package score_test

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/score"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
	"lan/internal/train"
	"lan/torch"
)

var writeFixture = flag.Bool("write-fixture", false, "train the fixture of the present version again, and record its scores")

const (
	day, users     = 86400, 8
	split, planted = (12000 + 30) * day, (12000 + 32) * day
)

// office is made without the generator, so that it never changes. On one day, user 4 is at user 0's account.
func office() (rows []data.Row) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 34 * 8 * users {
		user, time := i%users, int64(12000+i/users/8)*day+int64(9+i/users%8)*3600+int64(i%users)
		taste := user
		if user == 0 && time/day == planted/day {
			taste = 4
		}
		rows = append(rows, data.Row{
			Source: "shell", ID: fmt.Sprint(i), Activity: "Run", User: fmt.Sprint("u", user), Time: time,
			Object: fmt.Sprint("command", (3*taste+random.IntN(5))%(3*users)),
		})
	}
	return rows
}

func each(rows []data.Row) history.Rows {
	return func(_ context.Context, visit func([]data.Row) error) error { return visit(rows) }
}

func run(t *testing.T, e *score.Engine, rows []data.Row, o score.Options) (records []scorefile.Record) {
	_, err := e.Run(t.Context(), each(rows), o, func(_ int, r *scorefile.Record) error {
		records = append(records, *r)
		return nil
	})
	require.NoError(t, err)
	return records
}

func engine(t *testing.T, version int) *score.Engine {
	fixture := fmt.Sprintf("testdata/v%d.lan", version)
	rt, err := torch.Open("cpu", 1)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	if *writeFixture && version == modelfile.Format.Version {
		m, err := train.Run(t.Context(), rt, train.Job{Rows: each(office()), Until: new(int64(split)), Settings: settings.Default()})
		require.NoError(t, err)
		defer m.Close()
		require.Nil(t, m.Paper())
		require.NoError(t, m.Save(fixture))
	}
	e, err := score.Open(rt, fixture, score.Tuning{})
	require.NoError(t, err)
	t.Cleanup(e.Close)
	return e
}

func TestADefaultModelOfEachVersionStillGivesItsScores(t *testing.T) {
	for version := 2; version <= modelfile.Format.Version; version++ {
		checkScores(t, version)
	}
}

func checkScores(t *testing.T, version int) {
	fixtureScores := fmt.Sprintf("testdata/v%d.scores.json", version)
	var got, want []float32
	for _, r := range run(t, engine(t, version), office(), score.Options{From: split}) {
		got = append(got, r.Score)
		if r.User == "u0" && r.Time/day == planted/day {
			assert.True(t, r.Alert)
			assert.NotEmpty(t, r.Reasons)
			assert.Contains(t, r.Expected, "nearest of a colleague")
			assert.Greater(t, r.Surprise, float32(4))
		}
	}
	if *writeFixture && version == modelfile.Format.Version {
		text, err := json.Marshal(got)
		require.NoError(t, err)
		require.NoError(t, os.WriteFile(fixtureScores, text, 0o666))
	}
	text, err := os.ReadFile(fixtureScores)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &want))
	assert.InDeltaSlice(t, want, got, 2e-3)
}

func TestOneRunManyRunsAndLiveEventsAgree(t *testing.T) {
	e, rows := engine(t, modelfile.Format.Version), office()
	want := run(t, e, rows, score.Options{})
	later := run(t, e, rows, score.Options{From: planted + 12*3600, ChunkRows: 7})
	assert.Equal(t, want[len(want)-len(later):], later)

	var got []scorefile.Record
	state := score.Options{Users: userstate.Users{}, Crowd: new(crowd.Crowd)}
	for part := range slices.Chunk(rows, 101) {
		got = append(got, run(t, e, part, state)...)
		for name, u := range state.Users {
			stored, err := u.Encode()
			require.NoError(t, err)
			state.Users[name], err = userstate.DecodeUser(stored, e.Vocabulary())
			require.NoError(t, err)
		}
	}
	assert.Equal(t, want, got)

	live, err := score.NewLive(e)
	require.NoError(t, err)
	people := userstate.Users{}
	for i := range rows {
		answers, err := live.Score([]*userstate.User{people.Get(rows[i].User)}, rows[i:i+1])
		require.NoError(t, err)
		require.Equal(t, want[i], answers[0].Record(&rows[i]))
	}
}
