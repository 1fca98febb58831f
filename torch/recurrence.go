package torch

import "slices"

// Cell is a kind of recurrent unit.
type Cell int

// The cells, as PyTorch defines them. RNN uses tanh.
const (
	RNN Cell = iota
	GRU
	LSTM
)

// Gates is the number of blocks of rows in the cell's weights.
func (c Cell) Gates() int { return [...]int{1, 3, 4}[c] }

// Recurrent is one recurrent layer, its weights laid out as PyTorch's are.
type Recurrent struct {
	Cell                               Cell
	WeightIH, WeightHH, BiasIH, BiasHH Tensor
}

// Over runs the layer down every path of f, from a zero state: [nodes, in] → [nodes, width].
func (r Recurrent) Over(f *Forest, x Tensor) Tensor {
	if f.scope.rt.fused {
		h, _ := r.fused(f, x, Tensor{}, Tensor{}, Tensor{})
		return h
	}
	p := f.padded() // a node's state is the same in each row that holds it
	if !p.toTable.Defined() {
		p.toTable, p.fromTable = f.scope.Indices(p.nodes, len(p.nodes)), f.scope.Indices(p.places, len(p.places))
	}
	zero := f.scope.Floats(nil, 1, p.rows, r.WeightHH.Size(1))
	states, _ := r.padded(x.Rows(p.toTable).Reshape(p.rows, p.longest, -1), zero, zero)
	return states.Reshape(len(p.nodes), -1).Rows(p.fromTable)
}

// OverRows is Over(f, table.Pick(rows)). On the CPU it projects each of the
// table's rows once, however often it occurs.
func (r Recurrent) OverRows(f *Forest, table Tensor, rows []int64) Tensor {
	if !f.scope.rt.fused {
		return r.Over(f, table.Pick(rows))
	}
	distinct, places := slices.Compact(slices.Sorted(slices.Values(rows))), make([]int64, len(rows))
	for i, row := range rows {
		place, _ := slices.BinarySearch(distinct, row)
		places[i] = int64(place)
	}
	h, _ := r.fused(f, table.Pick(distinct), f.scope.Indices(places, len(places)), Tensor{}, Tensor{})
	return h
}

// Step advances each row's state by one input, outside Train. Only an LSTM reads c.
func (r Recurrent) Step(x, h, c Tensor) (nextH, nextC Tensor) {
	if !x.runtime().fused {
		states, memory := r.padded(x.Unsqueeze(1), h.Contiguous().Unsqueeze(0), c.Contiguous().Unsqueeze(0))
		return states.Reshape(h.Shape()...), memory.Reshape(c.Shape()...)
	}
	roots := make([]int64, x.Size(0))
	for i := range roots {
		roots[i] = -1
	}
	return r.fused(x.Scope().Forest(roots), x, Tensor{}, h, c)
}

// fused gives each node its own row of x, or the one that `rows` names.
func (r Recurrent) fused(f *Forest, x, rows, h, c Tensor) (Tensor, Tensor) {
	results := f.scope.rt.call("lan::recur", x.Linear(r.WeightIH, r.BiasIH), r.WeightHH, r.BiasHH, f.device, int(r.Cell),
		optional(rows), optional(h), optional(c), f.scope.rt.bfloat16)
	return results[0], results[1]
}

// padded runs libtorch's own layer, which on a GPU is cuDNN's, over [B, T, in] from [1, B, width].
func (r Recurrent) padded(x, h, c Tensor) (states, lastC Tensor) {
	rt := x.runtime()
	name := [...]string{"aten::rnn_tanh.input", "aten::gru.input", "aten::lstm.input"}[r.Cell]
	var initial any = h
	if r.Cell == LSTM {
		initial = []Tensor{h, c}
	}
	const biased, layers, dropout, bidirectional, batchFirst = true, 1, 0.0, false, true
	results := rt.call(name, x, initial, r.flattened(), biased, layers, dropout, rt.training, bidirectional, batchFirst)
	if r.Cell == LSTM {
		c = results[2]
	}
	return results[0], c
}

// Pack moves the weights into one buffer for good, which spares a GPU from
// joining them for each call. Call it before making twins of them.
func (r Recurrent) Pack() {
	rt := r.WeightIH.runtime()
	if rt.fused || r.packed() {
		return
	}
	defer rt.setTraining(rt.training)
	rt.setTraining(false)
	for i, view := range r.flattened() {
		r.weights()[i].op("aten::set_.source_Tensor", view)
	}
}

func (r Recurrent) weights() []Tensor { return []Tensor{r.WeightIH, r.WeightHH, r.BiasIH, r.BiasHH} }

func (r Recurrent) packed() bool { return r.WeightIH.sharesMemory(r.BiasHH) }

// flattened returns the weights as views of one buffer, in cuDNN's order, so
// that cuDNN uses them where they lie.
func (r Recurrent) flattened() []Tensor {
	weights := r.weights()
	if r.packed() {
		return weights
	}
	parts := make([]Tensor, len(weights))
	for i, weight := range weights {
		parts[i] = weight.Reshape(-1)
	}
	buffer, at := Cat(0, parts...), 0
	for i, weight := range weights {
		shape := weight.Shape()
		weights[i] = buffer.Narrow(0, at, elements(shape)).Reshape(shape...)
		at += elements(shape)
	}
	return weights
}
