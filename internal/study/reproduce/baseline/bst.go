package baseline

import (
	"slices"

	"lan/torch"
)

// bst is the behaviour sequence transformer (Chen et al., 2019), a model of
// click-through, with candidates as for DIEN. The candidate follows the session
// so far through one block, the depth that its paper found best, and a
// perceptron reads what becomes of it. Positions count activities where the
// paper's are gaps in time, since a code has its hour. There are no user features.
type bst struct {
	embedding, positions torch.Tensor
	block                block
	decide               layer
}

func newBST(w *weights) network {
	d := w.Width
	return &bst{w.embedding(), w.positions(w.Sessions.MaxContext + 1), w.block(), w.perceptron(d, 4*d, 2*d, d, 1)}
}

func (n *bst) judge(b *batch) (scores, loss torch.Tensor) {
	// The first N nodes are the histories, and each has its two candidates as leaves.
	size, parents, positions := b.size(), b.parents(), b.positions()
	var leaves []int64
	for i := range 2 * size {
		parents, positions, leaves = append(parents, int64(i%size)), append(positions, positions[i%size]+1), append(leaves, int64(size+i))
	}
	nodes := n.embedding.Pick(slices.Concat(b.earlier(), b.candidates())).Add(n.positions.Pick(positions))
	return b.click(n.decide(n.block(nodes.Narrow(0, size, 2*size), nodes, b.Forest(parents), leaves)))
}
