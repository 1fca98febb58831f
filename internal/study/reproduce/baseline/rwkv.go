package baseline

import "lan/torch"

// rwkv is RWKV-4 (Peng et al., 2023), predicting the next activity. Keys are
// capped, where the paper rescales its sums at each step, to keep eᵏ finite.
type rwkv struct {
	embedding            torch.Tensor
	first, last, predict layer
	blocks               []rwkvBlock
}

type rwkvBlock struct {
	timeNorm, channelNorm  layer
	receptance, key, value shifted
	decay, bonus           torch.Tensor // ln w, and u
	output                 layer
	gate, widen            shifted
	narrow                 layer
}

// shifted projects a learned blend of each row and the row before it.
type shifted func(x, before torch.Tensor) torch.Tensor

func newRWKV(w *weights) network {
	d := w.Width
	shift := func(out int) shifted {
		share, project := w.tensor(0.5, 0.5, d), w.linear(d, out)
		return func(x, before torch.Tensor) torch.Tensor { return project(mix(before, x, share)) }
	}
	n := &rwkv{embedding: w.embedding(), first: w.norm(), last: w.norm(), predict: w.linear(d, w.Codes)}
	for range w.Layers {
		n.blocks = append(n.blocks, rwkvBlock{
			timeNorm: w.norm(), receptance: shift(d), key: shift(d), value: shift(d),
			decay: w.tensor(-1, 3, d), bonus: w.tensor(0, 1, d), output: w.square(),
			channelNorm: w.norm(), gate: shift(d), widen: shift(4 * d), narrow: w.linear(4*d, d),
		})
	}
	return n
}

func (n *rwkv) judge(b *batch) (scores, loss torch.Tensor) {
	x := n.first(n.embedding.Pick(b.earlier()))
	for _, block := range n.blocks {
		x = x.Add(block.mixTime(b, block.timeNorm(x)).Dropout(b.Dropout))
		x = x.Add(block.mixChannels(b, block.channelNorm(x)).Dropout(b.Dropout))
	}
	return b.predict(n.predict(n.last(x)))
}

// mixTime averages the values so far, each weighted by eᵏ and fading with its age.
func (r rwkvBlock) mixTime(b *batch, x torch.Tensor) torch.Tensor {
	const mostKey = 30
	before, d := rowsBefore(b, x), b.Width
	weight := r.key(x, before).Scale(1.0 / mostKey).Tanh().Scale(mostKey).Exp()
	terms := torch.Cat(1, weight.Mul(r.value(x, before)), weight) // of the numerator and the denominator
	fade, bonus := torch.Cat(0, r.decay, r.decay).Exp().Scale(-1).Exp(), torch.Cat(0, r.bonus, r.bonus).Exp()
	sums := b.scan(terms, 2*d, func(term, past torch.Tensor) (out, next torch.Tensor) { return past, past.Mul(fade).Add(term) })
	sums = sums.Add(terms.Mul(bonus))
	return r.output(r.receptance(x, before).Sigmoid().Mul(sums.Narrow(1, 0, d).Div(sums.Narrow(1, d, d))))
}

func (r rwkvBlock) mixChannels(b *batch, x torch.Tensor) torch.Tensor {
	before := rowsBefore(b, x)
	wide := r.widen(x, before).Relu()
	return r.gate(x, before).Sigmoid().Mul(r.narrow(wide.Mul(wide)))
}

// rowsBefore moves each session's rows one place on, and starts it with zeros.
func rowsBefore(b *batch, x torch.Tensor) torch.Tensor {
	rows := b.parents()
	for i := range rows {
		rows[i]++
	}
	return torch.Cat(0, b.Floats(nil, 1, b.Width), x).Pick(rows)
}
