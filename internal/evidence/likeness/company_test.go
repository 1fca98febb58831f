package likeness

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence"
	"lan/torch"
)

const (
	people, trainedDays = 12, 24
	rowsADay            = 10
)

// A person's taste is some commands that everybody runs, and some that few others do.
func dayOf(user, taste, date int, random *rand.Rand) (rows []data.Row) {
	for i := range rowsADay {
		command := fmt.Sprint("common", random.IntN(4))
		if random.IntN(3) > 0 {
			command = fmt.Sprint("special", (5*taste+random.IntN(8))%(5*people))
		}
		rows = append(rows, data.Row{
			Source: "shell", Activity: "Run", User: fmt.Sprint("u", user), Object: command,
			Time: int64(12000+date)*day + 9*3600 + int64(i*1200+random.IntN(1200)),
		})
	}
	return rows
}

// daysOf gives one user's rows from the first date on, a day in each taste.
func daysOf(user, first int, tastes ...int) (rows []data.Row) {
	random := rand.New(rand.NewPCG(uint64(user), uint64(first)))
	for i, taste := range tastes {
		rows = append(rows, dayOf(user, taste, first+i, random)...)
	}
	return rows
}

func repeat(taste, days int) []int { return slices.Repeat([]int{taste}, days) }

func inOrder(rows ...[]data.Row) []data.Row {
	return slices.SortedStableFunc(slices.Values(slices.Concat(rows...)), func(a, b data.Row) int { return cmp.Compare(a.Time, b.Time) })
}

func period() (rows []data.Row) {
	for user := range people {
		rows = append(rows, daysOf(user, 0, repeat(user, trainedDays)...)...)
	}
	return inOrder(rows)
}

var usualParts, allParts = Reads{Counts: true, Neighbours: true}, Reads{true, true, true}

func training(rows []data.Row, reads Reads) *evidence.Period {
	p := &evidence.Period{Each: func(_ context.Context, f func([]data.Row) error) error { return f(rows) }, Rows: len(rows)}
	p.Settings.Habit, p.Settings.Seed = true, 1
	for choice, read := range map[string]bool{"counts": reads.Counts, "neighbours": reads.Neighbours, "graph": reads.Graph} {
		if read {
			p.Settings.Evidence += choice + ","
		}
	}
	return p
}

func open(t testing.TB, device string) *torch.Runtime {
	rt, err := torch.Open(device, 2)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

func fit(t testing.TB, training *evidence.Period) *Model {
	m, err := fitInHaste(t.Context(), open(t, "cpu"), training, 3)
	require.NoError(t, err)
	require.NotNil(t, m)
	m.Settle()
	return m
}

var fitted sync.Map

// model is trained on period, once.
func model(t testing.TB, parts Reads) *Model {
	m, done := fitted.Load(parts)
	if !done {
		m = fit(t, training(period(), parts))
		fitted.Store(parts, m)
	}
	return m.(*Model)
}

// count passes rows through the part as the engine would.
func count(t testing.TB, m *Model, u *User, rows []data.Row, scored bool) []Observation {
	obs := make([]Observation, len(rows))
	c, all := chunkOf(obs)
	for i := range rows {
		c.Rows[i] = evidence.Row{Row: rows[i], Scored: scored}
	}
	require.NoError(t, m.Observe(u, c, all))
	return obs
}

func observe(t testing.TB, m *Model, u *User, rows []data.Row) []Observation {
	return count(t, m, u, rows, true)
}

func chunkOf(obs []Observation) (c evidence.Chunk, rows []int32) {
	for i := range obs {
		c.Rows, c.Seen, rows = append(c.Rows, evidence.Row{}), append(c.Seen, &obs[i]), append(rows, int32(i))
	}
	return c, rows
}

func judged(t testing.TB, m *Model, obs []Observation) []float32 {
	s, err := m.Open(open(t, "cpu"))
	require.NoError(t, err)
	defer s.Close()
	scores, err := s.Score(chunkOf(obs))
	require.NoError(t, err)
	return scores
}

// veteran is user 0 at the end of the training period.
func veteran(t testing.TB, m *Model) *User {
	u := new(User)
	count(t, m, u, daysOf(0, 0, repeat(0, trainedDays)...), false)
	return u
}

// afterwards scores rows that follow the veteran's.
func afterwards(t testing.TB, m *Model, rows []data.Row) []float32 {
	return judged(t, m, observe(t, m, veteran(t, m), rows))
}

func mean(scores []float32) (mean float32) {
	for _, score := range scores {
		mean += score / float32(len(scores))
	}
	return mean
}
