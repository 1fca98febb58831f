package likeness

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/reason"
)

func TestEachPartTellsAColleaguesDayFromTheUsersOwn(t *testing.T) {
	for _, parts := range []Reads{usualParts, {Counts: true}, {Neighbours: true}, {Graph: true}} {
		scores := afterwards(t, model(t, parts), daysOf(0, trainedDays, 0, 6))
		assert.Less(t, mean(scores[:rowsADay]), float32(-1), "%+v", parts)
		assert.Greater(t, mean(scores[rowsADay:]), float32(1), "%+v", parts)
	}
}

func TestEvidenceAddsUpOverTheDayButSparesTheUsersOwnRows(t *testing.T) {
	m, own, foreign := model(t, usualParts), daysOf(0, trainedDays, 0), daysOf(0, trainedDays, 6)
	ambiguous := foreign[rowsADay-1]
	ambiguous.Object = "common0"
	after := func(rows []data.Row) float32 {
		return afterwards(t, m, append(slices.Clone(rows[:rowsADay-1]), ambiguous))[rowsADay-1]
	}
	assert.Greater(t, after(foreign), after(own)+3)

	for i := range foreign {
		own[i].Object, foreign[i].Object, foreign[i].ID = fmt.Sprint("special", i%8), fmt.Sprint("special", 30+i%8), "planted"
		foreign[i].Time += 300
	}
	mixed, byID := inOrder(own, foreign), map[string][]float32{}
	for i, score := range afterwards(t, m, mixed) {
		byID[mixed[i].ID] = append(byID[mixed[i].ID], score)
	}
	assert.Less(t, slices.Max(byID[""]), slices.Min(byID["planted"]))
}

func TestAnIntruderIsStillForeignAfterAWeekButLastingDriftIsLearned(t *testing.T) {
	days := slices.Collect(slices.Chunk(afterwards(t, model(t, usualParts), daysOf(0, trainedDays, repeat(6, 45)...)), rowsADay))
	assert.Greater(t, mean(days[7]), float32(3))
	assert.Less(t, mean(slices.Concat(days[40:]...)), float32(0))
}

func TestANewcomerIsNotTakenForAnIntruder(t *testing.T) {
	m := model(t, usualParts)
	for day := range slices.Chunk(judged(t, m, observe(t, m, new(User), daysOf(99, trainedDays, repeat(4, 6)...))), rowsADay) {
		assert.Less(t, mean(day), float32(0))
	}
}

func TestAScoreDependsOnNoLaterRowNoBatchAndNoEarlierScoring(t *testing.T) {
	m, rows := model(t, allParts), daysOf(0, trainedDays, 0, 3, 0, 0)
	whole := afterwards(t, m, rows)
	assert.Equal(t, whole[:17], afterwards(t, m, rows[:17]))
	u := new(User)
	observe(t, m, u, daysOf(0, 0, repeat(0, trainedDays)...))
	for i, o := range observe(t, m, u, rows) {
		require.Equal(t, whole[i:i+1], judged(t, m, []Observation{o}))
	}
}

func TestTheSeedDecidesTheScoresAndNamesDoNot(t *testing.T) {
	renamed := func(rows []data.Row) []data.Row {
		for i := range rows {
			rows[i].User, rows[i].Object = "x"+rows[i].User, "x"+rows[i].Object
		}
		return rows
	}
	rows := func() []data.Row { return daysOf(0, 0, 0, 0, 0, 0, 0, 6) }
	scores := func(m *Model, rows []data.Row) []float32 { return judged(t, m, observe(t, m, new(User), rows)) }
	want, other := scores(model(t, usualParts), rows()), training(period(), usualParts)
	assert.Equal(t, want, scores(fit(t, training(renamed(period()), usualParts)), renamed(rows())))
	other.Settings.Seed++
	assert.NotEqual(t, want, scores(fit(t, other), rows()))

	strange := scores(model(t, usualParts), renamed(daysOf(0, 0, repeat(0, 20)...)))
	assert.Less(t, mean(strange[10*rowsADay:]), float32(0), "a user whose objects are all unknown is still themselves")
}

func TestAnAlertNamesItsCausesAndTheNearestEarlierDay(t *testing.T) {
	m, rows := model(t, usualParts), daysOf(0, trainedDays, 0, 6, 6)
	rows[2*rowsADay-1].Object = "special39"
	obs := observe(t, m, veteran(t, m), rows)
	own, foreign, later := &obs[rowsADay-1], &obs[2*rowsADay-1], &obs[3*rowsADay-1]
	explain := func(o *Observation) []string { return reason.Texts(m.reasons(&rows[2*rowsADay-1], o)) }
	assert.Empty(t, explain(own))
	assert.Regexp(t, `^nearest earlier day of this user: 2002-1[12]-\d\d, similarity 0\.[6-9]`, own.nearest())
	assert.Contains(t, fmt.Sprint(explain(foreign)), "Run special39 is new to this user, after 25 active days (+")
	assert.Contains(t, fmt.Sprint(explain(foreign)), "today is more like a colleague, over 10 rows")
	assert.Contains(t, foreign.nearest(), "no earlier day of this user is like this one")
	assert.Contains(t, fmt.Sprint(explain(later)), "the last 1 active day also looked like someone else's")
	assert.Equal(t, "this user has no earlier day", observe(t, m, new(User), rows[:1])[0].nearest())
}

func TestALateRowLeavesTodayAloneAndAMisdatedOneDoesNotStopTheDays(t *testing.T) {
	m, rows := model(t, usualParts), daysOf(0, trainedDays, 0, 0, 0)
	u := veteran(t, m)
	observe(t, m, u, rows[:rowsADay+3])
	today, before := u.Today, u.All.Slow
	observe(t, m, u, rows[:1])
	assert.Equal(t, today, u.Today)
	assert.Equal(t, before+1, u.All.Slow)

	stray := rows[0]
	stray.Time += 7000 * day
	observe(t, m, u, append([]data.Row{stray}, daysOf(0, trainedDays+2, 0, 0)...))
	assert.Equal(t, int32(12000+trainedDays+3), u.Date)
	assert.Equal(t, float32(rowsADay), u.Today.Rows)
}

func TestAFloodOfNewThingsIsBoundedAndSparesThoseInUse(t *testing.T) {
	m := model(t, usualParts)
	u, row := veteran(t, m), daysOf(0, trainedDays, 0)[0]
	for i := range 200 * (maxDays + 2) {
		row.Object, row.Time = fmt.Sprint("flood", i), row.Time+day/200
		if i%50 == 0 {
			row.Object = "special1"
		}
		count(t, m, u, []data.Row{row}, false)
	}
	stored, err := u.MarshalBinary()
	require.NoError(t, err)
	assert.Less(t, len(stored), 280_000)
	row.Object = "special1"
	assert.False(t, observe(t, m, u, []data.Row{row})[0].facts.unseen)
}

func TestLabelledRowsTeachNothing(t *testing.T) {
	intruded := training(inOrder(period(), daysOf(99, 0, repeat(40, trainedDays)...)), Reads{Counts: true})
	require.NoError(t, intruded.Each(t.Context(), func(rows []data.Row) error {
		for _, r := range rows {
			intruded.Labels = append(intruded.Labels, map[string]evidence.Label{"u99": evidence.Abnormal}[r.User])
		}
		return nil
	}))
	assert.Equal(t, model(t, Reads{Counts: true}).company.usages, fit(t, intruded).company.usages)
}

func TestTooLittleToRehearseGivesNoModel(t *testing.T) {
	for _, rows := range [][]data.Row{period()[:1], period()[:3*people*rowsADay], daysOf(0, 0, repeat(0, 30)...)} {
		m, err := Fit(t.Context(), open(t, "cpu"), training(rows, usualParts))
		require.ErrorIs(t, err, evidence.ErrTooLittle)
		assert.Nil(t, m)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Fit(ctx, open(t, "cpu"), training(period(), usualParts))
	require.ErrorIs(t, err, context.Canceled)
}

func TestItTrainsAndScoresOnAnotherDevice(t *testing.T) {
	meta, brief := open(t, "meta"), training(period(), allParts)
	m, err := fitInHaste(t.Context(), meta, brief, encoderSteps/2)
	require.NoError(t, err)
	defer m.Close()
	s, err := m.Open(meta)
	require.NoError(t, err)
	defer s.Close()
	obs := observe(t, m, new(User), daysOf(0, 0, 0, 0))
	scores, err := s.Score(chunkOf(obs))
	require.NoError(t, err)
	assert.Len(t, scores, len(obs))
}
