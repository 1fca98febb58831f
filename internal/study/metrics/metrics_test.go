package metrics

import (
	"bytes"
	"encoding/json"
	"math"
	"math/rand/v2"
	"os"
	"os/exec"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

type labelled struct {
	Scores   []float32
	Abnormal []bool
}

// draw shifts abnormal scores by lift, and rounds all to multiples of grain to make ties.
func draw(seed uint64, rows int, share, lift, grain float64) (c labelled) {
	rng := rand.New(rand.NewPCG(seed, 0))
	for i := range rows {
		abnormal := i == 0 || i > 1 && rng.Float64() < share
		score := rng.NormFloat64()
		if abnormal {
			score += lift
		}
		c.Scores = append(c.Scores, float32(math.Round(score/grain)*grain))
		c.Abnormal = append(c.Abnormal, abnormal)
	}
	return c
}

func TestMetricsAgreeWithScikitLearnTiesIncluded(t *testing.T) {
	python := os.Getenv("LAN_PYTHON")
	if python == "" {
		t.Skip("LAN_PYTHON does not name a Python with scikit-learn")
	}
	cases := []labelled{draw(0, blockSize+1000, 0.002, 2, 0.01)}
	for _, rows := range []int{2, 37, 2000} {
		for _, lift := range []float64{-20, 0, 1.5, 20} {
			for _, grain := range []float64{1e-6, 0.25, 2, 1000} {
				cases = append(cases, draw(uint64(len(cases)), rows, 0.1, lift, grain))
			}
		}
	}
	input, err := json.Marshal(cases)
	require.NoError(t, err)
	oracle := exec.CommandContext(t.Context(), python, "testdata/oracle.py")
	oracle.Stdin, oracle.Stderr = bytes.NewReader(input), os.Stderr
	output, err := oracle.Output()
	require.NoError(t, err)
	var want []map[string]float64
	require.NoError(t, json.Unmarshal(output, &want))
	require.Len(t, want, len(cases))

	for i, c := range cases {
		s, err := Compute(c.Scores, c.Abnormal)
		require.NoError(t, err)
		assert.InDeltaMapValues(t, want[i], map[string]float64{
			"auc": s.AUC, "average_precision": s.AveragePrecision, "dr": s.DR, "fpr": s.FPR,
			"dr_at_5": s.DRAt5, "dr_at_10": s.DRAt10, "dr_at_15": s.DRAt15,
		}, 1e-12, "case %d", i)
	}
}

func TestAConstantScoreEarnsChanceWhereverTheAbnormalRowsStand(t *testing.T) {
	for _, at := range []int{0, 99} {
		abnormal := make([]bool, 100)
		abnormal[at] = true
		s, err := Compute(make([]float32, 100), abnormal)
		require.NoError(t, err)
		assert.Positive(t, s.Threshold, "it flags nothing")
		s.Threshold = 0
		assert.Equal(t, Summary{AUC: 0.5, AveragePrecision: 0.01, DRAt5: 0.05, DRAt10: 0.1, DRAt15: 0.15, Rows: 100, Abnormal: 1}, s)
	}
}

func TestUndefinedMetricsAreErrors(t *testing.T) {
	for _, abnormal := range [][]bool{{true, true}, {false, false}} {
		_, err := Compute([]float32{1, 2}, abnormal)
		assert.ErrorIs(t, err, ErrOneClass)
	}
	_, err := Compute([]float32{1, float32(math.NaN())}, []bool{true, false})
	assert.ErrorContains(t, err, "NaN")
	_, err = Compute([]float32{1}, nil)
	assert.ErrorContains(t, err, "1 scores for 0 labels")
}

func area(curve []Point) (sum float64) {
	for i := 1; i < len(curve); i++ {
		sum += (curve[i].X - curve[i-1].X) * (curve[i].Y + curve[i-1].Y) / 2
	}
	return sum
}

func TestCurvesEncloseTheirMetricsEvenWhenThinned(t *testing.T) {
	for _, grain := range []float64{1e-6, 0.5} {
		c := draw(1, 20000, 0.05, 2, grain)
		ranking, err := RankLabelled(c.Scores, c.Abnormal)
		require.NoError(t, err)
		s := ranking.Summary()
		for points, tolerance := range map[int]float64{math.MaxInt: 1e-9, 200: 2e-3} {
			roc, pr := ranking.Curves(points)
			assert.LessOrEqual(t, max(len(roc), len(pr)), points)
			assert.Equal(t, []Point{{0, 0}, {1, 1}}, []Point{roc[0], roc[len(roc)-1]})
			assert.InDelta(t, s.AUC, area(roc), tolerance)
			assert.InDelta(t, s.AveragePrecision, area(pr), tolerance)
		}
	}
}

func TestAtLeastCountsAcrossBlocks(t *testing.T) {
	var s Scores
	for i := range blockSize + 4 {
		s.Add(float32(i % 4))
	}
	const each = blockSize/4 + 1
	assert.Equal(t, []int64{4 * each, 3 * each, each, 0}, s.AtLeast([]float32{-1, 1, 2.5, 4}))
}
