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
