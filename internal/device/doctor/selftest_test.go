package doctor

import (
	"math"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/internal/device/gputest"
	"lan/internal/settings"
	"lan/torch"
)

func TestTheSelfTestPassesTheCPUAndFailsWhatDiffers(t *testing.T) {
	s := settings.Default()
	s.Width, s.Heads, s.LearningRate = 16, 2, 0.01
	test, err := NewSelfTest(t.Context(), s, 1)
	require.NoError(t, err)
	defer test.Close()
	rt, err := torch.Open("cpu", 1)
	require.NoError(t, err)
	defer rt.Close()
	run := func() error {
		result, err := test.testPaper(t.Context(), rt)
		require.NoError(t, err)
		require.Positive(t, result.TrainingRate)
		require.Positive(t, result.ScoringRate)
		return result.Err()
	}
	require.NoError(t, run())

	scoring, training, err := test.testDetector(t.Context(), rt)
	require.NoError(t, err)
	t.Logf("the detector's scores are off by %.2g, and by %.2g when it is trained anew", scoring, training)
	require.NoError(t, Result{ScoreError: scoring, TrainedError: training}.Err())
	for _, part := range test.scores {
		slices.Reverse(part) // as if the device mixed up the rows
		gap, err := test.gap(t.Context(), rt, test.detector)
		require.NoError(t, err)
		require.ErrorContains(t, Result{ScoreError: gap}.Err(), "default detector's scores")
		require.ErrorContains(t, Result{TrainedError: gap}.Err(), "that it trains")
		slices.Reverse(part)
	}

	clear(test.model.Weights["encoder.weight_hh_l0"].Values)
	clear(test.model.Weights["encoder.weight_hh_l1"].Values)
	require.ErrorContains(t, run(), "surprise", "as if the device forgot the recurrent state")
	live, err := test.live(rt)
	require.NoError(t, err)
	require.ErrorContains(t, Result{LiveError: live}.Err(), "live surprise")

	test.settings.LearningRate = 1e-12
	require.ErrorContains(t, run(), "training loss", "as if the device learned nothing")
}

func TestNaNFailsTheSelfTest(t *testing.T) {
	require.Error(t, Result{DropoutError: math.NaN()}.Err())
	require.Error(t, Result{LossError: math.NaN()}.Err())
	require.Error(t, Result{SurpriseError: math.NaN()}.Err())
}

func TestTheBenchTimesEveryJobThatAGPUGets(t *testing.T) {
	s := settings.Default()
	s.Width, s.Heads, s.K = 8, 1, 2
	bench, err := NewBench(t.Context(), companyUsers)
	require.NoError(t, err)
	bench.dataset = routines(20, 10)
	gputest.OnEach(t, func(t *testing.T, rt *torch.Runtime) {
		var jobs []string
		bench.Run(t.Context(), rt, s, func(r Rates) {
			require.NoError(t, r.Err)
			require.True(t, r.Training > 0 && r.Scoring > 0 && (r.Steps > r.Training) == (len(jobs) > 0), "%+v", r)
			jobs = append(jobs, r.Job)
		})
		require.Equal(t, []string{"default detector", "paper's, batch 512, fp32", "paper's, batch 4096, fp32", "paper's, batch 4096, bf16"}, jobs)
	})
}
