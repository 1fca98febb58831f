package torch

import "strings"

// Attend is scaled dot-product attention in which query i sees the path that
// ends at node ends[i]. k and v are over the forest; each head takes its own
// block of columns. q is [len(ends), d], and so is the result.
func (f *Forest) Attend(q, k, v Tensor, ends []int64, heads int) Tensor {
	if f.scope.rt.fused {
		return q.op("lan::attend", k, v, f.device, f.scope.Indices(ends, len(ends)), heads)
	}
	s, g, longest := f.scope, f.padded().group(ends), f.padded().longest
	groups, d := len(g.nodes)/longest, q.Size(1)
	byHead := func(x, rows Tensor) Tensor { return x.Rows(rows).Reshape(groups, -1, heads, d/heads).Transpose(1, 2) }
	nodes, positions := s.Indices(g.nodes, len(g.nodes)), make([]int64, longest)
	for i := range positions {
		positions[i] = int64(i)
	}
	seen := s.Indices(g.depths, groups, 1, len(g.depths)/groups, 1).op("aten::ge.Tensor", s.Indices(positions, longest))
	results := byHead(q, s.Indices(g.queries, len(g.queries))).op(attentionOperator(), byHead(k, nodes), byHead(v, nodes), seen.Log()) // adds 0 or −∞
	return results.Transpose(1, 2).Reshape(-1, d).Pick(g.seats)
}

// attentionOperator is one fused kernel on a GPU, from libtorch 2 on.
func attentionOperator() string {
	if strings.HasPrefix(Version(), "1.") {
		return "aten::_scaled_dot_product_attention_math"
	}
	return "aten::scaled_dot_product_attention"
}

// queryGroups seats queries in groups of one size, each of which reads one copy of a path.
type queryGroups struct {
	nodes           []int64 // [groups, longest]
	queries, depths []int64 // [groups, size]: who has the seat, and how far down the path it sees
	seats           []int64 // of each query
}

// group takes the mean number of queries on a path as the size, so there are at
// most twice as many groups as paths, however unevenly the queries lie.
func (p *padding) group(ends []int64) (g queryGroups) {
	size := (len(ends) + p.rows - 1) / p.rows
	next := make([]int, p.rows) // seat; a multiple of the size if the path has none free
	for query, end := range ends {
		row, depth := int(p.places[end])/p.longest, p.places[end]%int64(p.longest)
		if next[row]%size == 0 {
			next[row], g.nodes = len(g.queries), append(g.nodes, p.nodes[row*p.longest:][:p.longest]...)
			g.queries, g.depths = append(g.queries, make([]int64, size)...), append(g.depths, make([]int64, size)...)
		}
		g.queries[next[row]], g.depths[next[row]], g.seats = int64(query), depth, append(g.seats, int64(next[row]))
		next[row]++
	}
	return g
}
