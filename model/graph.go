package model

import (
	"math"

	"lan/torch"
)

// graphs is a batch's nodes. The fused kernels read them where they lie, and the
// plain operations have them spelled out once.
type graphs struct {
	torch.Nodes
	dense torch.Tensor // [B, n, d], or none
}

func newGraphs(nodes torch.Nodes) graphs {
	if nodes.Own.Scope().Fused() {
		return graphs{Nodes: nodes}
	}
	return graphs{nodes, nodes.Dense()}
}

// graphLearner is graph structure learning (section III-C).
type graphLearner struct {
	weight  torch.Tensor // W_GSL, [Z, d]; none for the plain cosine
	epsilon float64
}

func newGraphLearner(c Config, w weights) graphLearner {
	g := graphLearner{epsilon: c.Epsilon}
	if c.Similarity == "weighted" {
		g.weight = w.tensor("graph.weight", uniform(1), c.GraphHeads, c.Width)
	}
	return g
}

// link returns each graph's D^-½ A D^-½, [B, n, n], and in training its three
// regularisers, [B, 3]. On the CPU one kernel does what follows it here.
func (g graphLearner) link(nodes graphs) (normalised, regularisers torch.Tensor) {
	s := nodes.Own.Scope()
	if !g.weight.Defined() {
		g.weight = s.Floats(nil, 1, nodes.Own.Size(1)).Shift(1)
	}
	if s.Fused() {
		return nodes.Link(g.weight, g.epsilon)
	}
	x := nodes.dense
	loops := identity(s, x.Size(1))
	a := g.adjacency(x, loops)
	degrees := a.Sum(2)
	scale := degrees.Rsqrt()
	normalised = a.Mul(scale.Unsqueeze(1)).Mul(scale.Unsqueeze(2))
	if !s.Training() {
		return normalised, s.Floats(nil, x.Size(0), 3)
	}
	n := nodes.Present().Sum(1) // an absent node is zero and has only its loop, so it adds nothing
	pairs, minus := n.Mul(n), n.Scale(-1)
	absent := minus.Shift(float64(x.Size(1)))
	laplacian := loops.Mul(degrees.Unsqueeze(2)).Sub(a)
	dirichlet := x.Mul(laplacian.MatMul(x)).Sum(1, 2) // eq. 9
	connectivity := degrees.Log().Sum(1)              // eq. 10
	sparsity := a.Mul(a).Sum(1, 2).Sub(absent)        // eq. 11
	return normalised, torch.Stack(1, dirichlet, connectivity, sparsity).Div(torch.Stack(1, pairs, minus, pairs))
}

// adjacency joins the nodes whose weighted cosine reaches ε, and gives each a loop of weight 1.
func (g graphLearner) adjacency(x, loops torch.Tensor) torch.Tensor { // [B, n, d] → [B, n, n]
	views := x.Unsqueeze(2).Mul(g.weight).Normalize().Reshape(x.Size(0), x.Size(1), -1) // [B, n, Z·d]
	similarity := views.MatMul(views.T()).Scale(1 / float64(g.weight.Size(0)))          // eq. 7
	return similarity.ZeroBelow(g.epsilon).Mul(loops.Scale(-1).Shift(1)).Add(loops)     // eq. 8
}

func identity(s *torch.Scope, n int) torch.Tensor {
	values := make([]float32, n*n)
	for i := range n {
		values[i*n+i] = 1
	}
	return s.Floats(values, n, n)
}

// gnn is a stack of GCN or GAT layers (eq. 13–15).
type gnn []gnnLayer

type gnnLayer struct {
	transform      linear
	target, source torch.Tensor // GAT's vector C in halves, [heads, d/heads]; none in a GCN
}

func newGNN(c Config, w weights) gnn {
	layers := make(gnn, c.GNNLayers)
	for i := range layers {
		w := w.within("layers.%d.", i)
		layers[i].transform.weight = w.tensor("weight", rectified(c.Width), c.Width, c.Width)
		if size := c.Width / c.GATHeads; c.GNN == "gat" {
			layers[i].target = w.tensor("target", uniform(size), c.GATHeads, size)
			layers[i].source = w.tensor("source", uniform(size), c.GATHeads, size)
		}
	}
	return layers
}

// enhance returns node 0 of each graph after the last layer, [B, d], which
// therefore computes that row alone.
func (g gnn) enhance(nodes graphs, adjacency torch.Tensor) torch.Tensor {
	x, count, n := nodes.dense, adjacency.Size(0), adjacency.Size(1)
	own := adjacency.Narrow(1, 0, 1)
	if !x.Defined() && len(g) == 2 && !g[1].target.Defined() { // one kernel takes both layers' sums
		return g[1].transform.of(g[0].shared(nodes.Nodes).MixReluMix(adjacency, own).Reshape(count, -1)).Relu()
	}
	for i, layer := range g {
		if i > 0 {
			x = x.Reshape(count, n, -1)
		}
		if i == len(g)-1 {
			adjacency = own
		}
		if x.Defined() {
			x = layer.overDense(x, adjacency)
		} else {
			x = layer.overShared(nodes.Nodes, adjacency)
		}
	}
	return x
}

// shared transforms the nodes before they are aggregated, so that a neighbour of many graphs is transformed once.
func (l gnnLayer) shared(x torch.Nodes) torch.Nodes { return each(x, l.transform.of) }

func each(x torch.Nodes, f func(torch.Tensor) torch.Tensor) torch.Nodes {
	return torch.Nodes{Own: f(x.Own), Others: f(x.Others), Index: x.Index}
}

// overShared is the fused first layer.
func (l gnnLayer) overShared(x torch.Nodes, edges torch.Tensor) torch.Tensor { // edges [B, rows, n] → [B·rows, d]
	y := l.shared(x)
	if l.target.Defined() {
		edges = attentionWeights(each(y, l.scores).Dense(), edges)
	}
	return y.MixRelu(edges).Reshape(-1, x.Own.Size(1))
}

func (l gnnLayer) overDense(x, edges torch.Tensor) torch.Tensor { // [B, n, d], [B, rows, n] → [B·rows, d]
	count, n, d := x.Size(0), x.Size(1), x.Size(2)
	if !l.target.Defined() {
		return l.transform.of(x.Mix(edges).Reshape(-1, d)).Relu()
	}
	y := l.transform.of(x.Reshape(-1, d))
	return y.Reshape(count, n, d).Mix(attentionWeights(l.scores(y).Reshape(count, n, -1), edges)).Relu().Reshape(-1, d)
}

// scores gives each head's C·Wx for a node as a target, then as a source: [N, d] → [N, 2·heads].
func (l gnnLayer) scores(y torch.Tensor) torch.Tensor {
	heads := l.target.Size(0)
	blocks := identity(y.Scope(), heads).Unsqueeze(2)
	spread := func(c torch.Tensor) torch.Tensor { return blocks.Mul(c).Reshape(heads, -1) }
	return y.Linear(torch.Cat(0, spread(l.target), spread(l.source)), torch.Tensor{})
}

// attentionWeights is GAT's γ over the edges (eq. 15): [B, n, 2·heads] → [B, heads, rows, n].
func attentionWeights(scores, edges torch.Tensor) torch.Tensor {
	heads, byHead := scores.Size(2)/2, scores.T().Contiguous()
	targets := byHead.Narrow(1, 0, heads).Narrow(2, 0, edges.Size(1)).Unsqueeze(3)
	sources := byHead.Narrow(1, heads, heads).Unsqueeze(2)
	barred := edges.Scope().Floats(nil, edges.Shape()...).FillWhereZero(edges, math.Inf(-1)).Unsqueeze(1)
	return targets.Add(sources).LeakyRelu(0.2).Add(barred).Softmax()
}
