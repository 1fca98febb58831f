package torch

import (
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/require"
)

// stepped takes three steps, and counts the tensors that the last one made.
// The first parameter never has a gradient.
func stepped(t *testing.T, rt *Runtime, matrices int) (values []float32, tensors int) {
	require.NoError(t, rt.Train(func(s *Scope) {
		rng := rand.New(rand.NewPCG(1, 2))
		parameters := []Tensor{s.Parameter(normal(rng, 2)), s.Parameter(normal(rng, 5))}
		for range matrices {
			parameters = append(parameters, s.Parameter(normal(rng, 3, 4)))
		}
		a := NewAdamW(s, parameters, 0.1, 0.2)
		a.MaxNorm = 1
		for range 3 {
			for _, p := range parameters[1:] {
				p.Mul(p).Sum().Backward()
			}
			before := len(s.handles)
			a.Step()
			tensors = len(s.handles) - before - len(parameters) // less the gradients themselves
		}
		for i, p := range parameters {
			values = append(append(append(values, p.Floats()...), a.Means[i].Floats()...), a.Squares[i].Floats()...)
		}
	}))
	return values, tensors
}

func TestAGPUsOptimiserStepEqualsTheCPUsAndDoesNotGrowWithTheParameters(t *testing.T) {
	cpu, meta := open(t, "cpu"), open(t, "meta")
	want, _ := stepped(t, cpu, 3)
	for _, rt := range plainPaths(t) {
		got, _ := stepped(t, rt, 3)
		require.InDeltaSlice(t, want, got, 1e-5, rt.Device())
	}
	_, few := stepped(t, meta, 1)
	_, many := stepped(t, meta, 30)
	require.Equal(t, few, many)
}
