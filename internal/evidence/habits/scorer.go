package habits

import (
	"errors"

	"lan/internal/evidence"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
	"lan/internal/prefetch"
	"lan/model"
	"lan/torch"
)

type Scorer struct {
	rt    *torch.Runtime
	head  *Model
	state *torch.Scope
	nets  []placed

	// Room for the rows in hand.
	views []view
	in    inputs
}

// placed is a network with its weights on the device.
type placed struct {
	*network
	onDevice *model.Head
}

func (h *Model) Open(rt *torch.Runtime) (evidence.Scorer, error) { return newScorer(rt.Lane(), h) }

func newScorer(rt *torch.Runtime, head *Model) (*Scorer, error) {
	s := &Scorer{rt: rt, head: head, state: rt.NewScope()}
	return s, rt.Run(func(*torch.Scope) {
		for _, n := range head.networks() {
			s.nets = append(s.nets, placed{network: n.network, onDevice: model.NewHead(s.state, n.weights)})
		}
	})
}

func (s *Scorer) Close() { s.state.Close() }

// Score gives each row its score, in nats: how much likelier the row is from
// an insider, or without labels how rare it is.
func (s *Scorer) Score(c evidence.Chunk, rows []int32) ([]float32, error) {
	return s.score(len(rows), func(i int) view {
		prefetch.Value(&observed(c, rows[min(i+2, len(rows)-1)]).Signals)
		o := observed(c, rows[i])
		return view{&o.Signals, o.Kind, c.Rows[rows[i]].Surprise, s.head.Surprise}
	})
}

// view is all that a score depends on.
type view struct {
	signals      *signals
	kind         subject.Kind
	surprise     float32
	readSurprise bool // by a network
}

// atOnce rows go through the network at a time, which keeps them in the cache.
const atOnce = 512

func (s *Scorer) score(rows int, row func(i int) view) ([]float32, error) {
	r, scores := s.head.Rarity, make([]float32, rows)
	for first := 0; first < rows; first += atOnce {
		part := scores[first:min(first+atOnce, rows)]
		err := s.rt.Run(func(scope *torch.Scope) {
			s.views = s.views[:0]
			for i := range part {
				v := row(first + i)
				s.views, part[i] = append(s.views, v), r.Sums.Nats(r.habits(v.signals, v.kind)+r.ofSurprise(v.surprise), tailSlope)
			}
			for _, n := range s.nets {
				s.in.fill(n.network, s.views)
				for i, logit := range n.onDevice.Logits(s.in.tensors(scope)).Floats() {
					part[i] = n.combine(logit, part[i])
				}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	if !learn.AllFinite(scores) {
		return nil, errors.New("the habit head gave a score that is not a finite number: train the model again")
	}
	return scores, nil
}
