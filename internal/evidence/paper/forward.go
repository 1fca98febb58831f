package paper

import (
	"context"
	"slices"
	"sync"

	"lan/data"
	"lan/model"
	"lan/torch"
)

// encoder gives the vectors of the contexts from first until last, [last−first, d].
type encoder func(l *lane, s *torch.Scope, first, last int) torch.Tensor

func afresh(contexts []data.Context) encoder {
	return func(l *lane, s *torch.Scope, first, last int) torch.Tensor { return l.Encode(s, contexts[first:last]) }
}

// Encode writes the contexts' activity vectors to host memory. Sorted contexts cost least.
func (n *Network) Encode(ctx context.Context, vectors []float32, contexts []data.Context) error {
	return n.encode(ctx, vectors, contexts, 0, afresh(contexts))
}

func (n *Network) encode(ctx context.Context, vectors []float32, contexts []data.Context, from int, encode encoder) error {
	return n.encoding(ctx, contexts, func(first, last int) error {
		return n.run(func(l *lane, s *torch.Scope) {
			encode(l, s, from+first, from+last).ReadInto(vectors[first*n.Width : last*n.Width])
		})
	})
}

var spare = sync.Pool{New: func() any { return new([]float32) }}

// borrow gives room for a pass's values. Garbage is dear here, as each collection goes through the pool's contexts.
func borrow(count int) (values []float32, done func()) {
	room := spare.Get().(*[]float32)
	*room = slices.Grow((*room)[:0], count)
	return (*room)[:count], func() { spare.Put(room) }
}

// Block is how many contexts to search for together. The more they are, the
// more of the pool each finds in the cache.
const Block = 1 << 16

// Retrieve finds the K neighbours in the pool of each context, whose vectors are given.
func (n *Network) Retrieve(ctx context.Context, vectors []float32, contexts []data.Context) ([]int32, error) {
	ids := make([]int32, len(contexts)*n.K)
	return ids, n.search(ctx, vectors, contexts, func(members []int32, _ []float32, found []int32) error {
		for j, i := range members {
			copy(ids[int(i)*n.K:], found[j*n.K:][:n.K])
		}
		return nil
	})
}

// search takes like contexts together, and gives each pass's members to `use`
// with their vectors and neighbours. Calls to it run at the same time.
func (n *Network) search(ctx context.Context, vectors []float32, contexts []data.Context, use func(members []int32, vectors []float32, found []int32) error) error {
	order, d := data.ByEnding(contexts), n.Width
	return n.inPasses(ctx, len(order), func(first, last int) error {
		queries, done := borrow((last - first) * d)
		defer done()
		for j, i := range order[first:last] {
			copy(queries[j*d:], vectors[int(i)*d:][:d])
		}
		found, err := n.nearest(queries)
		if err != nil {
			return err
		}
		return use(order[first:last], queries, found)
	})
}

// forward runs the whole model, and gives `use` each context's row of what
// `read` makes of its output. Calls to it run at the same time.
func (n *Network) forward(ctx context.Context, contexts []data.Context, encode encoder,
	read func(model.Output) torch.Tensor, use func(i int, row []float32),
) error {
	finish := func(count int, number func(j int) int, found []int32, vectors func(l *lane, s *torch.Scope) torch.Tensor) error {
		return n.run(func(l *lane, s *torch.Scope) {
			result := read(l.Forward(s, model.Input{Vectors: vectors(l, s), Neighbours: found, Table: n.Table}))
			width := result.Size(1)
			rows, done := borrow(count * width)
			defer done()
			result.ReadInto(rows)
			for j := range count {
				use(number(j), rows[j*width:][:width])
			}
		})
	}
	if !n.HasGraph() {
		return n.encoding(ctx, contexts, func(first, last int) error {
			return finish(last-first, func(j int) int { return first + j }, nil, func(l *lane, s *torch.Scope) torch.Tensor { return encode(l, s, first, last) })
		})
	}
	room, done := borrow(min(len(contexts), Block) * n.Width)
	defer done()
	for from := 0; from < len(contexts); from += Block {
		block := contexts[from:min(from+Block, len(contexts))]
		vectors := room[:len(block)*n.Width]
		if err := n.encode(ctx, vectors, block, from, encode); err != nil {
			return err
		}
		err := n.search(ctx, vectors, block, func(members []int32, own []float32, found []int32) error {
			return finish(len(members), func(j int) int { return from + int(members[j]) }, found, func(l *lane, s *torch.Scope) torch.Tensor {
				return s.Floats(own, len(members), n.Width)
			})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Vectors gives the contexts' enhanced vectors, [N, d].
func (n *Network) Vectors(contexts []data.Context) ([]float32, error) {
	vectors := make([]float32, len(contexts)*n.Width)
	return vectors, n.forward(context.Background(), contexts, afresh(contexts),
		func(out model.Output) torch.Tensor { return out.Enhanced }, func(i int, row []float32) { copy(vectors[i*n.Width:], row) })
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
	if err := n.Encode(context.Background(), vector, []data.Context{c}); err != nil {
		return nil, err
	}
	ids, cosines, err := n.Pool.Index.Search(vector, n.K, 1)
	var neighbours []Neighbour
	for i, id := range ids {
		if id >= 0 {
			neighbours = append(neighbours, Neighbour{n.Pool.Contexts[id], cosines[i]})
		}
	}
	return neighbours, err
}

// Compare gives an activity's surprise, and its neighbours.
func (p *Predictor) Compare(c data.Context) (surprise float32, neighbours []Neighbour, err error) {
	predictions, err := p.Predict([]data.Context{c})
	if err != nil {
		return 0, nil, err
	}
	neighbours, err = p.Neighbours(c)
	return predictions[0].Surprise, neighbours, err
}

// ExactIsCheaper tells whether a GPU would compare every vector of a pool with
// every other sooner than the CPU's threads would index and search them. The limit
// is arithmetic: about 60 ps a pair on a modest GPU, and 60 µs a vector on one thread.
func (n *Network) ExactIsCheaper(pool int) bool {
	return !n.scope.Fused() && pool*n.rt.Threads()*max(n.Width, 128) <= 1<<27
}

// UseExactly is Use for a pool whose index has not been built. Neighbours are
// then the true nearest, which the index now and then misses, so scores that must
// agree with another device's should not come from here.
func (n *Network) UseExactly(pool *model.Pool) error {
	if err := n.Use(pool); err != nil {
		return err
	}
	return n.rt.Run(func(*torch.Scope) { n.unit = n.scope.Keep(n.Table.Normalize()) })
}

// nearest gives K entries of the pool for each query, or -1 where it finds fewer.
func (n *Network) nearest(queries []float32) ([]int32, error) {
	if n.unit.Defined() {
		return n.nearestExactly(queries)
	}
	threads := n.rt.Threads()
	if n.onCPU() {
		threads = 1 // the other lanes have the other cores
	}
	found, _, err := n.Pool.Index.Search(queries, n.K, threads)
	return found, err
}

func (n *Network) nearestExactly(queries []float32) (found []int32, err error) {
	const mostPairs = 1 << 27 // at a time, which take 512 MiB
	pool := n.Pool.Index.Len()
	k, absent := min(n.K, pool), slices.Repeat([]int32{-1}, max(n.K-pool, 0))
	if k == 0 {
		return slices.Repeat(absent, len(queries)/n.Width), nil
	}
	for some := range slices.Chunk(queries, max(mostPairs/pool, 1)*n.Width) {
		var entries []float32 // whole numbers, which are exact in a pool as small as ExactIsCheaper allows
		err := n.run(func(_ *lane, s *torch.Scope) {
			entries = s.Floats(some, len(some)/n.Width, n.Width).Linear(s.Keep(n.unit), torch.Tensor{}).Top(k).Floats()
		})
		if err != nil {
			return nil, err
		}
		for own := range slices.Chunk(entries, k) {
			for _, entry := range own {
				found = append(found, int32(entry))
			}
			found = append(found, absent...)
		}
	}
	return found, nil
}
