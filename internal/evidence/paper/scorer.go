package paper

import (
	"math"
	"time"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/torch"
)

// Observe has nothing to do: LAN reads a row's logon session, and nothing else of its user.
func (m *Model) Observe(evidence.State, evidence.Chunk, []int32) error { return nil }

// Weight leaves the surprise as it is.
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

// informant asks LAN once for each activity. Folded rows share one.
type informant struct {
	*Predictor
	steps int64

	// warm holds the live sessions whose recurrent state the predictor has. It is a
	// cache: a session that is dropped from it is rebuilt from its codes.
	warm map[*data.Session]*warmSession
}

type warmSession struct {
	used      time.Time
	predicted map[int]Prediction // by place in the session, for the rows that fold into them
}

// OpenInformant puts the model on the runtime's device.
func (m *Model) OpenInformant(rt *torch.Runtime) (evidence.Informant, error) {
	p, err := m.Predictor(rt)
	return &informant{Predictor: p, warm: map[*data.Session]*warmSession{}}, err
}

func (in *informant) Inform(c evidence.Chunk, rows []int32) error {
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
		predicted, err = in.live(sessions, contexts)
	} else {
		predicted, err = in.Predict(contexts)
	}
	if err != nil {
		return err
	}
	for i, row := range rows {
		r, p := &c.Rows[row], predicted[places[i]]
		*evidence.Observation[Prediction](c, row), r.Surprise = p, p.Surprise
		for _, session := range r.Closed {
			in.cool(session)
		}
	}
	return nil
}

// live advances the sessions by the activities that it has not been asked about before.
func (in *informant) live(sessions []*data.Session, contexts []data.Context) ([]Prediction, error) {
	predicted, now := make([]Prediction, len(contexts)), time.Now()
	var fresh []int
	for i, session := range sessions {
		w := in.warm[session]
		if w == nil {
			w = &warmSession{predicted: map[int]Prediction{}}
			in.warm[session] = w
		}
		p, known := w.predicted[contexts[i].At]
		w.used, predicted[i] = now, p
		if !known {
			fresh = append(fresh, i)
		}
	}
	if len(fresh) == 0 {
		return predicted, nil
	}
	advanced, err := in.Advance(pick(sessions, fresh), pick(contexts, fresh))
	for k, p := range advanced {
		i := fresh[k]
		predicted[i], in.warm[sessions[i]].predicted[contexts[i].At] = p, p
	}
	in.steps += int64(len(advanced))
	return predicted, err
}

func (in *informant) cool(session *data.Session) {
	in.Release(session)
	delete(in.warm, session)
}

// Cool closes no session. Only its own user's events do that: another user's clock
// says nothing about this one's, whose events may be held up in a slower partition.
func (in *informant) Cool(idleSince time.Time) (warm int) {
	for session, w := range in.warm {
		if !w.used.After(idleSince) {
			in.cool(session)
		}
	}
	return len(in.warm)
}

func (in *informant) Steps() int64 { return in.steps }
