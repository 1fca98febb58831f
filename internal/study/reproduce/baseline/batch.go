package baseline

import (
	"cmp"
	"slices"

	"lan/data"
	"lan/torch"
)

// A batch is B logon sessions, the longest first, as a list of their N activities.
type batch struct {
	*torch.Scope
	*weights
	contexts []data.Context
	places   []int  // of each activity in its set
	starts   []int  // of each session in contexts
	abnormal []bool // for each session, whether any of its activities is
}

// nextBatch takes sessions from the front of `order` until it has `size` activities.
func nextBatch(w *weights, set *data.Sequences, order []int, size int) (b *batch, rest []int) {
	length := func(session int) int {
		codes, _ := set.Session(session)
		return len(codes)
	}
	taken := 0
	for ; taken < len(order) && size > 0; taken++ {
		size -= length(order[taken])
	}
	slices.SortStableFunc(order[:taken], func(a, b int) int { return cmp.Compare(length(b), length(a)) })
	b = &batch{weights: w}
	for _, session := range order[:taken] {
		codes, labels := set.Session(session)
		b.starts, b.abnormal = append(b.starts, b.size()), append(b.abnormal, slices.Contains(labels, true))
		for at := range codes {
			b.contexts = append(b.contexts, data.Context{Codes: codes, At: at})
			b.places = append(b.places, int(set.Ends[session])-len(codes)+at)
		}
	}
	return b, order[taken:]
}

func (b *batch) size() int { return len(b.contexts) }

// each lists a number for each activity.
func (b *batch) each(number func(i int, c data.Context) int) []int64 {
	numbers := make([]int64, b.size())
	for i, c := range b.contexts {
		numbers[i] = int64(number(i, c))
	}
	return numbers
}

// window lists, for each activity, the codes from `from` to `to` places after
// it. Places outside its session are blank.
func (b *batch) window(from, to int) []int64 {
	codes := make([]int64, 0, b.size()*(to-from+1))
	for _, c := range b.contexts {
		for at := c.At + from; at <= c.At+to; at++ {
			if at < 0 || at >= len(c.Codes) {
				codes = append(codes, b.blank())
			} else {
				codes = append(codes, int64(c.Codes[at]))
			}
		}
	}
	return codes
}

// own lists the activities' codes, and earlier the code before each, which is
// the latest that a real-time model may read.
func (b *batch) own() []int64     { return b.window(0, 0) }
func (b *batch) earlier() []int64 { return b.window(-1, -1) }

func (b *batch) positions() []int64 { return b.each(func(_ int, c data.Context) int { return c.At }) }

// lasts lists, for each activity, the last one of its session.
func (b *batch) lasts() []int64 {
	return b.each(func(i int, c data.Context) int { return i - c.At + len(c.Codes) - 1 })
}

// parents lists, for each activity, the one before it in its session, or -1.
func (b *batch) parents() []int64 {
	return b.each(func(i int, c data.Context) int {
		if c.At == 0 {
			return -1
		}
		return i - 1
	})
}

// scan runs a recurrence along every session, from a state of zeros: [N, in] → [N, out].
func (b *batch) scan(x torch.Tensor, stateWidth int, step func(x, state torch.Tensor) (out, next torch.Tensor)) torch.Tensor {
	state, back := b.Floats(nil, len(b.starts), stateWidth), make([]int64, b.size())
	var outs []torch.Tensor
	for at, done := 0, 0; done < b.size(); at++ {
		var rows []int64
		for _, start := range b.starts {
			if at < len(b.contexts[start].Codes) {
				rows, back[start+at] = append(rows, int64(start+at)), int64(done)
				done++
			}
		}
		var out torch.Tensor
		out, state = step(x.Pick(rows), state.Narrow(0, 0, len(rows)))
		outs = append(outs, out)
	}
	return torch.Cat(0, outs...).Pick(back)
}

// surprises is −ln of the probability that each row of logits gives its code: [N, M] → [N].
func surprises(logits torch.Tensor, codes []int64) torch.Tensor {
	cells, width := make([]int64, len(codes)), int64(logits.Size(1))
	for i, code := range codes {
		cells[i] = int64(i)*width + code
	}
	return logits.LogSoftmax().Reshape(-1).Pick(cells).Scale(-1)
}

// predict judges by the logits of each activity's code, [N, M], with cross-entropy as the loss.
func (b *batch) predict(logits torch.Tensor) (scores, loss torch.Tensor) {
	scores = surprises(logits, b.own())
	return scores, mean(scores)
}

// candidates lists every activity's code, and then a random code for each.
func (b *batch) candidates() []int64 {
	return append(b.own(), b.each(func(int, data.Context) int { return b.random.IntN(b.Codes) })...)
}

// click judges by the log-odds that each of the candidates is the real one, [2N],
// as a click-through model does. An activity scores −ln of its own probability.
func (b *batch) click(odds torch.Tensor) (scores, loss torch.Tensor) {
	odds, n := odds.Reshape(-1), b.size()
	scores = odds.Narrow(0, 0, n).Scale(-1).Softplus()
	return scores, mean(scores.Add(odds.Narrow(0, n, n).Softplus()))
}

func mean(x torch.Tensor) torch.Tensor { return x.Sum().Scale(1 / float64(x.Size(0))) }
