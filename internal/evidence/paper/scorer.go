package paper

import (
	"math"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/torch"
)

// Observe has nothing to do: LAN reads a row's logon session, and nothing else of its user.
func (m *Model) Observe(evidence.State, evidence.Chunk, []int32) error { return nil }

func (m *Model) Weight() evidence.Weight { return evidence.Weight{} }

// Open needs no device, as the informant has done the work.
func (m *Model) Open(*torch.Runtime) (evidence.Scorer, error) { return scorer{m.Vocabulary}, nil }

type scorer struct{ *data.Vocabulary }

func (scorer) Score(c evidence.Chunk, rows []int32) ([]float32, error) {
	scores := make([]float32, len(rows))
	for i, row := range rows {
		scores[i] = c.Rows[row].Surprise
	}
	return scores, nil
}

var (
	unexpected = reason.Define("paper.surprise", "LAN gave this activity {1:chance} here")
	instead    = reason.Define("paper.expected", ", and {1:chance} to {subject}")
)

func (s scorer) Explain(c evidence.Chunk, rows []int32) ([]evidence.Explanation, error) {
	said := make([]evidence.Explanation, len(rows))
	for i, row := range rows {
		p := evidence.Observation[Prediction](c, row)
		said[i].Expected = s.Describe(p.Expected)
		if !c.Rows[row].Unknown { // which is its own reason
			chance := float32(math.Exp(-float64(p.Surprise)))
			said[i].Reasons = []reason.Reason{unexpected.Of("", chance).And(instead.Of(said[i].Expected, p.Probability))}
		}
	}
	return said, nil
}

func (scorer) Close() {}

func (m *Model) OpenInformant(rt *torch.Runtime) (evidence.Informant, error) { return m.Predictor(rt) }

// Inform asks LAN once for each activity. Folded rows share one.
func (p *Predictor) Inform(c evidence.Chunk, rows []int32) error {
	type activity struct {
		session *data.Session
		at      int
	}
	var sessions []*data.Session
	var contexts []data.Context
	places, placeOf := make([]int, len(rows)), map[activity]int{}
	for i, row := range rows {
		r := &c.Rows[row]
		a := activity{r.Session, r.Context.At}
		place, asked := placeOf[a]
		if !asked {
			place, placeOf[a] = len(contexts), len(contexts)
			sessions, contexts = append(sessions, r.Session), append(contexts, r.Context)
		}
		places[i] = place
	}
	var predicted []Prediction
	var err error
	if c.Live {
		predicted, err = p.Advance(sessions, contexts)
	} else {
		predicted, err = p.Predict(contexts)
	}
	if err != nil {
		return err
	}
	for i, row := range rows {
		r, prediction := &c.Rows[row], predicted[places[i]]
		*evidence.Observation[Prediction](c, row), r.Surprise = prediction, prediction.Surprise
		for _, session := range r.Closed {
			p.Release(session)
		}
	}
	return nil
}
