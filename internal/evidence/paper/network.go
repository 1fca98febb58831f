package paper

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/model"
	"lan/torch"
)

// Network is a LAN and its pool on a device, for passes without gradients.
// It is safe for concurrent use.
type Network struct {
	model.Config
	Pool  *model.Pool  // nil without a graph
	Table torch.Tensor // the pool's vectors

	// BFloat16 rounds products' operands on a CPU that can. A GPU would gain nothing, as it waits for Faiss.
	BFloat16 bool

	rt        *torch.Runtime
	scope     *torch.Scope
	lanes     []*lane
	idle      chan *lane
	room      Room
	unit      torch.Tensor // Table at unit length, if it is searched in the index's stead
	recurrent bool
	fits      atomic.Int64 // the most contexts a pass, once a larger one has run out of memory
}

// A lane takes one pass at a time. All share one copy of the weights and the pool.
type lane struct {
	*model.LAN
	rt    *torch.Runtime
	scope *torch.Scope
}

// NewNetwork puts the weights on the runtime's device.
func NewNetwork(rt *torch.Runtime, c model.Config, codes int, weights map[string]torch.Array) (*Network, error) {
	n := &Network{Config: c, rt: rt, scope: rt.NewScope(), room: NewRoom(rt, c, codes)}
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
			l.LAN = lan.Twin(l.scope)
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
	return n.rt.Run(func(*torch.Scope) { n.Table = pool.Table(n.scope, n.Width) })
}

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
	return l.rt.Run(func(s *torch.Scope) {
		if n.BFloat16 && s.Fused() {
			s.UseBFloat16()
		}
		f(l, s)
	})
}

// pass is the most contexts that a lane takes at a time.
func (n *Network) pass() int {
	size := 4096
	if n.onCPU() {
		size = 1024 // enough to share much of their work, and few enough to stay in the cache
	}
	if n.PostHoc() && n.Cloze == "mask" {
		size /= 8 // each context is a whole session
	}
	size = min(size, n.room.graphs())
	if fits := int(n.fits.Load()); fits > 0 {
		return min(size, fits)
	}
	return size
}

// encoding is inPasses for work that encodes the contexts, whose memory depends on their sessions.
func (n *Network) encoding(ctx context.Context, contexts []data.Context, f func(first, last int) error) error {
	return n.inPasses(ctx, len(contexts), func(first, end int) (err error) {
		for last := 0; first < end && err == nil; first = last {
			last = first + n.room.Fitting(contexts[first:end])
			err = f(first, last)
		}
		return err
	})
}

// halving calls f for a range and, if the device has no room for it, for each
// half. The device may be small, or shared with another program.
func (n *Network) halving(first, last int, f func(first, last int) error) error {
	err := f(first, last)
	if native := new(torch.Error); last-first < 2 || !errors.As(err, &native) || !native.OutOfMemory() {
		return err
	}
	half := (last - first) / 2
	n.fits.Store(int64(min(n.pass(), half)))
	if err := n.halving(first, first+half, f); err != nil {
		return err
	}
	return n.halving(first+half, last, f)
}

// inPasses calls f for consecutive ranges of count contexts, as many at once
// as there are lanes. A call that fails must be safe to repeat.
func (n *Network) inPasses(ctx context.Context, count int, f func(first, last int) error) error {
	most := n.pass()
	size := func(left int) int { return min(most, left) }
	if n.onCPU() && len(n.lanes) > 1 { // the last passes are smaller, so that the lanes end together
		const worthAThread = 32
		size = func(left int) int { return min(most, left, max(left/len(n.lanes), worthAThread)) }
	}
	var starts []int
	for first := 0; first < count; first += size(count - first) {
		starts = append(starts, first)
	}
	err := history.Each(len(n.lanes), len(starts), func(_, i int) error {
		if err := ctx.Err(); err != nil {
			return err
		}
		return n.halving(starts[i], starts[i]+size(count-starts[i]), f)
	})
	return cmp.Or(err, ctx.Err())
}
