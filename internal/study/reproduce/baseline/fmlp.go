package baseline

import "lan/torch"

const fmlpReach = 16

// fmlp is FMLP-Rec (Zhou et al., 2022). Its learned filter multiplies the
// spectrum of a sequence, which is the same as the circular convolution here,
// and mixes every place with every other. So each activity gets a window of its
// own: in real time the fmlpReach activities before it, and post hoc also a mask
// and as many after it. The loss is cross-entropy, since its paper's pairwise
// ranking gives scores that cannot be compared between contexts.
type fmlp struct {
	length               int
	embedding, positions torch.Tensor
	norm, predict        layer
	blocks               []fmlpBlock
}

type fmlpBlock struct {
	filter            torch.Tensor // [length, d], by lag
	norm, feedForward layer
}

func newFMLP(w *weights) network {
	n := &fmlp{length: fmlpReach, embedding: w.embedding(), norm: w.norm(), predict: w.linear(w.Width, w.Codes)}
	if w.PostHoc() {
		n.length = 2*fmlpReach + 1
	}
	n.positions = w.positions(n.length)
	for range w.Layers {
		n.blocks = append(n.blocks, fmlpBlock{w.tensor(0, 0.1, n.length, w.Width), w.norm(), w.feedForward()})
	}
	return n
}

func (n *fmlp) judge(b *batch) (scores, loss torch.Tensor) {
	codes, read := b.window(-fmlpReach, n.length-fmlpReach-1), min(fmlpReach, n.length-1)
	// A token at a place is the same in every window, so it is embedded once.
	table := n.norm(n.embedding.Unsqueeze(1).Add(n.positions)).Reshape(-1, b.Width)
	for i := range codes {
		place := i % n.length
		if place == fmlpReach {
			codes[i] = b.mask()
		}
		codes[i] = codes[i]*int64(n.length) + int64(place)
	}
	x := table.Pick(codes).Reshape(b.size(), n.length, b.Width)
	last := len(n.blocks) - 1
	for _, block := range n.blocks[:last] {
		x = block.apply(x, 0, n.length, b.Dropout)
	}
	return b.predict(n.predict(n.blocks[last].apply(x, read, 1, b.Dropout).Reshape(b.size(), -1)))
}

// apply computes `count` places of each window, from `first` on: [N, length, d] → [N, count, d].
func (f fmlpBlock) apply(x torch.Tensor, first, count int, dropout float64) torch.Tensor {
	length, d := x.Size(1), x.Size(2)
	lags := make([]int64, count*length)
	for i := range lags {
		lags[i] = int64((first + i/length - i%length + length) % length)
	}
	var filtered torch.Tensor
	if circulant := f.filter.Pick(lags); count == 1 {
		filtered = x.Mul(circulant).Sum(1).Unsqueeze(1)
	} else { // one product a channel: [d, count, length] × [d, length, N]
		filtered = circulant.T().Reshape(d, count, length).MatMul(x.Transpose(0, 2)).Transpose(0, 2)
	}
	y := f.norm(x.Narrow(1, first, count).Add(filtered.Dropout(dropout)).Reshape(-1, d))
	return f.feedForward(y).Reshape(-1, count, d)
}
