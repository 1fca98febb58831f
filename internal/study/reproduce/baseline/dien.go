package baseline

import (
	"math"

	"lan/torch"
)

const dienHistory = 10

// dien is the deep interest evolution network (Zhou et al., 2019), a model of
// click-through. The activity is its candidate, and a random code the one that
// was not clicked. A GRU reads the whole session so far; the second one, whose
// update gate attends to the candidate, reads the latest dienHistory of its
// states. There are no user features, and the perceptron's activation is not Dice.
type dien struct {
	embedding           torch.Tensor
	extractor           torch.Recurrent
	affinity            layer
	fromInput, fromSelf layer // the second GRU's gates
	decide              layer
}

func newDIEN(w *weights) network {
	d := w.Width
	return &dien{
		embedding: w.embedding(), extractor: w.recurrent(torch.GRU), affinity: w.square(),
		fromInput: w.linear(d, 3*d), fromSelf: w.linear(d, 3*d), decide: w.perceptron(3*d, 2*d, d, 1),
	}
}

func (n *dien) judge(b *batch) (scores, loss torch.Tensor) {
	interests := n.extractor.OverRows(b.Forest(b.parents()), n.embedding, b.earlier())
	candidates := n.embedding.Pick(b.candidates()).Reshape(2, b.size(), b.Width)
	_, auxiliary := b.click(candidates.Mul(interests).Sum(2)) // each state should know what follows it

	evolved := n.evolve(b, interests, candidates)
	features := torch.Cat(2, evolved, candidates, evolved.Mul(candidates)).Reshape(2*b.size(), -1)
	scores, loss = b.click(n.decide(features.Dropout(b.Dropout)))
	return scores, loss.Add(auxiliary)
}

// evolve gives the interest in each candidate: [N, d], [2, N, d] → [2, N, d].
func (n *dien) evolve(b *batch, interests, candidates torch.Tensor) torch.Tensor {
	size, d := b.size(), b.Width
	rows, present := make([]int64, dienHistory*size), make([]float32, dienHistory*size)
	for step := range dienHistory {
		for i, c := range b.contexts {
			if back := dienHistory - 1 - step; back <= c.At {
				rows[step*size+i], present[step*size+i] = int64(i-back), 1
			}
		}
	}
	history := n.affinity(interests).Pick(rows).Reshape(dienHistory, size, d)
	affinities := candidates.Transpose(0, 1).MatMul(history.Transpose(0, 1).T()).Transpose(0, 1) // [2, N, history]
	attention := affinities.FillWhereZero(b.Floats(present, dienHistory, size).T(), math.Inf(-1)).Softmax()

	inputs, h := n.fromInput(interests), b.Floats(nil, 2, size, d)
	var given, own [3]torch.Tensor
	for step := range dienHistory {
		fromInput, fromSelf := inputs.Pick(rows[step*size:][:size]), n.fromSelf(h.Reshape(-1, d)).Reshape(2, size, -1)
		for gate := range given {
			given[gate], own[gate] = fromInput.Narrow(1, gate*d, d), fromSelf.Narrow(2, gate*d, d)
		}
		update, reset := own[0].Add(given[0]).Sigmoid(), own[1].Add(given[1]).Sigmoid()
		h = mix(h, reset.Mul(own[2]).Add(given[2]).Tanh(), update.Mul(attention.Narrow(2, step, 1)))
	}
	return h
}
