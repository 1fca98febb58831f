package learn

import "math"

// Input standardises one of a network's inputs, within the range that training saw: the network
// knows nothing of what lies beyond. It is stored as it is. The zero value turns everything into 0.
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
