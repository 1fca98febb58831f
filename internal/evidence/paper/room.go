package paper

import (
	"math"
	"slices"

	"lan/data"
	"lan/model"
	"lan/torch"
)

// gpuRoom leaves a card of 8 GB space for the pool, the weights, CUDA's own
// needs and the gaps between allocations.
const gpuRoom = 4 << 30

// Room bounds the memory of a pass, or of a training step, before it is run.
// A GPU pads every path of the prefix forest to the longest, so memory depends
// on the sessions as well as on the number of contexts. The sizes here are upper
// bounds, which a test holds against the tensors that are really made.
type Room struct {
	Bytes     int // 0 is no limit
	Reencoded int // the length of the neighbours' sessions, if a step encodes those too

	config model.Config
	codes  int
}

// NewRoom has no limit for the fused kernels, which pad nothing.
func NewRoom(rt *torch.Runtime, c model.Config, codes int) Room {
	if rt.NewScope().Fused() {
		return Room{}
	}
	return Room{Bytes: gpuRoom, config: c, codes: codes}
}

// Fitting is how many of the first contexts may go together. It is at least one.
func (r Room) Fitting(contexts []data.Context) int {
	if r.Bytes == 0 {
		return len(contexts)
	}
	var before, after paths
	for i, c := range contexts {
		switch {
		case r.config.PostHoc() && r.config.Cloze == "mask":
			before.count, before.longest = i+1, max(before.longest, len(c.Codes))
		case r.config.PostHoc():
			after.add(c.Codes[c.At+1:], func(codes []data.Code, n int) []data.Code { return codes[len(codes)-n:] })
			fallthrough
		default:
			before.add(c.Codes[:c.At], func(codes []data.Code, n int) []data.Code { return codes[:n] })
		}
		floats := (i+1)*r.graph() + r.tower(i+1, before) + r.tower(i+1, after)
		if neighbours := (i + 1) * r.config.K; r.Reencoded > 0 {
			towers := 1 + min(after.count, 1)
			floats += towers * r.tower(neighbours, paths{count: neighbours, longest: r.Reencoded})
		}
		if 4*floats > r.Bytes {
			return max(i, 1)
		}
	}
	return len(contexts)
}

// graphs is how many contexts that are encoded already may go together.
func (r Room) graphs() int {
	if r.Bytes == 0 {
		return math.MaxInt
	}
	return max(r.Bytes/4/r.graph(), 1)
}

// paths counts at least the leaves of the forest that some sequences make.
type paths struct {
	count, longest int
	last           []data.Code
}

// add takes a sequence, and a function that gives the n codes of one that are read first.
func (p *paths) add(codes []data.Code, head func(codes []data.Code, n int) []data.Code) {
	both := min(len(codes), len(p.last))
	if p.count == 0 || !slices.Equal(head(codes, both), head(p.last, both)) {
		p.count, p.last = p.count+1, codes
	} else if len(codes) > both {
		p.last = codes
	}
	p.longest = max(p.longest, 1+len(codes)) // after the start token
}

// tower is the floats that an encoder and its pooling hold, gradients included.
func (r Room) tower(contexts int, p paths) int {
	c := r.config
	d, scores := c.Width, 2*(c.Heads+1)*p.longest // of a query, whose group may be half empty
	token := (14*c.Layers + 26) * d
	if c.Encoder == "transformer" {
		token = (34*c.Layers+26)*d + (c.Layers+3)*scores
	}
	return p.count*p.longest*token + (contexts+p.count)*(4*scores+24*d)
}

// graph is the floats that one context's graph and prediction hold.
func (r Room) graph() int {
	c, floats := r.config, 8*r.codes
	if n, heads := c.K+1, 0; c.HasGraph() {
		if c.GNN == "gat" {
			heads = c.GATHeads
		}
		floats += n * ((7*c.GraphHeads+6*c.GNNLayers+8)*c.Width + (20+6*heads*c.GNNLayers)*n)
	}
	return floats
}
