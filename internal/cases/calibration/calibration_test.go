package calibration

import (
	"encoding/json"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/text/stamp"
)

const day = stamp.Day

func share(scores []float32, threshold float32) float64 {
	above := 0
	for _, score := range scores {
		above += count(score > threshold)
	}
	return float64(above) / float64(len(scores))
}

func draw(n int, next func(*rand.Rand) float64) []float32 {
	random, scores := rand.New(rand.NewPCG(1, uint64(n))), make([]float32, n)
	for i := range scores {
		scores[i] = float32(next(random))
	}
	return scores
}

// survey spreads the scores over 40 users, two logs and so many days, of which the last tenth is held out.
func survey(scores []float32, days float64) *Survey {
	s := NewSurvey(int64(0.9 * days * day))
	for i, score := range scores {
		s.Add(Row{User: fmt.Sprint(i % 40), Source: []string{"http", "mail"}[i/40%2], Time: int64(days * day * float64(i) / float64(len(scores))), Score: score})
	}
	return s
}

func TestTheThresholdGivesTheAlertRate(t *testing.T) {
	scores := draw(200_000, (*rand.Rand).NormFloat64)
	c := NewCurve(scores)
	require.NoError(t, c.Check())
	for _, rate := range []float64{0.00005, 0.001, 0.037, 0.5, 0.99} {
		assert.InEpsilon(t, rate, share(scores, c.Threshold(rate)), 0.03)
	}
	assert.Zero(t, share(scores, c.Threshold(0)))
	assert.Zero(t, share(scores, c.Threshold(1e-9)))
	assert.EqualValues(t, 1, share(scores, c.Threshold(1)))
	assert.Zero(t, share(scores, NewCurve(nil).Threshold(0.5)))
	assert.EqualValues(t, 7, NewCurve([]float32{7, float32(math.NaN())}).Threshold(0.9))

	a, notes := survey(scores, 100).Result()
	assert.Empty(t, notes)
	assert.InEpsilon(t, 0.01, share(scores[180_000:], a.Threshold(0.01)), 0.05)
}

func TestRarityIsMinusTheLogOfTheShareAndGoesOnPastTheTop(t *testing.T) {
	c := NewCurve(draw(100_000, func(r *rand.Rand) float64 { return 3*r.ExpFloat64() - 5 }))
	for _, nats := range []float64{0.5, 3, 6, 9, 14} {
		assert.InEpsilon(t, nats, c.Rarity()(float32(3*nats-5)), 0.1)
	}
	assert.Zero(t, c.Rarity()(-6))
	assert.Zero(t, NewCurve(slices.Repeat([]float32{2}, 500)).Rarity()(2), "what every row scores is not rare")
	assert.Zero(t, Curve{}.Rarity()(2))
}

func TestTiesNeverBreakThePromise(t *testing.T) {
	for name, next := range map[string]func(*rand.Rand) float64{
		"all alike":       func(*rand.Rand) float64 { return 3 },
		"a few values":    func(r *rand.Rand) float64 { return float64(r.IntN(7)) },
		"all but equal":   func(r *rand.Rand) float64 { return 3.001 + 1e-6*r.Float64() },
		"a tie at the 1%": func(r *rand.Rand) float64 { return max(r.Float64(), 0.995) },
	} {
		scores := draw(50_000, next)
		a, _ := survey(scores, 100).Result()
		assert.LessOrEqual(t, share(scores, a.Threshold(0.01)), 0.01, name)
	}
}

func TestAShortHistoryIsWarnedOfAndDoesNotFloodItself(t *testing.T) {
	scores := make([]float32, 2823)
	for i := range scores {
		scores[i] = 100 / float32(10+i) // falling, as while habits form
	}
	a, notes := survey(scores, 1.0/24).Result()
	assert.InDelta(t, 0.009, share(scores, a.Threshold(0.01)), 0.001)
	require.Len(t, notes, 1)
	assert.Contains(t, notes[0], "too little history: 2823 rows over 1.0 hours")

	_, notes = NewSurvey(0).Result()
	assert.Len(t, notes, 1)
}

func TestNeitherAHugeAccountNorKnownMisuseMovesTheThreshold(t *testing.T) {
	scores := draw(200_000, (*rand.Rand).ExpFloat64)
	want, _ := survey(scores, 30).Result()
	s := survey(scores, 30)
	for range 50_000 {
		s.Add(Row{User: "backup", Source: "file", Time: 29 * day, Score: 30})
		s.Add(Row{User: "7", Source: "file", Time: 29 * day, Score: 30, Abnormal: true})
	}
	got, notes := s.Result()
	assert.Equal(t, want, got)
	assert.Contains(t, notes[0], "far more rows than any other: backup")
}

func TestTheWorkableRateFollowsTheCompanysSize(t *testing.T) {
	for rows, want := range map[float64]float64{65_000: 0.00077, 2000: 0.01, 0: 0.01} {
		assert.InDelta(t, want, Alerts{RowsPerDay: rows}.WorkableRate(), 1e-12)
	}
}

func TestAnOlderModelsCalibrationIsReadAndADamagedOneRefused(t *testing.T) {
	var a Alerts
	require.NoError(t, json.Unmarshal([]byte(`{"rows":100,"ranks":[0,10,99],"scores":[9,4,1]}`), &a))
	require.NoError(t, a.Check())
	assert.EqualValues(t, 6.5, a.Threshold(0.05))
	a.Scores = a.Scores[:2]
	assert.Error(t, a.Check())
}

func TestTheMonitorSaysEachKindOfDriftOnceAndNothingElse(t *testing.T) {
	trained, _ := survey(draw(200_000, (*rand.Rand).ExpFloat64), 100).Result()
	type row struct {
		user, source string
		score        float32
		unknown      bool
	}
	for name, test := range map[string]struct {
		change func(i int, r *row)
		want   string
	}{
		"nothing":        {func(int, *row) {}, ""},
		"one insider":    {func(i int, r *row) { r.score += 9 * float32(count(i%40 == 3)) }, ""},
		"a huge account": {func(i int, r *row) { *r = []row{*r, *r, {"backup", "file", 30, true}}[i%3] }, ""},
		"a flood":        {func(_ int, r *row) { r.score *= 1.4 }, "were alerts, where 1% were meant to be"},
		"a lull":         {func(_ int, r *row) { r.score /= 2 }, "were alerts, where 1% were meant to be"},
		"higher scores":  {func(_ int, r *row) { r.score = max(r.score, 2) }, "100% of rows score as high as the top 20% did"},
		"a lost log":     {func(_ int, r *row) { r.source = "http" }, `the log "mail" has 0% of the rows, and had 50%`},
		"new types":      {func(i int, r *row) { r.unknown = i%19 == 0 }, "types that the model never saw"},
	} {
		m := NewMonitor(trained, 0.01)
		var said []string
		for i, score := range draw(50_000, (*rand.Rand).ExpFloat64) {
			r := row{fmt.Sprint(i % 40), []string{"http", "mail"}[i/40%2], score, false}
			test.change(i, &r)
			said = append(said, m.Add(r.user, r.source, r.score, r.score > trained.Threshold(0.01), r.unknown))
		}
		text := strings.Join(said, "") + m.Finish()
		assert.Contains(t, text, test.want, name)
		assert.Equal(t, count(test.want != ""), strings.Count(text, "time to retrain"), name)
		assert.Equal(t, test.want != "", m.Drifted(), name)
	}
}

func TestANightlyRunIsJudgedAtItsEnd(t *testing.T) {
	for rows, drifted := range map[int]bool{100: false, 2000: true} {
		m := NewMonitor(Alerts{RowsPerDay: 2000}, 0.01)
		for i := range rows {
			require.Empty(t, m.Add(fmt.Sprint(i%40), "http", 0, true, false))
		}
		assert.Equal(t, drifted, m.Finish() != "")
	}
}

func TestADriftThatComesAndGoesIsSaidAgainOnlyAfterACalm(t *testing.T) {
	m := NewMonitor(Alerts{RowsPerDay: 1}, 0.01)
	var said []int
	for week, flood := range "x.x...x....x" {
		for i := range leastWindow {
			if m.Add(fmt.Sprint(i%41), "http", -1, i%100 == 0 || flood == 'x', false) != "" {
				said = append(said, week)
			}
		}
		assert.Equal(t, flood == 'x', m.Drifted())
	}
	assert.Equal(t, []int{0, 11}, said)
}
