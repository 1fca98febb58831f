package model

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/torch"
)

// linked returns the graphs and their regularisers, then the gradients of a random sum of them.
func linked(t *testing.T, rt *torch.Runtime, kernels string, d, k int) (arrays [][]float32) {
	require.NoError(t, rt.UseKernels(kernels))
	require.NoError(t, rt.Train(func(s *torch.Scope) {
		rng := rand.New(rand.NewPCG(3, 4))
		draw := func(mean, spread float64, shape ...int) torch.Tensor {
			values := make([]float32, shape[0]*shape[1])
			for i := range values {
				values[i] = float32(mean + spread*rng.NormFloat64())
			}
			return s.Parameter(torch.Array{Shape: shape, Values: values})
		}
		own, others, weight, index := draw(1, 1, 40, d), draw(1, 1, 9, d), draw(1, 0.3, 1+k/3, d), make([]int64, 40*k)
		for i := range index {
			index[i] = rng.Int64N(10) - 1
		}
		adjacency, terms := graphLearner{weight, 0.5}.link(newGraphs(torch.Nodes{Own: own, Others: others, Index: s.Indices(index, 40, k)}))
		adjacency.Reshape(40, -1).Mul(draw(0, 1, 40, (k+1)*(k+1))).Sum().Add(terms.Mul(draw(0, 1, 40, 3)).Sum()).Backward()
		for _, result := range []torch.Tensor{adjacency, terms, own.TakeGrad(), others.TakeGrad(), weight.TakeGrad()} {
			arrays = append(arrays, result.Floats())
		}
	}))
	return arrays
}

func TestTheFusedGraphKernelsAgreeWithTheEquations(t *testing.T) {
	rt, err := torch.Open("cpu", 2)
	require.NoError(t, err)
	defer rt.Close()
	for _, d := range []int{20, 64} {
		for _, k := range []int{1, 15, 20} {
			want := linked(t, rt, "plain", d, k)
			for _, kernels := range torch.Kernels() {
				for i, got := range linked(t, rt, kernels, d, k) {
					largest := math.Max(float64(slices.Max(want[i])), -float64(slices.Min(want[i])))
					require.Positive(t, largest)
					require.InDeltaSlice(t, want[i], got, 2e-5*largest, "width %d, k %d, %s, array %d", d, k, kernels, i)
				}
			}
		}
	}
}
