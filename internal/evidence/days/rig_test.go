package days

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
	"lan/data/activity"
	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/evidence/reason"
	"lan/internal/settings"
	"lan/torch"
)

// The generated company has teams of four, who work on weekdays from 9 to 17 in their team's folders.
const (
	people, teams = 16, 4
	trainedDays   = 70
	monday        = 20458 // 2026-01-05
)

func nameOfUser(user int) string { return fmt.Sprint("user", user) }

func fileOf(team, file int) string {
	return fmt.Sprintf("https://files.example/sites/team%d/folder%d/plan-%d.xlsx", team, file%3, file)
}

func rowAt(user, day int, hour float64, deed, path string) data.Row {
	t := int64(monday+day)*history.Day + int64(hour*history.Hour)
	return data.Row{Source: "cloud", User: nameOfUser(user), Time: t, Activity: "File " + deed, Deed: deed, Resource: path, Size: 200_000}
}

func inOrder(lists ...[]data.Row) []data.Row {
	rows := slices.Concat(lists...)
	slices.SortStableFunc(rows, func(a, b data.Row) int { return cmp.Compare(a.Time, b.Time) })
	return rows
}

// work is one user's ordinary days, from the first until before the last.
func work(user, first, last int) (rows []data.Row) {
	for day := first; day < last; day++ {
		random := rand.New(rand.NewPCG(uint64(user), uint64(day)))
		for i := 6 + random.IntN(10); i > 0 && day%7 < 5; i-- {
			deed, file := activity.DeedRead, random.IntN(40)
			if random.IntN(5) == 0 {
				deed = activity.DeedDownload
			}
			if random.IntN(10) == 0 {
				file = 1000*day + random.IntN(1000) // a new one
			}
			rows = append(rows, rowAt(user, day, 9+8*random.Float64(), deed, fileOf(user%teams, file)))
		}
	}
	return inOrder(rows)
}

func everybody(first, last int) (rows []data.Row) {
	for user := range people {
		rows = append(rows, work(user, first, last)...)
	}
	return inOrder(rows)
}

// burst is planted rows of user 0, a few seconds apart, on the files of one team.
func burst(day int, hour float64, deed string, team, files int) (rows []data.Row) {
	for i := range files {
		r := rowAt(0, day, hour+float64(i)/500, deed, fileOf(team, i%40))
		r.ID = "planted"
		rows = append(rows, r)
	}
	return rows
}

func periodOf(rows []data.Row) *evidence.Period {
	p := &evidence.Period{Rows: len(rows), Each: func(_ context.Context, use func([]data.Row) error) error { return use(rows) }}
	p.Settings = settings.Default()
	return p
}

func open(t *testing.T, device string, threads int) *torch.Runtime {
	rt, err := torch.Open(device, threads)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

func fitted(t *testing.T, p *evidence.Period, threads int) *Model {
	m, err := fit(t.Context(), open(t, "cpu", threads), p, steps/4)
	require.NoError(t, err)
	m.Settle()
	return m
}

var shared struct {
	sync.Once
	*Model
}

func model(t *testing.T) *Model {
	shared.Do(func() { shared.Model = fitted(t, periodOf(everybody(0, trainedDays)), 2) })
	return shared.Model
}

// A result is all that the part says of a row.
type result struct {
	Score float32
	evidence.Whole
	OfRow, OfDay []string
}

// office has the state of a run.
type office struct {
	*Model
	users map[string]*User
	crowd crowd.Crowd
}

// newOffice has lived through the training period.
func newOffice(m *Model) *office {
	o := &office{Model: m, users: map[string]*User{}}
	o.observe(everybody(0, trainedDays))
	return o
}

func (o *office) observe(rows []data.Row) (c evidence.Chunk, all []int32) {
	c = evidence.Chunk{Rows: make([]evidence.Row, len(rows)), Seen: make([]any, len(rows))}
	for i, r := range rows {
		if o.users[r.User] == nil {
			o.users[r.User] = new(User)
		}
		c.Rows[i].Row, all = r, append(all, int32(i))
		_ = o.Observe(o.users[r.User], c, all[i:]) // which cannot fail
	}
	o.Compare(&o.crowd, c, all)
	return c, all
}

func (o *office) judge(t *testing.T, rows []data.Row) (results []result) {
	c, all := o.observe(rows)
	scorer, err := o.Open(open(t, "cpu", 1))
	require.NoError(t, err)
	defer scorer.Close()
	scores, err := scorer.Score(c, all)
	require.NoError(t, err)
	said, err := scorer.Explain(c, all)
	require.NoError(t, err)
	wholes, err := scorer.(evidence.DayScorer).ScoreDays(c, all)
	require.NoError(t, err)
	for i := range all {
		results = append(results, result{scores[i], wholes[i], reason.Texts(said[i].Reasons), nil})
		if wholes[i] != (evidence.Whole{}) {
			results[i].OfDay = reason.Texts(scorer.(evidence.DayScorer).ExplainDay(c, all[i]))
		}
	}
	return results
}

// highest takes each value from whichever row has it highest.
func highest(results []result) (most result) {
	most.Score = evidence.NoSay
	for _, r := range results {
		most.Score, most.Taught, most.Plain = max(most.Score, r.Score), max(most.Taught, r.Taught), max(most.Plain, r.Plain)
	}
	return most
}

// plant adds rows to three weeks of user 0's work, and gives their results apart from those of the user's own.
func plant(t *testing.T, m *Model, planted []data.Row) (theirs, own []result) {
	rows := inOrder(work(0, trainedDays, trainedDays+21), planted)
	for i, r := range newOffice(m).judge(t, rows) {
		if rows[i].ID == "" {
			own = append(own, r)
		} else {
			theirs = append(theirs, r)
		}
	}
	return theirs, own
}
