package torch

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// A computation makes its inputs with `input`, and returns its results.
type computation func(s *Scope, rng *rand.Rand, input func(scale float64, shape ...int) Tensor) []Tensor

func randomForest(s *Scope, rng *rand.Rand, nodes int) *Forest {
	parents := make([]int64, nodes)
	for i := range parents {
		parents[i] = int64(max(-1, i-1-rng.IntN(12)))
	}
	parents[nodes/2] = -1
	return s.Forest(parents)
}

func randomIndices(rng *rand.Rand, count, least, limit int) []int64 {
	values := make([]int64, count)
	for i := range values {
		values[i] = int64(least + rng.IntN(limit-least))
	}
	return values
}

// Widths and counts are awkward on purpose, and large enough to use two threads.
func computations(d int) map[string]computation {
	all := map[string]computation{
		"linear": func(_ *Scope, _ *rand.Rand, input func(float64, ...int) Tensor) []Tensor {
			x := input(1, 203, 131)
			return []Tensor{x.Linear(input(0.1, d+71, 131), input(1, d+71)), x.Linear(input(0.1, 1, 131), Tensor{})}
		},
		"attend": func(s *Scope, rng *rand.Rand, input func(float64, ...int) Tensor) []Tensor {
			f := randomForest(s, rng, 150)
			return []Tensor{f.Attend(input(1, 500, d), input(1, 150, d), input(1, 150, d), randomIndices(rng, 500, 0, 150), 4)}
		},
	}
	for _, cell := range []Cell{RNN, GRU, LSTM} {
		all[fmt.Sprint("cell", cell)] = func(s *Scope, rng *rand.Rand, input func(float64, ...int) Tensor) []Tensor {
			wide := cell.Gates() * d
			layer := Recurrent{cell, input(0.2, wide, 7), input(0.1, wide, d), input(0.2, wide), input(0.2, wide)}
			return []Tensor{
				layer.Over(randomForest(s, rng, 300), input(1, 300, 7)),
				layer.OverRows(randomForest(s, rng, 40), input(1, 5, 7), randomIndices(rng, 40, 0, 5)),
			}
		}
	}
	for _, k := range []int{1, 15, 20} {
		all[fmt.Sprint("graph", k)] = func(s *Scope, rng *rand.Rand, input func(float64, ...int) Tensor) []Tensor {
			x := Nodes{input(1, 40, d).Shift(1), input(1, 9, d).Shift(1), s.Indices(randomIndices(rng, 40*k, -1, 9), 40, k)}
			mixed := x.MixRelu(input(1, 40, 4, k+1, k+1))
			return []Tensor{mixed, mixed.Mix(input(1, 40, 1, 1, k+1)), x.MixReluMix(input(1, 40, 3, k+1), input(1, 40, 1, 3))}
		}
	}
	return all
}

// evaluate returns the results, then the gradients of a random sum of them.
func evaluate(t *testing.T, rt *Runtime, kernels string, compute computation) (arrays []Array) {
	require.NoError(t, rt.UseKernels(kernels))
	require.NoError(t, rt.Train(func(s *Scope) {
		rng := rand.New(rand.NewPCG(3, 4))
		var inputs []Tensor
		results := compute(s, rng, func(scale float64, shape ...int) Tensor {
			inputs = append(inputs, s.Parameter(normal(rng, shape...)))
			return inputs[len(inputs)-1].Scale(scale)
		})
		loss := s.Floats(nil)
		for _, result := range results {
			arrays = append(arrays, result.Array())
			loss = loss.Add(result.Mul(s.Floats(normal(rng, result.Shape()...).Values, result.Shape()...)).Sum())
		}
		loss.Backward()
		for _, input := range inputs {
			arrays = append(arrays, input.TakeGrad().Array())
		}
	}))
	return arrays
}

func TestEverySetOfFusedKernelsAgreesWithThePlainForm(t *testing.T) {
	rt := open(t, "cpu")
	for _, plain := range plainPaths(t) {
		tolerance := 2e-5
		if plain.Device() != "cpu" { // whose sums go in another order
			tolerance = 2e-4
		}
		for _, d := range []int{20, 64} {
			for name, compute := range computations(d) {
				want := evaluate(t, plain, "plain", compute)
				for _, kernels := range Kernels() {
					for i, got := range evaluate(t, rt, kernels, compute) {
						require.Equal(t, want[i].Shape, got.Shape)
						var worst, largest float64
						for j, value := range want[i].Values {
							worst, largest = max(worst, math.Abs(float64(value-got.Values[j]))), max(largest, math.Abs(float64(value)))
						}
						require.Positive(t, largest)
						require.Less(t, worst, tolerance*largest, "%s on %s, width %d, %s, array %d", name, plain.Device(), d, kernels, i)
					}
				}
			}
		}
	}
}

// Summing several heads at once is quicker, but rounds otherwise, and would give old models other neighbours.
func TestAnAttentionHeadHasTheSameBitsAloneAndAmongOthers(t *testing.T) {
	rt := open(t, "cpu")
	for _, kernels := range Kernels() {
		require.NoError(t, rt.UseKernels(kernels))
		var alone, among []float32
		require.NoError(t, rt.Run(func(s *Scope) {
			rng := rand.New(rand.NewPCG(5, 6))
			f, x, ends := randomForest(s, rng, 50), s.Parameter(normal(rng, 50, 128)).Scale(0.3), randomIndices(rng, 50, 0, 50)
			head := x.Narrow(1, 0, 16)
			alone, among = f.Attend(head, head, head, ends, 1).Floats(), f.Attend(x, x, x, ends, 8).Narrow(1, 0, 16).Floats()
		}))
		require.Equal(t, alone, among, kernels)
	}
}

func TestPackingALayerKeepsItsWeightsAndGivesCuDNNItsOrder(t *testing.T) {
	for _, rt := range plainPaths(t) {
		var before, after, buffer []float32
		require.NoError(t, rt.Train(func(s *Scope) {
			rng := rand.New(rand.NewPCG(5, 6))
			draw := func(shape ...int) Tensor { return s.Parameter(normal(rng, shape...)) }
			layer := Recurrent{GRU, draw(12, 7), draw(12, 4), draw(12), draw(12)}
			for _, weight := range layer.weights() {
				before = append(before, weight.Floats()...)
			}
			layer.Pack()
			for _, weight := range layer.weights() {
				after = append(after, weight.Floats()...)
			}
			buffer = s.Keep(layer.WeightIH).op("aten::as_strided", []int{len(before)}, []int{1}, 0).Floats()
		}))
		require.Equal(t, before, after)
		require.Equal(t, before, buffer)
	}
}

func TestSteppingACellGivesItsStatesOverAChain(t *testing.T) {
	rt := open(t, "cpu")
	for _, kernels := range append(Kernels(), "plain") {
		require.NoError(t, rt.UseKernels(kernels))
		for _, cell := range []Cell{RNN, GRU, LSTM} {
			var whole, stepped []float32
			require.NoError(t, rt.Run(func(s *Scope) {
				rng := rand.New(rand.NewPCG(5, 6))
				draw := func(shape ...int) Tensor { return s.Parameter(normal(rng, shape...)).Scale(0.3) }
				wide := cell.Gates() * 20
				layer, x := Recurrent{cell, draw(wide, 7), draw(wide, 20), draw(wide), draw(wide)}, draw(4, 7)
				whole = layer.Over(s.Forest([]int64{-1, 0, 1, 2}), x).Floats()
				h, c := s.Floats(nil, 1, 20), s.Floats(nil, 1, 20)
				for i := range 4 {
					h, c = layer.Step(x.Narrow(0, i, 1), h, c)
					stepped = append(stepped, h.Floats()...)
				}
			}))
			if kernels == "plain" {
				require.InDeltaSlice(t, whole, stepped, 1e-6)
			} else {
				require.Equal(t, whole, stepped)
			}
		}
	}
}

// BenchmarkLinear sets the fused product beside libtorch's, in GFLOP/s.
func BenchmarkLinear(b *testing.B) {
	rt := open(b, "cpu")
	for _, kernels := range append(Kernels(), "plain") {
		b.Run(kernels, func(b *testing.B) {
			require.NoError(b, rt.UseKernels(kernels))
			for b.Loop() {
				require.NoError(b, rt.Train(func(s *Scope) {
					weight := s.Parameter(Array{Shape: []int{512, 128}})
					s.Floats(nil, 4096, 128).Linear(weight, Tensor{}).Sum().Backward()
				}))
			}
			b.ReportMetric(4*4096*512*128*float64(b.N)/b.Elapsed().Seconds()/1e9, "GFLOP/s")
		})
	}
}
