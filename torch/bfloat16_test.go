package torch

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func withBFloat16(t *testing.T) *Runtime {
	rt := open(t, "cpu")
	if !rt.HasBFloat16() {
		t.Skip("this CPU has no AVX512-BF16")
	}
	return rt
}

// Small whole numbers lose nothing in bfloat16, so any term that is missed or misplaced shows.
func TestBFloat16ProductsOfWholeNumbersAreExactInEveryShape(t *testing.T) {
	rt := withBFloat16(t)
	product := func(half bool, rows, in, out int) (arrays []Array) {
		require.NoError(t, rt.Train(func(s *Scope) {
			if half {
				s.UseBFloat16()
			}
			rng := rand.New(rand.NewPCG(1, 2))
			whole := func(shape ...int) Tensor {
				a := Array{Shape: shape}
				for _, value := range randomIndices(rng, elements(shape), -9, 10) {
					a.Values = append(a.Values, float32(value))
				}
				return s.Parameter(a)
			}
			x, weight := whole(rows, in), whole(out, in)
			y := x.Linear(weight, whole(out))
			y.Mul(whole(rows, out)).Sum().Backward()
			arrays = []Array{y.Array(), x.TakeGrad().Array(), weight.TakeGrad().Array()}
		}))
		return arrays
	}
	sizes := []int{1, 2, 3, 17, 33, 97, 131, 300}
	for _, rows := range sizes {
		for _, in := range sizes {
			for _, out := range sizes {
				require.Equal(t, product(false, rows, in, out), product(true, rows, in, out), "%d × %d × %d", rows, in, out)
			}
		}
	}
}

func TestBFloat16RoundsToTheNearest(t *testing.T) {
	var got []float32
	require.NoError(t, withBFloat16(t).Run(func(s *Scope) {
		s.UseBFloat16()
		got = s.Floats([]float32{256.9, 257.1, -257.1, -256.9}, 2, 2).Linear(s.Floats([]float32{1, 0, 0, 1}, 2, 2), Tensor{}).Floats()
	}))
	assert.Equal(t, []float32{256, 258, -258, -256}, got)
}

func TestRecurrentLayersInBFloat16StayNearFullPrecision(t *testing.T) {
	rt := withBFloat16(t)
	for _, name := range []string{"cell0", "cell1", "cell2"} {
		compute := computations(21)[name]
		want := evaluate(t, rt, Kernels()[0], compute)
		got := evaluate(t, rt, Kernels()[0], func(s *Scope, rng *rand.Rand, input func(float64, ...int) Tensor) []Tensor {
			s.UseBFloat16()
			return compute(s, rng, input)
		})
		for i := range want {
			assert.NotEqual(t, want[i].Values, got[i].Values)
			assert.InDeltaSlice(t, want[i].Values, got[i].Values, 0.02*float64(slices.Max(want[i].Values)), "%s, array %d", name, i)
		}
	}
}

func TestKernelsWithoutBFloat16IgnoreIt(t *testing.T) {
	rt := open(t, "cpu")
	compute := computations(20)["linear"]
	assert.Equal(t, evaluate(t, rt, "portable", compute), evaluate(t, rt, "portable", func(s *Scope, rng *rand.Rand, input func(float64, ...int) Tensor) []Tensor {
		s.UseBFloat16()
		return compute(s, rng, input)
	}))
}
