package habits

import (
	"flag"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/store/scorefile"
)

func TestAReasonIsWhatTheScoreOwesToIt(t *testing.T) {
	p := company(t)
	s := fit(t, p.training())
	last := p.rows[len(p.rows)-1]
	var own period
	for d := range int64(40) {
		for range 1 + 11*(d/39) {
			own.rows = append(own.rows, data.Row{User: "u", PC: last.PC, Source: "device", Activity: "Connect", Time: cut + d*day + 11*3600})
		}
	}
	obs := observe(s, own)[len(own.rows)-1:]
	surprise := []float32{1}
	reasons := explained(t, s, obs, surprise)
	text, number, _ := strings.Cut(reasons[0][0], " (+")
	require.Equal(t, "12 USB connects today; usually 1", text)

	before, err := s.Score(chunkOf(obs, surprise))
	require.NoError(t, err)
	volume := Topics[slices.IndexFunc(Topics, func(t Topic) bool { return t.Name == "volume" })]
	s.head.Typical[obs[0].Kind].calm(&volume, &obs[0].Signals)
	after, err := s.Score(chunkOf(obs, surprise))
	require.NoError(t, err)
	effect, err := strconv.ParseFloat(strings.TrimSuffix(number, ")"), 64)
	require.NoError(t, err)
	assert.InDelta(t, before[0]-after[0], effect, 0.051)
}

func TestNoAlertsReasonSaysAsUsual(t *testing.T) {
	p := company(t)
	s := fit(t, unlabelled(p))
	least, obs := threshold(t, s, p, cut, 0.01), observe(s, p)
	var alerts []Observation
	for i, score := range scores(t, s, p) {
		if score > least {
			alerts = append(alerts, obs[i])
		}
	}
	reasons := explained(t, s, alerts, make([]float32, len(alerts)))
	checkReasons(t, reasons)
}

var scoreFile = flag.String("scores", "", "check the reasons of this score file's alerts")

// go test ./internal/evidence/habits -v -run ScoreFile -scores "$PWD/scores.csv"
func TestAScoreFilesReasons(t *testing.T) {
	if *scoreFile == "" {
		t.Skip("needs -scores")
	}
	var reasons [][]string
	require.NoError(t, scorefile.Each(*scoreFile, func(r *scorefile.Record) error {
		if r.Alert {
			reasons = append(reasons, slices.Clone(r.Reasons))
		}
		return nil
	}))
	checkReasons(t, reasons)
}

var (
	// "12 logons today; usually 1", "mail to 9 recipients; usually 2", "3 a day in recent days; 1 before"
	twoNumbers = regexp.MustCompile(`(?:^| )([\d.]+) [^;:]*; (?:usually ([\d.]+)|([\d.]+) before)(?:, give or take ([\d.]+))?`)
	howOften   = regexp.MustCompile(`on ([\d.]+)% of (?:this user's )?days`)
)

// checkReasons reads reasons as an analyst would, by their numbers alone.
func checkReasons(t *testing.T, alerts [][]string) {
	value := func(text string) float64 { x, _ := strconv.ParseFloat(text, 64); return x }
	compared, empty := 0, 0
	for _, reasons := range alerts {
		if len(reasons) == 0 || reasons[0] == nothingStandsOut.Of("").String() {
			empty++
		}
	}
	for _, reason := range slices.Concat(alerts...) {
		if m := howOften.FindStringSubmatch(reason); m != nil {
			assert.Less(t, value(m[1]), 34.0, reason)
		}
		if m := twoNumbers.FindStringSubmatch(reason); m != nil {
			compared++
			if now, usual := value(m[1]), value(m[2]+m[3]); m[4] == "" {
				assert.Greater(t, now, 1.3*usual, reason)
			} else {
				assert.Greater(t, now, usual+2*value(m[4]), reason)
			}
		}
	}
	t.Logf("%d alerts, %d comparisons checked, %d without a reason", len(alerts), compared, empty)
	assert.Positive(t, compared)
	assert.Less(t, empty, len(alerts)/20)
}

func TestSurpriseIsAReasonWhenItMakesTheScore(t *testing.T) {
	p := company(t)
	training := unlabelled(p)
	s := fit(t, training)
	obs := observe(s, p.slice(0, 300))
	reasons := explained(t, s, obs, slices.Repeat([]float32{9}, len(obs)))
	for _, list := range reasons {
		require.LessOrEqual(t, len(list), evidence.MaxReasons)
	}
	assert.Contains(t, fmt.Sprint(reasons[100]), "LAN gave this activity a chance of 0.012% (+")
}
