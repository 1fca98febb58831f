package baseline

import "lan/torch"

const localWindow = 4

// oc4seq is OC4Seq (Wang et al., 2021). One GRU reads whole sessions and another
// short windows, and each learns to put those of normal sessions near a fixed
// centre. Its paper scores sequences; here an activity scores the squared
// distance of its session plus that of the window that ends with it.
type oc4seq struct {
	embedding     torch.Tensor
	global, local sphere
}

type sphere struct {
	gru    torch.Recurrent
	centre torch.Tensor // the untrained network's mean on the first batch
}

func newOC4Seq(w *weights) network {
	unbiased := func() sphere { // with biases, a GRU could answer the centre to everything
		zeros := w.owner.Floats(nil, 3*w.Width)
		return sphere{gru: torch.Recurrent{
			Cell: torch.GRU, WeightIH: w.matrix(w.Width, 3*w.Width), WeightHH: w.matrix(w.Width, 3*w.Width), BiasIH: zeros, BiasHH: zeros,
		}}
	}
	return &oc4seq{w.embedding(), unbiased(), unbiased()}
}

func (n *oc4seq) judge(b *batch) (scores, loss torch.Tensor) {
	var parents, ends []int64
	for node := range int64(b.size() * localWindow) {
		if parents = append(parents, node-1); node%localWindow == 0 {
			parents[node], ends = -1, append(ends, node+localWindow-1)
		}
	}
	scores = n.global.distances(b, n.embedding, b.own(), b.parents(), b.lasts()).
		Add(n.local.distances(b, n.embedding, b.window(1-localWindow, 0), parents, ends))

	normal := make([]float32, b.size())
	for i, start := range b.starts {
		for at := range b.contexts[start].Codes {
			if !b.abnormal[i] {
				normal[start+at] = 1
			}
		}
	}
	return scores, mean(scores.Mul(b.Floats(normal, b.size())))
}

// distances reads a forest of codes, and measures the states at `ends`.
func (s *sphere) distances(b *batch, embedding torch.Tensor, codes, parents, ends []int64) torch.Tensor {
	states := s.gru.OverRows(b.Forest(parents), embedding, codes).Pick(ends)
	if !s.centre.Defined() {
		s.centre = b.owner.Keep(states.Sum(0).Scale(1 / float64(len(ends))))
	}
	offsets := states.Sub(s.centre)
	return offsets.Mul(offsets).Sum(1)
}
