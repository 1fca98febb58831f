package days

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/activity"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

const tuesday = trainedDays + 1

// usual is the highest that anybody's ordinary work gets in the tested weeks.
func usual(t *testing.T) result {
	return highest(newOffice(model(t)).judge(t, everybody(trainedDays, trainedDays+21)))
}

func TestANewFileInTheUsersOwnFolderIsNothingAndAnotherTeamsIsSomething(t *testing.T) {
	visit := func(team, file int) result {
		r := rowAt(0, tuesday, 12, activity.DeedRead, fileOf(team, file))
		r.ID = "planted"
		theirs, _ := plant(t, model(t), []data.Row{r})
		return theirs[0]
	}
	own, foreign := visit(0, 777_777), visit(1, 7)
	assert.Less(t, own.Score, float32(0))
	assert.Empty(t, own.OfRow)
	assert.Greater(t, foreign.Score, usual(t).Score)
	assert.Equal(t, []string{"files.example/sites/team1/folder1 is a folder that is new to this user, and that 4 colleagues worked in; it is plan-7.xlsx"}, foreign.OfRow)
}

func TestEachKindOfMisuseGoesBeyondAllOrdinaryDaysAndSaysWhy(t *testing.T) {
	var snooping, hoarding []data.Row
	for day := trainedDays; day < trainedDays+19; day++ {
		if day%7 < 5 {
			snooping = append(snooping, burst(day, 11, activity.DeedRead, 1+day%3, 3+day%10)[day%10:]...)
			hoarding = append(hoarding, burst(day, 11, activity.DeedDownload, 0, 9)...)
		}
	}
	large := burst(tuesday, 11, activity.DeedDownload, 0, 2)
	large[1].Size = 3e9
	bar := usual(t)
	for says, planted := range map[string][]data.Row{
		"deleted 300 files or messages today":                          burst(tuesday, 11, activity.DeedDelete, 0, 300),
		"downloaded files of 3000 MB in all today":                     large,
		"did 10 things in the hour from 03:00":                         burst(tuesday, 3, activity.DeedRead, 0, 10),
		"did 10 things on a Sunday":                                    burst(trainedDays+6, 11, activity.DeedRead, 0, 10),
		"turned today to 30 of the files that colleagues use":          burst(tuesday, 11, activity.DeedRead, 2, 30),
		"files that colleagues use and this user seldom does on 1":     snooping,
		"downloaded more files than usual on 15 of the last 15 active": hoarding,
	} {
		theirs, _ := plant(t, model(t), planted)
		most := highest(theirs)
		assert.True(t, most.Taught > bar.Taught || most.Plain > bar.Plain, "%s: %v, and usually up to %v", says, most, bar)
		assert.Contains(t, strings.Join(theirs[len(theirs)-1].OfDay, " | "), says)
	}
}

func TestABulkDownloadShowsWithinMinutesAndOnItsSecondDayTooButNotInTheUsersOtherDeeds(t *testing.T) {
	theirs, own := plant(t, model(t), inOrder(burst(tuesday, 11, activity.DeedDownload, 0, 250), burst(tuesday+1, 11, activity.DeedDownload, 0, 250)))
	bar := usual(t).Plain
	assert.Greater(t, theirs[40].Plain, bar, "after five minutes")
	assert.Greater(t, theirs[499].Plain, bar)
	assert.Contains(t, theirs[249].OfDay[0], "; the latest is "+fileOf(0, 9))
	reads := slices.DeleteFunc(own, func(r result) bool { return strings.HasPrefix(strings.Join(r.OfDay, ""), "downloaded") })
	assert.Less(t, highest(reads).Plain, bar)
}

func TestWhatEverybodyDoesIsExcusedButNotGoingFarBeyondIt(t *testing.T) {
	const saturday = trainedDays + 5
	var rows []data.Row
	for user := people - 1; user >= 0; user-- {
		for i := range 10 {
			rows = append(rows, rowAt(user, saturday, 10+float64(i)/2, activity.DeedRead, fileOf(user%teams, i)))
		}
	}
	afterWeek := func(rows []data.Row) result {
		o := newOffice(model(t))
		o.observe(everybody(trainedDays, saturday))
		results := o.judge(t, inOrder(rows))
		return results[len(results)-1]
	}
	assert.Greater(t, afterWeek(rows[len(rows)-10:]).Plain, usual(t).Plain, "alone")
	assert.Zero(t, afterWeek(rows).Whole)
	assert.Greater(t, afterWeek(append(rows, burst(saturday, 16, activity.DeedDelete, 0, 300)...)).Plain, usual(t).Plain)
}

func TestANewcomerAndALateRowAreNotJudgedAndAMisdatedRowBlindsNobodyForLong(t *testing.T) {
	o, unjudged := newOffice(model(t)), result{Score: evidence.NoEvidence}
	assert.Equal(t, unjudged, highest(o.judge(t, work(99, trainedDays, trainedDays+leastDays))))
	assert.Equal(t, unjudged, highest(o.judge(t, burst(trainedDays-4, 3, activity.DeedDelete, 1, 5))))

	o.observe(burst(trainedDays+400, 11, activity.DeedRead, 0, 1))
	assert.Greater(t, highest(o.judge(t, burst(tuesday, 11, activity.DeedDelete, 0, 300))).Plain, usual(t).Plain)
}

func TestAResultDependsOnNoLaterRowAndNoBatch(t *testing.T) {
	rows := inOrder(work(0, trainedDays, trainedDays+3), burst(tuesday, 11, activity.DeedDownload, 1, 30))
	whole, o := newOffice(model(t)).judge(t, rows), newOffice(model(t))
	for i := range rows {
		require.Equal(t, whole[i:i+1], o.judge(t, rows[i:i+1]))
	}
}

func TestTheSeedDecidesTheResultsAndNamesAndCoresDoNot(t *testing.T) {
	values := func(p *evidence.Period, threads int, rows []data.Row) (all []float32) {
		o := &office{Model: fitted(t, p, threads), users: map[string]*User{}}
		for _, r := range o.judge(t, rows) {
			all = append(all, r.Score, r.Taught, r.Plain)
		}
		return all
	}
	renamed := func(rows []data.Row) []data.Row {
		for i := range rows {
			rows[i].User, rows[i].Resource = "x"+rows[i].User, strings.NewReplacer("team", "unit", "plan", "memo").Replace(rows[i].Resource)
		}
		return rows
	}
	tested := func() []data.Row { return inOrder(work(0, 0, 20), burst(15, 11, activity.DeedRead, 1, 9)) }
	other := periodOf(everybody(0, 28))
	want := values(other, 1, tested())
	assert.Equal(t, want, values(periodOf(renamed(everybody(0, 28))), 2, renamed(tested())))
	other.Settings.Seed++
	assert.NotEqual(t, want, values(other, 2, tested()))
}

func TestLabelsSharpenTheJudgeAndSetNoNorm(t *testing.T) {
	leak := func(user, day int) (rows []data.Row) { // too few to stand out by their number
		for i := range 3 {
			r := rowAt(user, day, 12+float64(i)/100, activity.DeedPrint, fileOf(user%teams, i))
			r.ID = "planted"
			rows = append(rows, r)
		}
		return rows
	}
	rows := everybody(0, trainedDays)
	for user := 1; user <= 8; user++ {
		rows = inOrder(rows, leak(user, 7*user+2))
	}
	labelled := periodOf(rows)
	for _, r := range rows {
		labelled.Labels = append(labelled.Labels, evidence.Abnormal*evidence.Label(truth(r.ID != "")))
	}
	with, without := fitted(t, labelled, 2), fitted(t, periodOf(rows), 2)
	taught := func(m *Model) float32 {
		theirs, _ := plant(t, m, leak(0, tuesday))
		return highest(theirs).Taught
	}
	assert.Greater(t, taught(with), taught(without)+2)
	assert.Len(t, with.company.Most, len(without.company.Most)-1)
}

func TestAHugeAccountSetsNoRecord(t *testing.T) {
	rows := everybody(0, 28)
	for day := range 28 {
		for _, r := range burst(day, 1, activity.DeedDownload, 0, 500) {
			r.User = "backup"
			rows = append(rows, r)
		}
	}
	s := &survey{Period: periodOf(rows)}
	require.NoError(t, s.add(inOrder(rows)))
	assert.InDelta(t, 7, s.company(0, 1).mostOf(subject.TypeKey(&rows[len(rows)-1]), 0), 3)
}

func TestAUserStaysBounded(t *testing.T) {
	o := newOffice(model(t))
	for day := range 40 {
		var rows []data.Row
		for i := range 1000 {
			r := rowAt(0, trainedDays+day, float64(i)/50, fmt.Sprint("deed", i), fmt.Sprintf("a%d/b%d/c-%d-%d", i, day, i, day))
			r.To = fmt.Sprintf("p%d@d%d.example", i, day)
			rows = append(rows, r)
		}
		o.observe(rows)
	}
	u := o.users[nameOfUser(0)]
	assert.Less(t, len(stored(t, u)), 250_000)
	assert.Len(t, u.deeds.Entries, mostDeeds)
}

func TestTooFewUsersOrDaysAreTooLittle(t *testing.T) {
	for _, rows := range [][]data.Row{work(0, 0, trainedDays), everybody(0, leastDays), everybody(0, 1)[:1]} {
		_, err := fit(t.Context(), open(t, "cpu", 1), periodOf(rows), 1)
		require.ErrorIs(t, err, evidence.ErrTooLittle)
	}
}

func TestEachJudgeIsTrainedOnlyIfItIsAskedFor(t *testing.T) {
	for _, evidence := range Kind.Choices {
		p := periodOf(everybody(0, 28))
		p.Settings.Evidence = evidence
		m := fitted(t, p, 2)
		assert.Equal(t, []bool{evidence == "days", evidence == "folders"}, []bool{m.Day != nil, m.Row != nil})
		theirs, _ := plant(t, m, burst(tuesday, 11, activity.DeedRead, 1, 5))
		assert.Equal(t, []bool{evidence == "days", evidence == "folders"}, []bool{highest(theirs).Taught > 0, highest(theirs).Score > 0})
	}
}

func TestAPlotStaysOnItsDaysAndInOrder(t *testing.T) {
	s := &survey{Period: periodOf(nil), middle: monday + 14}
	require.NoError(t, s.add(everybody(0, 28)))
	past, other := s.members.All[0].history, s.members.All[1].history
	random, timingsSeen := newRandom(1, 0), map[timing]bool{}
	for range 300 {
		p, own := newPlot(random, past[:10], other, other), past[9]
		rows := p.plant(own, past[10][0].date())
		require.NotEmpty(t, rows)
		require.True(t, slices.IsSortedFunc(rows, func(a, b trace) int { return int(a.time - b.time) }))
		require.GreaterOrEqual(t, rows[0].date(), own[0].date())
		require.Less(t, rows[len(rows)-1].time, int64(past[10][0].date())*history.Day)
		timingsSeen[p.timing] = true
	}
	assert.Len(t, timingsSeen, int(timings))
}
