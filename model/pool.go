package model

import (
	"math/bits"

	"lan/data/activity"
	"lan/faissidx"
	"lan/torch"
)

// Pool is the activity vector pool (section III-C): the vectors of distinct
// normal training contexts, indexed for top-k retrieval by cosine.
type Pool struct {
	Contexts []activity.Context
	Index    *faissidx.Index // holds the vectors, one a context
}

// Link indexes the vectors. The starts of sessions are the commonest queries
// and lie far from the other vectors, so they are the index's hubs.
func (p *Pool) Link(threads int) error {
	const most = 64
	var hubs []int32
	for length := range 2 {
		for i, c := range p.Contexts {
			if c.At == length && len(hubs) < most {
				hubs = append(hubs, int32(i))
			}
		}
	}
	return p.Index.Build(threads, activity.ByEnding(p.Contexts), hubs...)
}

// Table puts the pool's vectors on the scope's device, [P, d]. On the CPU they
// stay where they are, so the pool must outlive the scope.
func (p *Pool) Table(owner *torch.Scope, width int) torch.Tensor {
	return owner.Share(p.Index.Vectors(), p.Index.Len(), width)
}

// Neighbours are the pool entries retrieved for a batch, each entry once. The
// zero value leaves every vector alone in its graph.
type Neighbours struct {
	vectors torch.Tensor // [U, d]
	index   torch.Tensor // [N, K] rows of vectors, or -1
}

func (m *LAN) retrieved(s *torch.Scope, in Input) Neighbours {
	switch {
	case in.Neighbours == nil:
		return Neighbours{}
	case s.Training() && m.Neighbours == "reencode":
		return m.EncodeNeighbours(s, in.Pool, in.Neighbours)
	}
	return m.ReadNeighbours(s.Keep(in.Table), in.Neighbours)
}

// ReadNeighbours takes the entries' vectors from the pool's Table. ids has K
// entries for each context, with -1 where the search found fewer.
func (m *LAN) ReadNeighbours(table torch.Tensor, ids []int32) Neighbours {
	return m.neighbours(table.Scope(), ids, table.Pick)
}

// EncodeNeighbours computes the entries' vectors afresh, with gradients, as
// the paper's authors do.
func (m *LAN) EncodeNeighbours(s *torch.Scope, pool *Pool, ids []int32) Neighbours {
	return m.neighbours(s, ids, func(entries []int64) torch.Tensor {
		contexts := make([]activity.Context, len(entries))
		for i, entry := range entries {
			contexts[i] = pool.Contexts[entry]
		}
		return m.Encode(s, contexts)
	})
}

func (m *LAN) neighbours(s *torch.Scope, ids []int32, vectorsOf func(entries []int64) torch.Tensor) Neighbours {
	var entries []int64
	index, size := make([]int64, len(ids)), bits.Len(uint(2*len(ids)))
	rows := make([]int32, 1<<size) // a hash table of each entry's row + 1, several times as fast as a map
	for i, id := range ids {
		slot := uint32(id) * 2654435761 >> (32 - size)
		for rows[slot] > 0 && entries[rows[slot]-1] != int64(id) {
			slot = (slot + 1) & (1<<size - 1)
		}
		if rows[slot] == 0 && id >= 0 {
			entries = append(entries, int64(id))
			rows[slot] = int32(len(entries))
		}
		index[i] = int64(rows[slot]) - 1
	}
	n := Neighbours{index: s.Indices(index, len(ids)/m.K, m.K)}
	if len(entries) == 0 {
		n.vectors = s.Floats(nil, 1, m.Width)
	} else {
		n.vectors = vectorsOf(entries)
	}
	return n
}
