package baseline

import (
	"math"
	"slices"

	"lan/data"
	"lan/torch"
)

const maskedShare = 0.15

// itdbert is ITDBERT (Huang et al., 2021). A BERT learns to fill in masked
// activities. Over it, a two-way LSTM with attention learns from the labels to
// tell abnormal sessions, with both classes weighing the same. An activity scores
// its share of its session's attention, as the LAN paper has it. The BERT stays
// fixed, or it would spread the evidence over the session for attention to find anywhere.
type itdbert struct {
	embedding, positions torch.Tensor
	norm, fill           layer
	blocks               []block
	forward, backward    torch.Recurrent
	query                torch.Tensor
	decide               layer
	abnormalWeight       float32
}

func newITDBERT(w *weights) network {
	n := &itdbert{
		embedding: w.embedding(), positions: w.positions(w.Sessions.MaxContext), norm: w.norm(), fill: w.linear(w.Width, w.Codes),
		forward: w.recurrent(torch.LSTM), backward: w.recurrent(torch.LSTM),
		query: w.tensor(0, 0, 1, 2*w.Width), decide: w.linear(2*w.Width, 1),
	}
	for range w.Layers {
		n.blocks = append(n.blocks, w.block())
	}
	abnormal := 0
	for i := range w.Train.Len() {
		if _, labels := w.Train.Session(i); slices.Contains(labels, true) {
			abnormal++
		}
	}
	n.abnormalWeight = max(float32(w.Train.Len()-abnormal)/float32(max(abnormal, 1)), 1)
	return n
}

func (n *itdbert) encode(b *batch, codes []int64, sessions *torch.Forest) torch.Tensor {
	x := n.norm(n.embedding.Pick(codes).Add(n.positions.Pick(b.positions())))
	for _, block := range n.blocks {
		x = block(x, x, sessions, b.lasts())
	}
	return x
}

func (n *itdbert) pretrain(b *batch) torch.Tensor {
	codes := b.own()
	var rows, hidden []int64
	for _, i := range b.random.Perm(b.size())[:int(math.Ceil(maskedShare*float64(b.size())))] {
		rows, hidden, codes[i] = append(rows, int64(i)), append(hidden, codes[i]), b.mask()
	}
	return mean(surprises(n.fill(n.encode(b, codes, b.Forest(b.parents())).Pick(rows)), hidden))
}

func (n *itdbert) judge(b *batch) (scores, loss torch.Tensor) {
	sessions, count := b.Forest(b.parents()), len(b.starts)
	mirrors := b.each(func(i int, c data.Context) int { return i + len(c.Codes) - 1 - 2*c.At })
	x := b.Keep(n.encode(b, b.own(), sessions))
	states := torch.Cat(1, n.forward.Over(sessions, x), n.backward.Over(sessions, x.Pick(mirrors)).Pick(mirrors))

	members, signs, shares := make([]float32, count*b.size()), make([]float32, count), make([]float32, count)
	for i, start := range b.starts {
		for at := range b.contexts[start].Codes {
			members[i*b.size()+start+at] = 1
		}
		if signs[i], shares[i] = 1, 1; b.abnormal[i] {
			signs[i], shares[i] = -1, n.abnormalWeight
		}
	}
	inSession := b.Floats(members, count, b.size())
	attention := inSession.Mul(n.query.MatMul(states.Tanh().T())).FillWhereZero(inSession, math.Inf(-1)).Softmax() // [B, N]
	odds := n.decide(attention.MatMul(states).Dropout(b.Dropout)).Reshape(count)
	return attention.Sum(0), mean(odds.Mul(b.Floats(signs, count)).Softplus().Mul(b.Floats(shares, count)))
}
