package surprise

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/model"
	"lan/torch"
)

// Network is a LAN and its pool on a device, for passes without gradients.
// It is safe for concurrent use.
type Network struct {
	model.Config
	Pool  *model.Pool  // nil without a graph
	Table torch.Tensor // the pool's vectors

	rt        *torch.Runtime
	scope     *torch.Scope
	lanes     []*lane
	idle      chan *lane
	codes     int
	recurrent bool
}

// A lane takes one pass at a time. All share one copy of the weights and the pool.
type lane struct {
	*model.LAN
	table torch.Tensor
	rt    *torch.Runtime
	scope *torch.Scope
}

// NewNetwork puts the weights on the runtime's device.
func NewNetwork(rt *torch.Runtime, c model.Config, codes int, weights map[string]torch.Array) (*Network, error) {
	n := &Network{Config: c, rt: rt, scope: rt.NewScope(), codes: codes}
	count := 2 // so that Faiss searches for one pass while a GPU computes another
	if n.onCPU() {
		count = rt.Threads()
	}
	n.idle = make(chan *lane, count)
	for range count {
		l := &lane{rt: rt.Lane()}
		l.scope, n.lanes = l.rt.NewScope(), append(n.lanes, l)
		n.idle <- l
	}
	err := rt.Run(func(*torch.Scope) {
		lan := model.New(n.scope, c, codes, weights)
		n.recurrent = lan.Recurrent()
		for _, l := range n.lanes {
			l.LAN = lan.Share(l.scope)
		}
	})
	if err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}

// Use gives the network its pool, which must outlive it.
func (n *Network) Use(pool *model.Pool) error {
	if n.Pool = pool; pool == nil {
		return nil
	}
	return n.rt.Run(func(*torch.Scope) {
		n.Table = pool.Table(n.scope, n.Width)
		for _, l := range n.lanes {
			l.table = l.scope.Keep(n.Table)
		}
	})
}

// Close frees the network's tensors.
func (n *Network) Close() {
	for _, l := range n.lanes {
		l.scope.Close()
	}
	n.scope.Close()
}

func (n *Network) onCPU() bool { return n.rt.Device() == "cpu" }

// run calls f in a lane, once one is free.
func (n *Network) run(f func(l *lane, s *torch.Scope)) error {
	l := <-n.idle
	defer func() { n.idle <- l }()
	return l.rt.Run(func(s *torch.Scope) { f(l, s) })
}

// pass is the most contexts that a lane takes at a time.
func (n *Network) pass() int {
	size := 4096
	if n.onCPU() {
		size = 256 // which stay in the core's cache
	}
	if n.PostHoc() && n.Cloze == "mask" {
		size /= 8 // each context is a whole session
	}
	return size
}

// InBatches calls f for consecutive ranges of count contexts, as many at once
// as there are lanes.
func (n *Network) InBatches(ctx context.Context, count int, f func(first, last int) error) error {
	size := n.pass()
	if n.onCPU() {
		const worthAThread = 32
		size = min(size, max(count/len(n.lanes)+1, worthAThread))
	}
	if count > 0 && count <= size && ctx.Err() == nil {
		return f(0, count)
	}
	var taken atomic.Int64
	group, running := errgroup.WithContext(ctx)
	for range min(len(n.lanes), (count+size-1)/size) {
		group.Go(func() (err error) {
			for err == nil && running.Err() == nil {
				first := int(taken.Add(int64(size))) - size
				if first >= count {
					break
				}
				err = f(first, min(first+size, count))
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// ranged computes a tensor with a row for each context from first until last.
type ranged func(l *lane, s *torch.Scope, first, last int) torch.Tensor

// fill reads rows of `width` values into out, a pass at a time.
func (n *Network) fill(out []float32, width int, rows ranged) error {
	for first, count := 0, len(out)/width; first < count; first += n.pass() {
		last := min(first+n.pass(), count)
		if err := n.run(func(l *lane, s *torch.Scope) { rows(l, s, first, last).ReadInto(out[first*width : last*width]) }); err != nil {
			return err
		}
	}
	return nil
}

func encoding(contexts []data.Context) ranged {
	return func(l *lane, s *torch.Scope, first, last int) torch.Tensor { return l.Encode(s, contexts[first:last]) }
}

// EncodeInto writes the contexts' activity vectors to host memory.
func (n *Network) EncodeInto(vectors []float32, contexts []data.Context) error {
	return n.fill(vectors, n.Width, encoding(contexts))
}

// Retrieve finds each vector's K neighbours in the pool.
func (n *Network) Retrieve(vectors []float32) (ids []int32, cosines []float32, err error) {
	threads := n.rt.Threads()
	if n.onCPU() {
		threads = 1 // the other lanes have the other cores
	}
	return n.Pool.Index.Search(vectors, n.K, threads)
}

// forward runs the rest of the model on the vectors that `encode` gives, and
// fills out with the rows of `width` values that `read` makes of the enhanced ones.
func (n *Network) forward(out []float32, width int, encode ranged, read func(l *lane, enhanced torch.Tensor) torch.Tensor) error {
	if !n.HasGraph() {
		return n.fill(out, width, func(l *lane, s *torch.Scope, first, last int) torch.Tensor { return read(l, encode(l, s, first, last)) })
	}
	d := n.Width
	vectors := make([]float32, len(out)/width*d)
	if err := n.fill(vectors, d, encode); err != nil {
		return err
	}
	ids, _, err := n.Retrieve(vectors)
	if err != nil {
		return err
	}
	return n.fill(out, width, func(l *lane, s *torch.Scope, first, last int) torch.Tensor {
		own, neighbours := s.Floats(vectors[first*d:last*d], last-first, d), l.ReadNeighbours(l.table, ids[first*n.K:last*n.K])
		enhanced, _ := l.Enhance(own, neighbours)
		return read(l, enhanced)
	})
}

// logProbabilities is forward to the prediction of each code, [count, M].
func (n *Network) logProbabilities(count int, encode ranged) ([]float32, error) {
	out := make([]float32, count*n.codes)
	return out, n.forward(out, n.codes, encode, func(l *lane, enhanced torch.Tensor) torch.Tensor { return l.Logits(enhanced).LogSoftmax() })
}

// Vectors gives the contexts' enhanced vectors, [N, d].
func (n *Network) Vectors(contexts []data.Context) ([]float32, error) {
	d := n.Width
	vectors := make([]float32, len(contexts)*d)
	return vectors, n.InBatches(context.Background(), len(contexts), func(first, last int) error {
		return n.forward(vectors[first*d:last*d], d, encoding(contexts[first:last]), func(_ *lane, enhanced torch.Tensor) torch.Tensor { return enhanced })
	})
}

// Neighbour is a normal training context that LAN compares another with.
type Neighbour struct {
	Context    data.Context
	Similarity float32
}

// Neighbours lists the context's nearest entries in the pool, nearest first.
// A model without a graph has none.
func (n *Network) Neighbours(c data.Context) ([]Neighbour, error) {
	if !n.HasGraph() {
		return nil, nil
	}
	vector := make([]float32, n.Width)
	if err := n.EncodeInto(vector, []data.Context{c}); err != nil {
		return nil, err
	}
	ids, cosines, err := n.Retrieve(vector)
	var neighbours []Neighbour
	for i, id := range ids {
		if id >= 0 {
			neighbours = append(neighbours, Neighbour{n.Pool.Contexts[id], cosines[i]})
		}
	}
	return neighbours, err
}
