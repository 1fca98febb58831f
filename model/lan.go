// Package model is section III of the LAN paper, and the habit head, on
// package torch. It reads no files and no flags. Whatever takes or returns a
// tensor runs inside torch.Runtime.Run or Train.
package model

import (
	"slices"

	"lan/data/activity"
	"lan/torch"
)

// LAN predicts an activity from its context.
type LAN struct {
	Config
	codes int // M

	embedding  torch.Tensor // [M+2, d]: the codes, then the start and mask tokens
	forward    tower
	reverse    tower // reads what follows the gap, in one-pass post-hoc mode
	graph      graphLearner
	gnn        gnn
	classifier linear

	names      []string
	parameters []torch.Tensor
}

// New puts a model with these weights on the device. The scope owns it.
func New(owner *torch.Scope, c Config, codes int, arrays map[string]torch.Array) *LAN {
	if err := CheckWeights(c, codes, arrays); err != nil {
		panic(err)
	}
	return withParameters(c, codes, func(name string) torch.Tensor { return owner.Parameter(arrays[name]) })
}

// Twin gives a model with the same weights in memory and gradients of its own,
// whose work goes to the runtime of another scope on the same device.
func (m *LAN) Twin(owner *torch.Scope) *LAN {
	return withParameters(m.Config, m.codes, func(name string) torch.Tensor { return owner.Twin(m.parameters[slices.Index(m.names, name)]) })
}

func withParameters(c Config, codes int, parameter func(name string) torch.Tensor) *LAN {
	var names []string
	var parameters []torch.Tensor
	m := build(c, codes, weights{create: func(name string, _ []int, _ initialiser) torch.Tensor {
		names, parameters = append(names, name), append(parameters, parameter(name))
		return parameters[len(parameters)-1]
	}})
	m.names, m.parameters = names, parameters
	return m
}

func build(c Config, codes int, w weights) *LAN {
	m := &LAN{Config: c, codes: codes}
	m.embedding = w.tensor("embedding.weight", gaussian, codes+2, c.Width)
	m.forward = newTower(c, w)
	if c.PostHoc() && !c.masked() {
		m.reverse = newTower(c, w.within("reverse_"))
	}
	if c.HasGraph() {
		m.graph, m.gnn = newGraphLearner(c, w), newGNN(c, w.within("gnn."))
	}
	m.classifier = w.linear("classifier", c.Width, codes)
	return m
}

// Parameters lists the trainable tensors, and their names.
func (m *LAN) Parameters() (names []string, parameters []torch.Tensor) { return m.names, m.parameters }

// Input is a batch of N contexts, with what retrieval found for them.
type Input struct {
	Contexts []activity.Context
	Vectors  torch.Tensor // the contexts' h̃, in their stead, if retrieval has encoded them already

	Neighbours []int32      // K entries of the pool a context, or -1; nil leaves each alone in its graph
	Pool       *Pool        // read only in training, to reencode the neighbours
	Table      torch.Tensor // the pool's vectors, from Pool.Table
}

// Output is what a pass makes of each context.
type Output struct {
	Enhanced     torch.Tensor // h̃′, [N, d]
	Logits       torch.Tensor // [N, M]
	Regularisers torch.Tensor // [N, 3], for Objective
}

// Forward is the whole model (section III), in training and in prediction.
func (m *LAN) Forward(s *torch.Scope, in Input) Output {
	vectors := in.Vectors
	if !vectors.Defined() {
		vectors = m.Encode(s, in.Contexts) // eq. 2–6
	}
	neighbours := m.retrieved(s, in)                          // the top k of the pool
	enhanced, regularisers := m.Enhance(vectors, neighbours)  // eq. 7–15
	return Output{enhanced, m.Logits(enhanced), regularisers} // eq. 16
}

// Encode gives each context's activity vector h̃ (section III-B): [N, d].
// Contexts that begin alike are encoded together, so sorted ones cost least.
func (m *LAN) Encode(s *torch.Scope, contexts []activity.Context) torch.Tensor {
	start, mask := int64(m.codes), int64(m.codes+1)
	if m.masked() {
		return m.read(m.forward, maskedTokens(s, contexts, mask))
	}
	vectors := m.read(m.forward, sideTokens(s, contexts, start, before))
	if m.PostHoc() {
		vectors = vectors.Add(m.read(m.reverse, sideTokens(s, contexts, start, after)))
	}
	return vectors
}

func (m *LAN) read(t tower, in *tokens) torch.Tensor {
	states := t.norm.of(t.encoder.encode(m.embedding, in)) // eq. 2–3
	return t.pooling.pool(states, in)                      // eq. 4–6
}

// Enhance builds each vector's graph over its K neighbours in the pool, and
// runs the GNN on it (sections III-C and III-D). It returns h̃′, [N, d], and
// the three regularisers of each graph, [N, 3].
func (m *LAN) Enhance(vectors torch.Tensor, neighbours Neighbours) (enhanced, regularisers torch.Tensor) {
	if !m.HasGraph() {
		return vectors, vectors.Scope().Floats(nil, vectors.Size(0), 3)
	}
	if s := vectors.Scope(); !neighbours.index.Defined() {
		neighbours = Neighbours{s.Floats(nil, 1, m.Width), s.Indices(nil, vectors.Size(0), 0)}
	}
	nodes := newGraphs(torch.Nodes{Own: vectors, Others: neighbours.vectors, Index: neighbours.index})
	adjacency, regularisers := m.graph.link(nodes)       // eq. 7–11
	return m.gnn.enhance(nodes, adjacency), regularisers // eq. 13–15
}

// Logits scores every code as the one to predict (eq. 16, before its softmax): [N, M].
func (m *LAN) Logits(enhanced torch.Tensor) torch.Tensor {
	return m.classifier.of(enhanced.Dropout(m.Dropout))
}
