package model

import (
	"lan/data/activity"
	"lan/torch"
)

// tokens is a batch of contexts as an encoder reads them: a forest with one
// token a node.
type tokens struct {
	forest  *torch.Forest
	codes   []int64
	queries []int64 // for each context, the node whose state asks the pooling's question
	ends    []int64 // for each context, its last node

	// For each node: the last node that it may attend to, and in a
	// bidirectional batch the node at its place counted from the other end.
	horizons, mirrors []int64
}

// A side gives the i-th code that a one-way encoder reads of a context.
type side func(c activity.Context, i int) (code activity.Code, ok bool)

func before(c activity.Context, i int) (activity.Code, bool) {
	if i >= c.At {
		return 0, false
	}
	return c.Codes[i], true
}

// after reads from the session's end back to the gap.
func after(c activity.Context, i int) (activity.Code, bool) {
	if at := len(c.Codes) - 1 - i; at > c.At {
		return c.Codes[at], true
	}
	return 0, false
}

// sideTokens puts one side of each context, after a start token, into prefix
// trees. The code to be predicted is never read.
func sideTokens(s *torch.Scope, contexts []activity.Context, start int64, read side) *tokens {
	t := &tokens{}
	var parents, firstChild, nextSibling []int64
	add := func(parent, code, sibling int64) int64 {
		parents, t.codes = append(parents, parent), append(t.codes, code)
		firstChild, nextSibling = append(firstChild, -1), append(nextSibling, sibling)
		t.horizons = append(t.horizons, int64(len(parents)-1))
		return int64(len(parents) - 1)
	}
	// The fused kernels' threads take whole trees, so there is one for each.
	aTree, root := max((len(contexts)+s.Threads()-1)/s.Threads(), 32), int64(0)
	if !s.Fused() {
		aTree = len(contexts)
	}
	for n, c := range contexts {
		if n%aTree == 0 {
			root = add(-1, start, -1)
		}
		node := root
		for i := 0; ; i++ {
			code, ok := read(c, i)
			if !ok {
				break
			}
			child := firstChild[node]
			for child >= 0 && t.codes[child] != int64(code) {
				child = nextSibling[child]
			}
			if child < 0 {
				child = add(node, int64(code), firstChild[node])
				firstChild[node] = child
			}
			node = child
		}
		t.ends = append(t.ends, node)
	}
	t.forest, t.queries = s.Forest(parents), t.ends
	return t
}

// maskedTokens is the paper's activity cloze (section III-E): each context is
// its whole session, with the mask token in the gap. Nothing can be shared.
func maskedTokens(s *torch.Scope, contexts []activity.Context, mask int64) *tokens {
	t := &tokens{}
	var parents []int64
	for _, c := range contexts {
		first := int64(len(parents))
		last := first + int64(len(c.Codes)) - 1
		for i, code := range c.Codes {
			parents, t.codes = append(parents, first+int64(i)-1), append(t.codes, int64(code))
			t.horizons, t.mirrors = append(t.horizons, last), append(t.mirrors, last-int64(i))
		}
		parents[first], t.codes[first+int64(c.At)] = -1, mask
		t.queries, t.ends = append(t.queries, first+int64(c.At)), append(t.ends, last)
	}
	t.forest = s.Forest(parents)
	return t
}
