// Package scaling standardises a network's inputs, within the range that training
// saw: the network knows nothing of what lies beyond.
package scaling

import (
	"math"
	"slices"

	"github.com/viterin/vek/vek32"
)

// Input is the scaling of one input, as it is stored. The zero value turns everything into 0.
type Input struct{ Least, Most, Mean, Scale float32 }

// Apply scales one value.
func (in *Input) Apply(x float32) float32 {
	return (min(max(x, in.Least), in.Most) - in.Mean) * in.Scale
}

// Moments sums up the values of one input in training.
type Moments struct {
	n, sum, squares float64
	least, most     float32
}

// Add counts a value.
func (m *Moments) Add(x float32) {
	if m.n == 0 || x < m.least {
		m.least = x
	}
	if m.n == 0 || x > m.most {
		m.most = x
	}
	m.n, m.sum, m.squares = m.n+1, m.sum+float64(x), m.squares+float64(x)*float64(x)
}

// Input gives the values a mean of 0 and a variance of 1, or less if theirs is under the floor.
func (m *Moments) Input(floor float64) Input {
	if m.n == 0 {
		return Input{}
	}
	mean := m.sum / m.n
	return Input{m.least, m.most, float32(mean), float32(1 / math.Sqrt(max(m.squares/m.n-mean*mean, floor)))}
}

// Rows scales many rows at once, to the same values as one by one.
type Rows struct{ least, most, mean, scale []float32 }

// tile rows are taken at a time, which makes whole vectors of any number of inputs.
const tile = 32

// NewRows takes the scaling of each of a row's inputs.
func NewRows(inputs int, input func(i int) Input) (r Rows) {
	for i := range tile * inputs {
		in := input(i % inputs)
		r.least, r.most, r.mean, r.scale = append(r.least, in.Least), append(r.most, in.Most), append(r.mean, in.Mean), append(r.scale, in.Scale)
	}
	return r
}

// Apply works in place, on rows that lie end to end.
func (r *Rows) Apply(rows []float32) {
	for x := range slices.Chunk(rows, len(r.mean)) {
		vek32.Maximum_Inplace(x, r.least[:len(x)])
		vek32.Minimum_Inplace(x, r.most[:len(x)])
		vek32.Sub_Inplace(x, r.mean[:len(x)])
		vek32.Mul_Inplace(x, r.scale[:len(x)])
	}
}
