package model

import (
	"math"
	"math/rand/v2"
	"slices"

	"lan/torch"
)

// Head turns a row's habit signals and LAN's surprise into the log-odds that
// the row is abnormal. It is not in the paper. Its two parts add, so a row
// whose surprise is given as zeros teaches the habit part alone.
type Head struct{ weights [len(headNames)]torch.Tensor }

var headNames = [...]string{"hidden.weight", "hidden.bias", "output.weight", "output.bias", "surprise.weight"}

// HeadWeights draws a head's first weights. Their names and shapes are those
// that NewHead needs.
func HeadWeights(signals, surprises, width int, random *rand.Rand) map[string]torch.Array {
	uniform := func(rows, columns int) torch.Array {
		values := make([]float32, rows*columns)
		for i := range values {
			values[i] = float32((2*random.Float64() - 1) / math.Sqrt(float64(columns)))
		}
		return torch.Array{Shape: []int{rows, columns}, Values: values}
	}
	return map[string]torch.Array{
		"hidden.weight":   uniform(width, signals),
		"hidden.bias":     {Shape: []int{width}, Values: make([]float32, width)},
		"output.weight":   uniform(1, width),
		"output.bias":     {Shape: []int{1}, Values: make([]float32, 1)},
		"surprise.weight": {Shape: []int{1, surprises}, Values: make([]float32, surprises)},
	}
}

// NewHead puts weights on the device, in the given scope. Call it inside Run.
func NewHead(s *torch.Scope, weights map[string]torch.Array) *Head {
	h := &Head{}
	for i, name := range headNames {
		h.weights[i] = s.Parameter(weights[name])
	}
	return h
}

// Parameters lists the weights, for an optimiser.
func (h *Head) Parameters() []torch.Tensor { return slices.Clone(h.weights[:]) }

// Weights copies the weights to the host.
func (h *Head) Weights() map[string]torch.Array {
	arrays := map[string]torch.Array{}
	for i, weight := range h.weights {
		arrays[headNames[i]] = weight.Array()
	}
	return arrays
}

// Logits scores rows. On the CPU, a row's logit does not depend on the others.
func (h *Head) Logits(signals, surprise torch.Tensor) torch.Tensor { // [N, signals], [N, surprises] → [N, 1]
	hidden, output, slopes := linear{h.weights[0], h.weights[1]}, linear{h.weights[2], h.weights[3]}, linear{weight: h.weights[4]}
	return output.of(hidden.of(signals).Relu()).Add(slopes.of(surprise))
}

// Loss is the weighted sum of the rows' binary cross-entropies. A sign is +1
// for a normal row and −1 for an abnormal one.
func (h *Head) Loss(signals, surprise, signs, weights torch.Tensor) torch.Tensor { // signs, weights: [N, 1]
	return h.Logits(signals, surprise).Mul(signs).Softplus().Mul(weights).Sum()
}
