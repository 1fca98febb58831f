package baseline

import "lan/torch"

const memoryCells = 4

// tiresias (Shen et al., 2018) predicts the next activity with one layer of
// Rocki's array LSTM, in which a unit has several memory cells. In training one
// of them is drawn to give the unit's output, by the softmax of their output
// gates. In scoring the output is the mean of that draw, so that scores repeat.
type tiresias struct {
	embedding      torch.Tensor
	gates, predict layer
}

func newTiresias(w *weights) network {
	return &tiresias{w.embedding(), w.linear(2*w.Width, 4*memoryCells*w.Width), w.linear(w.Width, w.Codes)}
}

func (n *tiresias) judge(b *batch) (scores, loss torch.Tensor) {
	d, cells := b.Width, memoryCells*b.Width
	hidden := b.scan(n.embedding.Pick(b.earlier()), d+cells, func(x, state torch.Tensor) (h, next torch.Tensor) {
		all := n.gates(torch.Cat(1, x, state.Narrow(1, 0, d)))
		gate := func(i int) torch.Tensor { return all.Narrow(1, i*cells, cells) }
		forget, input, output := gate(0).Sigmoid(), gate(1).Sigmoid(), gate(2).Sigmoid()
		memory := forget.Mul(state.Narrow(1, d, cells)).Add(input.Mul(gate(3).Tanh()))
		byCell := func(x torch.Tensor) torch.Tensor { return x.Reshape(-1, memoryCells, d) }
		h = byCell(output.Mul(memory.Tanh())).Mul(chooseCell(b, byCell(output))).Sum(1)
		return h, torch.Cat(1, h, memory)
	})
	return b.predict(n.predict(hidden.Dropout(b.Dropout)))
}

// chooseCell weighs each unit's cells: [B, cells, d] → the same.
func chooseCell(b *batch, output torch.Tensor) torch.Tensor {
	odds := b.Keep(output).Exp()
	chances := odds.Div(odds.Sum(1).Unsqueeze(1))
	if !b.Training() {
		return chances
	}
	values, d := chances.Floats(), b.Width
	chosen := make([]float32, len(values))
	for unit := range len(values) / memoryCells {
		at, left := unit/d*memoryCells*d+unit%d, b.random.Float32()
		for range memoryCells - 1 {
			if left -= values[at]; left < 0 {
				break
			}
			at += d
		}
		chosen[at] = 1
	}
	return b.Floats(chosen, output.Shape()...)
}
