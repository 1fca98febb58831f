package report

import (
	"bytes"
	"compress/zlib"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/scorefile"
)

func built(t *testing.T, o Options, l limits) document {
	r, err := build(t.Context(), o, l)
	require.NoError(t, err)
	return r.doc
}

func unpack(t *testing.T, e incidentEntry) (timeline timelineEntry) {
	z, err := zlib.NewReader(bytes.NewReader(e.Timeline))
	require.NoError(t, err)
	require.NoError(t, json.NewDecoder(z).Decode(&timeline))
	return timeline
}

func TestUsersAreRankedAndAlertsGroupedByLogonSession(t *testing.T) {
	doc := built(t, Options{Scores: writeScores(t, company())}, pageLimits)
	assert.Empty(t, doc.Notes)
	first := doc.Users[0]
	assert.Equal(t, []string{markupUser, "bob"}, []string{first.ID, doc.Users[1].ID})
	assert.Equal(t, []int{2, 1, 7, 2}, first.Alerts)
	assert.InDelta(t, math.Log10(2000), float64(first.Risk[7]-1)/riskSteps, 0.5/riskSteps)

	var got []string
	for _, e := range doc.Incidents {
		if e.Alerts > 0 {
			got = append(got, fmt.Sprintf("%s day %d: %d of %d, %s", e.PC, (e.Start-monday)/86400, e.Alerts, e.Rows, e.What))
		}
	}
	assert.Len(t, doc.Incidents, 5*sessionsAUser, "every user's strongest sessions are there, alert or not")
	assert.ElementsMatch(t, []string{
		"PC-4 day 7: 2 of 40, device Connect, http Visit", "PC-4 day 2: 1 of 40, http Visit", "PC-1 day 1: 1 of 40, http Visit",
	}, got)
}

func TestTheOrderOfTheLinesChangesNothing(t *testing.T) {
	records := company()
	want := built(t, Options{Scores: writeScores(t, records)}, pageLimits)
	slices.Reverse(records)
	assert.Equal(t, want, built(t, Options{Scores: writeScores(t, records)}, pageLimits))
}

func TestWithoutSessionsADayOnAPCIsAnIncident(t *testing.T) {
	records := company()
	for i := range records {
		records[i].Session = 0
	}
	e := built(t, everything(t, records), pageLimits).Incidents[0]
	assert.True(t, e.WholeDay)
	assert.Equal(t, []int{2, 40}, []int{e.Alerts, e.Rows})
	assert.Contains(t, unpack(t, e).NotCompared, "do not name their logon sessions")
}

func TestNeighboursAreThoseOfTheContextThatWasScored(t *testing.T) {
	o := everything(t, company())
	timeline := unpack(t, built(t, o, pageLimits).Incidents[0])
	assert.Equal(t, excerpt{
		Earlier: 3, Before: []string{"http Visit at 11:00", "http Visit at 12:00"},
		Activity: "device Connect at 12:00", Similarity: 1,
	}, timeline.Comparison.Own, "repeated visits are folded")
	assert.Equal(t, "http Visit at 12:00", timeline.Comparison.Neighbours[0].Activity)

	records := company()
	for i := range records {
		records[i].Surprise++
	}
	doc := built(t, everything(t, records), pageLimits)
	assert.Nil(t, unpack(t, doc.Incidents[0]).Comparison)
	assert.Contains(t, strings.Join(doc.Notes, ""), "Is it the one that scored them?")

	cut := slices.DeleteFunc(company(), func(r scorefile.Record) bool { return r.ID == "4-7-0" })
	assert.Contains(t, unpack(t, built(t, everything(t, cut), pageLimits).Incidents[0]).NotCompared, "from its start")
}

func TestALongTimelineKeepsItsAlertsAndAccountsForEveryRow(t *testing.T) {
	records := make([]scorefile.Record, 5000)
	for i := range records {
		records[i] = scorefile.Record{Source: "http", ID: fmt.Sprint(i), Time: monday + int64(i), Session: monday}
		if i%1000 == 555 {
			records[i].Score, records[i].Alert = 1, true
		}
	}
	doc := built(t, Options{Scores: writeScores(t, records)}, pageLimits)
	rows := unpack(t, doc.Incidents[0]).Rows
	require.Len(t, rows, pageLimits.timelineRows)
	next, kept := 0, map[int]bool{}
	for _, row := range rows {
		next += row.Skipped
		require.Equal(t, fmt.Sprint(next), row.ID)
		kept[next] = true
		next++
	}
	assert.Equal(t, len(records), next)
	for alert := 555; alert < len(records); alert += 1000 {
		assert.True(t, kept[alert-2] && kept[alert] && kept[alert+2], "around row %d", alert)
	}
	assert.Contains(t, doc.Notes[0], "Shortened: 1 of the timelines")
}

func TestWhatDoesNotFitIsTheWeakestAndIsSaid(t *testing.T) {
	l := pageLimits
	l.userBytes, l.incidents, l.timelines = 300, 2, 1
	doc := built(t, Options{Scores: writeScores(t, company())}, l)
	require.Len(t, doc.Incidents, 2)
	assert.Equal(t, []float32{0.99, 0.8}, []float32{doc.Incidents[0].Score, doc.Incidents[1].Score})
	assert.Equal(t, []string{
		"Left out: the 3 users with the lowest risk, of 5.",
		"Left out: the weakest incidents, which hold 1 of the 4 alerts. The listed users' counts and charts include them.",
		"Left out: the timelines of 1 of the 2 logon sessions listed, the weakest.",
	}, doc.Notes)
}

func TestAFloodOfAlertsStaysWithinTheLimitsAndKeepsTheStrongest(t *testing.T) {
	records := make([]scorefile.Record, 3000)
	for i := range records {
		at := monday + int64(i)*600
		records[i] = scorefile.Record{
			Source: "http", ID: fmt.Sprint(i), User: "u", PC: strings.Repeat("<", 5000) + fmt.Sprint(i), Time: at, Session: at,
			Score: float32(i * 7 % len(records)), Alert: true,
		}
	}
	l := pageLimits
	l.incidents, l.incidentBytes, l.timelineBytes = 50, 50_000, 1000
	doc := built(t, Options{Scores: writeScores(t, records)}, l)
	text, err := json.Marshal(doc.Incidents)
	require.NoError(t, err)
	assert.InDelta(t, 49_000, len(text), 2000)
	for i, e := range doc.Incidents {
		assert.EqualValues(t, len(records)-1-i, e.Score)
	}
}

func TestInputsThatDoNotBelongTogetherAreRefusedOrNoted(t *testing.T) {
	records := company()
	o := everything(t, records)
	o.Logs = logsOf(records[1:])
	assert.Contains(t, built(t, o, pageLimits).Notes[0], "Not found in the logs: 1 of")
	o.Logs = logsOf(nil)
	for want, o := range map[string]Options{
		"the logs have none of the rows": o,
		"the answers name none":          everything(t, records[:10]),
		"has no rows":                    {Scores: writeScores(t, nil)},
		"is not an ordinary file":        {Scores: t.TempDir()},
	} {
		_, err := Build(t.Context(), o)
		assert.ErrorContains(t, err, want)
	}
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	_, err := Build(cancelled, o)
	assert.ErrorIs(t, err, context.Canceled)
}

func TestCasesThatDoNotFitOrBelongAreLeftOutAndSaid(t *testing.T) {
	o := withCases(Options{Scores: writeScores(t, company())}, company())
	old := o.Cases[0]
	old.First, old.Last = 1, 2
	o.Cases = append(o.Cases, old)
	l := pageLimits
	l.caseBytes = 2500
	doc := built(t, o, l)
	require.Len(t, doc.Cases, 1)
	assert.Equal(t, markupUser, doc.Users[doc.Cases[0].User].ID)
	assert.Equal(t, []string{
		"Left out: 1 of the 3 cases, whose users or days are not in the scores.", "Left out: the 1 cases with the lowest risk, of 2.",
	}, doc.Notes)

	o.Scores = writeScores(t, company()[:1])
	_, err := Build(t.Context(), o)
	assert.ErrorContains(t, err, "none of the cases is of a user in")
}

func TestAModelWithoutLANSaysNothingOfNeighbours(t *testing.T) {
	o := everything(t, company())
	o.OpenModel = func() (*Model, error) { return &Model{Facts: [][2]string{{"Network", "habits"}}}, nil }
	doc := built(t, o, pageLimits)
	timeline := unpack(t, doc.Incidents[0])
	assert.Nil(t, timeline.Comparison)
	assert.Empty(t, timeline.NotCompared)
	assert.Empty(t, doc.Notes)
}
