package model

import (
	"fmt"

	"lan/torch"
)

func init() {
	for name, cell := range map[string]torch.Cell{"lstm": torch.LSTM, "gru": torch.GRU, "rnn": torch.RNN} {
		encoders[name] = func(c Config, w weights) encoder { return newRecurrent(cell, c, w) }
	}
}

// recurrent is a stack of LSTM, GRU or plain RNN layers. A bidirectional one
// has half the units each way.
type recurrent struct {
	layers, reversed []torch.Recurrent
	dropout          float64
}

func newRecurrent(cell torch.Cell, c Config, w weights) *recurrent {
	units := c.Width
	if c.masked() {
		units /= 2
	}
	layer := func(suffix string) torch.Recurrent {
		rows, draw := cell.Gates()*units, uniform(units)
		l := torch.Recurrent{
			Cell:     cell,
			WeightIH: w.tensor("weight_ih"+suffix, draw, rows, c.Width), WeightHH: w.tensor("weight_hh"+suffix, draw, rows, units),
			BiasIH: w.tensor("bias_ih"+suffix, draw, rows), BiasHH: w.tensor("bias_hh"+suffix, draw, rows),
		}
		if l.WeightIH.Defined() { // not while the weights are only being drawn or checked
			l.Pack()
		}
		return l
	}
	r := &recurrent{dropout: c.Dropout}
	for i := range c.Layers {
		r.layers = append(r.layers, layer(fmt.Sprintf("_l%d", i)))
		if c.masked() {
			r.reversed = append(r.reversed, layer(fmt.Sprintf("_l%d_reverse", i)))
		}
	}
	return r
}

func (r *recurrent) encode(embedding torch.Tensor, in *tokens) torch.Tensor {
	if r.reversed != nil {
		return r.encodeBothWays(embedding.Pick(in.codes), in)
	}
	x := r.layers[0].OverRows(in.forest, embedding, in.codes)
	for _, layer := range r.layers[1:] {
		x = layer.Over(in.forest, x.Dropout(r.dropout))
	}
	return x
}

func (r *recurrent) encodeBothWays(x torch.Tensor, in *tokens) torch.Tensor {
	for i, layer := range r.layers {
		if i > 0 {
			x = x.Dropout(r.dropout)
		}
		x = torch.Cat(1, layer.Over(in.forest, x), r.reversed[i].Over(in.forest, x.Pick(in.mirrors)).Pick(in.mirrors))
	}
	return x
}

// step advances B sessions by one token. Their state is each layer's h and c
// side by side, [B, 2·layers·d].
func (r *recurrent) step(x, state torch.Tensor) (top, next torch.Tensor) {
	d := x.Size(1)
	var parts []torch.Tensor
	for i, layer := range r.layers {
		h, c := layer.Step(x, state.Narrow(1, 2*i*d, d), state.Narrow(1, (2*i+1)*d, d))
		x, parts = h, append(parts, h, c)
	}
	return x, torch.Cat(1, parts...)
}
