package learn

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestValuesAreStandardisedWithinTheRangeOfTraining(t *testing.T) {
	var m Moments
	for _, x := range []float32{1, 5, 1, 5} {
		m.Add(x)
	}
	in := m.Input(0.01)
	assert.Equal(t, []float32{-1, -1, 0, 0.5, 1}, []float32{in.Apply(-9), in.Apply(1), in.Apply(3), in.Apply(4), in.Apply(9)})
	assert.InDelta(t, 0.25, m.Input(16).Scale, 1e-7)
	assert.Equal(t, Input{}, new(Moments).Input(1))
}

func TestRowsAreScaledAsTheirInputsAre(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var inputs [19]Input
	for i := range inputs {
		inputs[i] = Input{-random.Float32(), random.Float32(), random.Float32(), random.Float32()}
	}
	var values, want []float32
	for i := range 5 * len(inputs) {
		x := float32(random.NormFloat64())
		values, want = append(values, x), append(want, inputs[i%len(inputs)].Apply(x))
	}
	values[3], want[3] = float32(math.NaN()), inputs[3].Apply(inputs[3].Least)
	rows := NewScaling(len(inputs), func(i int) Input { return inputs[i] })
	rows.Apply(values)
	assert.Equal(t, want, values)
}
