package model

import (
	"lan/data/activity"
	"lan/torch"
)

// Objective is the loss of eq. 21 and its terms, each a scalar.
type Objective struct {
	Total, Prediction                 torch.Tensor
	Dirichlet, Connectivity, Sparsity torch.Tensor // before μ1, μ2 and μ3
}

// Objective sums the hybrid loss and the graph regularisers over the targets,
// each as often as it counts, and divides by `samples`. An abnormal target's
// prediction loss is further multiplied by abnormalWeight (eq. 19).
func (m *LAN) Objective(logits, regularisers torch.Tensor, targets []activity.Target, abnormalWeight, samples float64) Objective {
	s, contexts := logits.Scope(), logits.Size(0)
	labels, counts := make([]float32, contexts*m.codes), make([]float32, contexts)
	for _, t := range targets {
		share := float64(t.Count) / samples
		counts[t.Context] += float32(share)
		if t.Abnormal {
			share *= abnormalWeight
		}
		addLabel(labels[t.Context*m.codes:][:m.codes], t.Code, t.Abnormal && m.Loss == "hybrid", -float32(share)) // with eq. 20's sign
	}
	prediction := logits.LogSoftmax().Mul(s.Floats(labels, contexts, m.codes)).Sum() // eq. 20
	terms := regularisers.Mul(s.Floats(counts, contexts, 1)).Sum(0)
	mu := s.Floats([]float32{float32(m.Mu1), float32(m.Mu2), float32(m.Mu3)}, 3) // eq. 12
	term := func(i int) torch.Tensor { return terms.Narrow(0, i, 1).Reshape() }
	return Objective{prediction.Add(terms.Mul(mu).Sum()), prediction, term(0), term(1), term(2)}
}

// addLabel adds a one-hot label, or for an abnormal activity the soft label
// that is even over every other code (eq. 17–18).
func addLabel(label []float32, code activity.Code, soft bool, weight float32) {
	if !soft {
		label[code] += weight
		return
	}
	for other := range label {
		if other != int(code) {
			label[other] += weight / float32(len(label)-1)
		}
	}
}
