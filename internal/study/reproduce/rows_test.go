package reproduce

import (
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/settings"
	"lan/internal/study/reproduce/baseline"
	"lan/torch"
)

func readAll(t *testing.T, in Input) *company {
	t.Helper()
	c, err := readCompany(t.Context(), in, settings.Default())
	require.NoError(t, err)
	return c
}

// lastDay has ten workdays to train on, and then a session in which the first
// web row of 10:00 is abnormal, and another user's session in between.
func lastDay() diary {
	d, nine := workdays(10), int64(24*10+9)*hour
	for i, id := range []string{"", "bad", ""} {
		d.add(nine+int64(i), "http", "WWW Visit", id)
	}
	for _, activity := range []string{"Logon", "Logoff"} {
		d = append(d, data.Row{Source: "logon", Activity: activity, User: "V", PC: "Q", Time: nine + 9})
	}
	d.add(nine+hour, "http", "WWW Visit", "bad")
	d.add(nine+hour+1, "http", "WWW Visit", "")
	d.add(nine+2*hour, "logon", "Logoff", "")
	return d
}

func TestAnActivityScoresItsHighestRowAndLabelsHideNoFalseAlarm(t *testing.T) {
	c, rowScores := readAll(t, lastDay().input(t, 10)), []float32{-1, 2, 3, 4, 5, -6, 7, 8}
	assert.Equal(t, []float32{3, 7, 8, 4, 5}, c.byActivity(c.datasets[blindFolding], rowScores))
	assert.Equal(t, []float32{3, 2, -6, 8, 4, 5}, c.byActivity(c.datasets[leakyFolding], rowScores))
}

func TestEachTestActivityKnowsItsFirstRow(t *testing.T) {
	rows := lastDay()
	var want []baseline.Entry
	for _, row := range []int{0, 1, 5, 7, 3, 4} {
		want = append(want, baseline.NewEntry(&rows[len(rows)-8+row]))
	}
	assert.Equal(t, want, readAll(t, rows.input(t, 10)).datasets[leakyFolding].entries)
}

func TestAnotherSiteRepeatsOnlyTheModelsThatMayReadIt(t *testing.T) {
	key := func(f family, site string) string {
		rows, s := lastDay(), settings.Default()
		rows[1].Object = site
		return job{family: f, settings: &s, data: readAll(t, rows.input(t, 10)).datasets[blindFolding]}.key()
	}
	assert.Equal(t, key(lanFamily, "a"), key(lanFamily, "b"))
	assert.NotEqual(t, key(baselineFamily, "a"), key(baselineFamily, "b"))
	assert.NotEqual(t, key(detectorFamily, "a"), key(detectorFamily, "b"))
}

func TestSlicesRankAgainstTheirOwnNormalActivities(t *testing.T) {
	rows := lastDay()
	rows.add(11*24*hour, "logon", "Logon", "") // a clean session of the insider's
	c := readAll(t, rows.input(t, 10))
	// The abnormal session's two abnormal activities and logoff; the other user's two; the clean logon.
	aucs, err := c.measureSlices(c.datasets[blindFolding], []float32{5, 3, 9, 1, 4, 6})
	require.NoError(t, err)
	assert.Equal(t, map[string]float64{"clean_sessions": 3.0 / 6, "ordinary_users": 3.0 / 4, "not_first": 0}, aucs)

	c = readAll(t, workdays(12).input(t, 10))
	aucs, err = c.measureSlices(c.datasets[blindFolding], make([]float32, 9))
	require.NoError(t, err)
	assert.NotContains(t, aucs, "ordinary_users")
}

func TestTheDefaultDetectorTrainsOnceForBothFoldingsWithLabelsOnlyIfNamedSo(t *testing.T) {
	rt, err := torch.Open("cpu", 1)
	require.NoError(t, err)
	defer rt.Close()
	in := workdays(40).input(t, 30)
	in.Until = 32 * 24 * hour
	s := settings.Default()
	learn, j := (&trainer{rt: rt, input: in}).learn, job{model: unlabelledDetector, family: detectorFamily, settings: &s}
	first, err := learn(t.Context(), j, nil, io.Discard)
	require.NoError(t, err)
	assert.Len(t, first.Scores, 12)

	var log strings.Builder
	again, err := learn(t.Context(), j, nil, &log)
	require.NoError(t, err)
	assert.Equal(t, first, again)
	assert.Empty(t, log.String())

	s.Seed++
	_, err = learn(t.Context(), j, nil, &log)
	require.NoError(t, err)
	assert.Contains(t, log.String(), "180 rows (0 abnormal)")

	j.model = labelledDetector
	_, err = learn(t.Context(), j, nil, &log)
	require.NoError(t, err)
	assert.Contains(t, log.String(), "180 rows (15 abnormal)")
}
