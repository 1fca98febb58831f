package detector

import (
	"errors"
	"fmt"
	"slices"

	"lan/internal/habit"
	"lan/internal/prefetch"
	"lan/model"
	"lan/torch"
)

// Scorer scores rows with a head. It is safe for concurrent use.
type Scorer struct {
	rt    *torch.Runtime
	head  *Detector
	state *torch.Scope
	nets  []placed

	// These are used inside Run only, where calls take turns.
	views []view
	in    inputs
}

// placed is a network with its weights on the device.
type placed struct {
	*network
	onDevice *model.Head
}

// NewScorer puts a head on the runtime's device.
func NewScorer(rt *torch.Runtime, head *Detector) (*Scorer, error) {
	rt = rt.Lane()
	s := &Scorer{rt: rt, head: head, state: rt.NewScope()}
	err := rt.Run(func(*torch.Scope) {
		for _, n := range head.networks() {
			s.nets = append(s.nets, placed{network: n.network, onDevice: model.NewHead(s.state, n.weights)})
		}
	})
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close frees the weights. It may be called twice.
func (s *Scorer) Close() { s.state.Close() }

var errSurprise = errors.New("LAN's surprise is not a finite number: train the model again")

func checkSurprise(rows int, surprise []float32) error {
	if rows != len(surprise) {
		return fmt.Errorf("%d surprises were given for %d rows", len(surprise), rows)
	}
	if slices.ContainsFunc(surprise, notFinite) {
		return errSurprise
	}
	return nil
}

// Score gives each row its score, in nats: how much likelier the row is from
// an insider, or without labels how rare it is. On the CPU a row's score has
// the same bits in any batch.
func (s *Scorer) Score(rows int, row func(i int) *habit.Observation, surprise []float32) ([]float32, error) {
	if err := checkSurprise(rows, surprise); err != nil {
		return nil, err
	}
	return s.score(rows, func(i int) view {
		prefetch.Value(&row(min(i+2, rows-1)).Signals)
		return view{&row(i).Signals, row(i).Kind, surprise[i], s.head.Surprise}
	})
}

// view is all that a score depends on.
type view struct {
	signals      *signals
	kind         habit.Kind
	surprise     float32
	readSurprise bool // by a network
}

// chunk rows go through the network at a time, which keeps them in the cache.
const chunk = 512

func (s *Scorer) score(rows int, row func(i int) view) ([]float32, error) {
	r, scores := s.head.Rarity, make([]float32, rows)
	for first := 0; first < rows; first += chunk {
		part := scores[first:min(first+chunk, rows)]
		err := s.rt.Run(func(scope *torch.Scope) {
			s.views = s.views[:0]
			for i := range part {
				v := row(first + i)
				s.views, part[i] = append(s.views, v), r.Sums.nats(r.habits(v.signals, v.kind)+r.ofSurprise(v.surprise))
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
	if slices.ContainsFunc(scores, notFinite) {
		return nil, errors.New("the habit head gave a score that is not a finite number: train the model again")
	}
	return scores, nil
}
