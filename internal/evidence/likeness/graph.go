package likeness

import "lan/torch"

const (
	traits     = 5 // of a node
	graphHeads = 2
	graphWidth = 8
)

// graph is a context, which is node 0, and its neighbours. It holds cosines and
// not vectors, so what is learned over it holds for any encoder. An absent node is all zeros.
type graph struct {
	cosines [nodes][nodes]float32
	traits  [nodes][traits]float32 // is the context, own, a colleague's; cosine; age
}

func newGraph(context *vector, own, others *[neighbours]neighbour) *graph {
	all := [nodes]neighbour{{vector: context, cosine: 1}}
	copy(all[1:], own[:])
	copy(all[1+neighbours:], others[:])
	g := new(graph)
	for i, n := range all {
		if n.vector == nil {
			continue
		}
		g.traits[i][(i+neighbours-1)/neighbours], g.traits[i][3], g.traits[i][4] = 1, n.cosine, ln(float32(1+n.age))/4
		for j, m := range all[:i+1] {
			if m.vector != nil {
				cosine := n.vector.dot(m.vector)
				g.cosines[i][j], g.cosines[j][i] = cosine, cosine
			}
		}
	}
	return g
}

// graphNetwork learns which neighbours to link, and runs two rounds of graph
// convolution over them, as equations 7, 8 and 13 of the paper do.
type graphNetwork struct {
	epsilon       torch.Tensor // [heads]: the cosine at which each head's edges begin
	first, second linear
}

// read returns node 0 after the last round. On the CPU a graph's result has the same bits in any batch.
func (g graphNetwork) read(cosines, traits torch.Tensor) torch.Tensor { // [B, n, n], [B·n, traits] → [B, graphWidth]
	graphs := cosines.Size(0)
	edges := cosines.Unsqueeze(1).Sub(g.epsilon.Reshape(graphHeads, 1, 1)).Relu() // [B, heads, n, n]
	ones := cosines.Scope().Floats(nil, 1, nodes).Shift(1)
	degrees := edges.Reshape(-1, nodes).Linear(ones, torch.Tensor{}).Shift(0.1)
	edges = edges.Div(degrees.Reshape(graphs, graphHeads, nodes, 1))
	x := g.first.of(traits).Reshape(graphs, nodes, graphWidth)
	x = x.Add(x.Mix(edges)).Relu()
	x = g.second.of(x.Reshape(-1, graphWidth)).Relu().Reshape(graphs, nodes, graphWidth)
	return x.Mix(edges.Narrow(2, 0, 1).Contiguous()).Reshape(graphs, graphWidth)
}
