package torch

// Forest is a set of sequences whose common beginnings are stored once. Each
// path from a root down to a node is a sequence, and a tensor "over" the
// forest has one row a node.
type Forest struct {
	scope   *Scope
	parents []int64
	device  Tensor // parents, for the fused kernels
	padding *padding
}

// Forest takes each node's parent, which precedes it, or -1 for a root.
func (s *Scope) Forest(parents []int64) *Forest {
	f := &Forest{scope: s, parents: parents}
	if s.rt.fused {
		f.device = s.Indices(parents, len(parents))
	}
	return f
}

// Depths gives each node's position in its sequence, from 0.
func (f *Forest) Depths() []int64 {
	depths := make([]int64, len(f.parents))
	for node, parent := range f.parents {
		if parent >= 0 {
			depths[node] = depths[parent] + 1
		}
	}
	return depths
}

// padding is the forest as the plain operations read it: a table with the
// path to one leaf in each row.
type padding struct {
	rows, longest int
	nodes         []int64 // [rows, longest]; a shorter path is followed by node 0
	places        []int64 // of each node in the last row that holds it

	toTable, fromTable Tensor // nodes and places, once a recurrent layer has needed them
}

func (f *Forest) padded() *padding {
	if f.padding != nil {
		return f.padding
	}
	leaves, depths := f.leaves(), f.Depths()
	p := &padding{rows: len(leaves), places: make([]int64, len(depths))}
	for _, leaf := range leaves {
		p.longest = max(p.longest, int(depths[leaf])+1)
	}
	p.nodes = make([]int64, p.rows*p.longest)
	for row, leaf := range leaves {
		for node := leaf; node >= 0; node = f.parents[node] {
			at := int64(row*p.longest) + depths[node]
			p.nodes[at], p.places[node] = node, at
		}
	}
	f.padding = p
	return p
}

func (f *Forest) leaves() []int64 {
	inner := make([]bool, len(f.parents))
	for _, parent := range f.parents {
		if parent >= 0 {
			inner[parent] = true
		}
	}
	var leaves []int64
	for node, isInner := range inner {
		if !isInner {
			leaves = append(leaves, int64(node))
		}
	}
	return leaves
}
