package days

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/device/gputest"
	"lan/torch"
)

func TestTheNetworksAgreeWithThePyTorchReference(t *testing.T) {
	const rows, inputs, prior = 9, 7, -1.5
	random, given := newRandom(1, 0), map[string]torch.Array{"prior": {Shape: []int{1}, Values: []float32{prior}}}
	draw := func(name string, value func() float64, shape ...int) {
		a := firstWeight(shape, random)
		for i := range a.Values {
			a.Values[i] = float32(value())
		}
		given[name] = a
	}
	draw("signals", random.NormFloat64, rows, inputs)
	draw("signs", func() float64 { return float64(2*random.IntN(2) - 1) }, rows, 1)
	draw("weights", random.Float64, rows, 1)
	newNetworks(inputs, func(name string, shape ...int) torch.Tensor {
		draw("weight."+name, random.NormFloat64, shape...)
		return torch.Tensor{}
	})
	want, rt := gputest.Reference(t, "../../../scripts/reference/days.py", given), open(t, "cpu", 1)
	for _, kernels := range append(torch.Kernels(), "plain") {
		require.NoError(t, rt.UseKernels(kernels))
		got := map[string][]float32{}
		require.NoError(t, rt.Train(func(s *torch.Scope) {
			weights := map[string]torch.Tensor{}
			networks := newNetworks(inputs, func(name string, _ ...int) torch.Tensor {
				weights[name] = s.Parameter(given["weight."+name])
				return weights[name]
			})
			tensor := func(name string) torch.Tensor { return s.Floats(given[name].Values, given[name].Shape...) }
			first, second := networks[0].ratios(tensor("signals")), networks[1].ratios(tensor("signals"))
			sum := loss(first, prior, tensor("signs"), tensor("weights")).Add(loss(second, prior, tensor("signs"), tensor("weights")))
			sum.Backward()
			got["0.ratios"], got["1.ratios"], got["loss"] = first.Floats(), second.Floats(), sum.Floats()
			for name, w := range weights {
				got["grad."+name] = w.TakeGrad().Floats()
			}
		}))
		require.Len(t, got, len(want))
		for name, array := range want {
			assert.InDeltaSlice(t, array.Values, got[name], 1e-3, "%s on %s", name, kernels)
		}
	}
}

func TestBothJudgesLearnAndScoreOnADeviceWithoutData(t *testing.T) {
	rt := open(t, "meta", 1)
	var m *Model
	taken, stalled := gputest.Record(func() {
		var err error
		m, err = fit(t.Context(), rt, periodOf(everybody(0, 28)), 40)
		require.NoError(t, err)
	}).Stalls()
	assert.Greater(t, taken, 40)
	assert.LessOrEqual(t, stalled, 2, "one for each judge")
	require.True(t, m.Day != nil && m.Row != nil)

	scorer, err := m.Open(rt)
	require.NoError(t, err)
	defer scorer.Close()
	c, rows := newOffice(m).observe(later())
	_, err = scorer.Score(c, rows)
	require.NoError(t, err)
	_, err = scorer.(*Scorer).ScoreDays(c, rows)
	require.NoError(t, err)
}
