package paper

import (
	"slices"

	"lan/model"
	"lan/torch"
)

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
