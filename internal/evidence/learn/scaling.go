package learn

/*
#cgo CFLAGS: -O3
#include <stdint.h>

// In C, which takes several inputs at a time where Go would take one.
static void scale(float* restrict x, int64_t rows, int64_t inputs, const float* restrict by) {
  const float *least = by, *most = by + inputs, *mean = by + 2 * inputs, *scale = by + 3 * inputs;
  for (; rows > 0; rows--, x += inputs) {
    for (int64_t i = 0; i < inputs; i++) {
      const float low = least[i], high = most[i], raised = x[i] > low ? x[i] : low;
      x[i] = ((raised < high ? raised : high) - mean[i]) * scale[i];
    }
  }
}
*/
import "C"
import "math"

// Input standardises one of a network's inputs, within the range that training saw: the network
// knows nothing of what lies beyond. It is stored as it is. The zero value turns everything into 0.
type Input struct{ Least, Most, Mean, Scale float32 }

func (in *Input) Apply(x float32) float32 {
	return (min(max(x, in.Least), in.Most) - in.Mean) * in.Scale
}

// Moments sums up the values of one input in training.
type Moments struct {
	n, sum, squares float64
	least, most     float32
}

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

// Scaling scales many rows at once, to the same values as one by one. A NaN counts as the least value.
type Scaling struct {
	by []float32 // every input's Least, then Most, Mean and Scale
}

// NewScaling takes the scaling of each of a row's inputs.
func NewScaling(inputs int, input func(i int) Input) Scaling {
	by := make([]float32, 4*inputs)
	for i := range inputs {
		in := input(i)
		by[i], by[inputs+i], by[2*inputs+i], by[3*inputs+i] = in.Least, in.Most, in.Mean, in.Scale
	}
	return Scaling{by}
}

// Apply works in place, on rows that lie end to end.
func (r *Scaling) Apply(rows []float32) {
	if inputs := len(r.by) / 4; len(rows) > 0 {
		C.scale((*C.float)(&rows[0]), C.int64_t(len(rows)/inputs), C.int64_t(inputs), (*C.float)(&r.by[0]))
	}
}
