package torch

// Nodes holds the features of a batch of small graphs of equal size. A row
// that many graphs share is stored, and transformed, once.
type Nodes struct {
	Own    Tensor // [B, d]: node 0 of each graph
	Others Tensor // [U, d], U ≥ 1
	Index  Tensor // [B, n-1]: each further node's row in Others, or -1 if it is absent
}

// Present is 1 for each node and 0 for each absent one, [B, n].
func (x Nodes) Present() Tensor {
	return x.Index.Shift(1).op("aten::clamp_max", 1.0).op("aten::constant_pad_nd", []int{1, 0}, 1.0)
}

// Dense spells the graphs out, [B, n, d]. Absent nodes are zero.
func (x Nodes) Dense() Tensor {
	table := x.Others.op("aten::constant_pad_nd", []int{0, 0, 1, 0}) // with a first row of zeros
	rows := table.Rows(x.Index.op("aten::add.Scalar", 1).Reshape(-1))
	return Cat(1, x.Own.Unsqueeze(1), rows.Reshape(x.Index.Size(0), x.Index.Size(1), x.Own.Size(1)))
}

// Link joins the nodes whose cosine similarity, averaged over the rows of
// weight [Z, d] that rescale their features, reaches a threshold that is not
// negative. Every node has a loop of weight 1, and an absent one nothing else.
//
// It returns D^-½ A D^-½, [B, n, n], and inside Train three terms a graph,
// [B, 3], over its m present nodes: the Dirichlet energy tr(XᵀLX)/m², the log
// barrier −Σ log(degree)/m, and the squared Frobenius norm ‖A‖²/m².
//
// It is a fused CPU kernel, to which other devices send their tensors. The plain
// form, which stays on the device, is in package model.
func (x Nodes) Link(weight Tensor, threshold float64) (normalised, terms Tensor) {
	results := x.Own.runtime().call("lan::link", x.Own, x.Others, weight, x.Index, threshold)
	return results[0], results[1]
}

// MixRelu is x.Dense().Mix(weights).Relu() without the dense copy.
func (x Nodes) MixRelu(weights Tensor) Tensor {
	if !weights.runtime().fused {
		return x.Dense().Mix(weights).Relu()
	}
	return x.Own.op("lan::mix", x.Others, x.Index, weights.withHeads(), optional{}, true)
}

// MixReluMix is x.MixRelu(weights).Mix(readout), for a readout of [B, 1, m]. On the CPU the m sums are never stored.
func (x Nodes) MixReluMix(weights, readout Tensor) Tensor {
	if !weights.runtime().fused {
		return x.MixRelu(weights).Mix(readout)
	}
	return x.Own.op("lan::mix", x.Others, x.Index, weights.withHeads(), readout, true)
}

// Mix takes m weighted sums of each graph's nodes, each of H heads on its own
// block of columns: t is [B, n, d], weights [B, H, m, n], the result [B, m, d].
// With one head, the weights may be [B, m, n].
func (t Tensor) Mix(weights Tensor) Tensor {
	shape := t.Shape()
	if t.runtime().fused {
		return t.op("lan::mix", optional{}, optional{}, weights.withHeads(), optional{}, false)
	}
	if len(weights.Shape()) == 3 {
		return weights.MatMul(t)
	}
	byHead := t.Reshape(shape[0], shape[1], weights.Size(1), -1).Transpose(1, 2)
	return weights.MatMul(byHead).Transpose(1, 2).Reshape(shape[0], -1, shape[2])
}

func (t Tensor) withHeads() Tensor {
	if len(t.Shape()) == 3 {
		return t.Unsqueeze(1)
	}
	return t
}
