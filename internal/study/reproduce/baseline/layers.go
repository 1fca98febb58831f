package baseline

import (
	"math"
	"math/rand/v2"

	"lan/torch"
)

// weights makes a network's parameters, and keeps them for the optimiser.
type weights struct {
	Task
	owner  *torch.Scope
	random *rand.Rand
	all    []torch.Tensor
}

func newWeights(rt *torch.Runtime, t Task) *weights {
	return &weights{Task: t, owner: rt.NewScope(), random: rand.New(rand.NewPCG(uint64(t.Seed), 0xba5e))}
}

// Two tokens follow the codes: one for no activity, and one for a hidden one.
func (w *weights) blank() int64 { return int64(w.Codes) }
func (w *weights) mask() int64  { return int64(w.Codes + 1) }

// tensor draws each value evenly from within `spread` of `centre`.
func (w *weights) tensor(centre, spread float64, shape ...int) torch.Tensor {
	count := 1
	for _, size := range shape {
		count *= size
	}
	values := make([]float32, count)
	for i := range values {
		values[i] = float32(centre + spread*(2*w.random.Float64()-1))
	}
	w.all = append(w.all, w.owner.Parameter(torch.Array{Shape: shape, Values: values}))
	return w.all[len(w.all)-1]
}

func (w *weights) embedding() torch.Tensor { return w.tensor(0, 1, w.Codes+2, w.Width) }

func (w *weights) positions(count int) torch.Tensor { return w.tensor(0, 1, count, w.Width) }

// A layer maps rows to rows.
type layer func(torch.Tensor) torch.Tensor

func (w *weights) matrix(in, out int) torch.Tensor {
	return w.tensor(0, 1/math.Sqrt(float64(in)), out, in)
}

func (w *weights) linear(in, out int) layer {
	weight, bias := w.matrix(in, out), w.tensor(0, 0, out)
	return func(x torch.Tensor) torch.Tensor { return x.Linear(weight, bias) }
}

func (w *weights) square() layer { return w.linear(w.Width, w.Width) }

func (w *weights) norm() layer {
	scale, shift := w.tensor(1, 0, w.Width), w.tensor(0, 0, w.Width)
	return func(x torch.Tensor) torch.Tensor { return x.LayerNorm(scale, shift) }
}

// perceptron has layers of these sizes, with a leaky ReLU between each two.
func (w *weights) perceptron(sizes ...int) layer {
	first := w.linear(sizes[0], sizes[1])
	if len(sizes) == 2 {
		return first
	}
	rest := w.perceptron(sizes[1:]...)
	return func(x torch.Tensor) torch.Tensor { return rest(first(x).LeakyRelu(0.01)) }
}

// feedForward is the second half of a transformer's block, with its residual and norm.
func (w *weights) feedForward() layer {
	transform, norm := w.perceptron(w.Width, 4*w.Width, w.Width), w.norm()
	return func(x torch.Tensor) torch.Tensor { return norm(x.Add(transform(x).Dropout(w.Dropout))) }
}

func (w *weights) recurrent(cell torch.Cell) torch.Recurrent {
	rows := cell.Gates() * w.Width
	return torch.Recurrent{
		Cell: cell, WeightIH: w.matrix(w.Width, rows), WeightHH: w.matrix(w.Width, rows),
		BiasIH: w.tensor(0, 0, rows), BiasHH: w.tensor(0, 0, rows),
	}
}

// A block is a transformer's. Row i of `asking` attends to the nodes on the
// forest's path that ends at ends[i].
type block func(asking, nodes torch.Tensor, forest *torch.Forest, ends []int64) torch.Tensor

func (w *weights) block() block {
	query, key, value, output, norm, feedForward := w.square(), w.square(), w.square(), w.square(), w.norm(), w.feedForward()
	return func(asking, nodes torch.Tensor, forest *torch.Forest, ends []int64) torch.Tensor {
		attended := output(forest.Attend(query(asking), key(nodes), value(nodes), ends, w.Heads))
		return feedForward(norm(asking.Add(attended.Dropout(w.Dropout))))
	}
}

// mix goes from a to b by the given share.
func mix(a, b, share torch.Tensor) torch.Tensor { return a.Add(b.Sub(a).Mul(share)) }
