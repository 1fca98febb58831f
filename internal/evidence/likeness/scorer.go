package likeness

import (
	"lan/data"
	"lan/internal/prefetch"
	"lan/torch"
)

// Row is a row that a user expects. It is valid until they expect another.
type Row struct {
	*data.Row
	trace trace
}

// Expect has the user's counts of a row's tokens brought into the cache, while the caller does something else.
func (m *Model) Expect(u *User, r *data.Row) Row {
	row, wake := Row{r, traceOf(r, u.things[:])}, u.Today.Wake
	tokens := wake.follow(&row.trace)
	for _, thing := range tokens.rare() {
		u.marksOf(thing).expect(thing)
		m.company.places.expect(thing)
	}
	return row
}

// Observe adds a row to its user, and if it is to be scored measures it into o,
// which refers to the row's strings. Different users may be observed at the same time.
func (m *Model) Observe(u *User, r Row, scored bool, o *Observation) error {
	by := onlooker{who: personOf(r.User), graphs: m.Parts.Graph}
	if !scored {
		return m.observe(u, by, &r.trace, nil)
	}
	err := m.observe(u, by, &r.trace, o)
	o.facts.noun, o.facts.name = subjectOf(r.Row)
	return err
}

func (m *Model) observe(u *User, by onlooker, t *trace, o *Observation) (err error) {
	c := m.company
	if m.halves != nil {
		if c = m.halves[0]; t.date() >= m.middle {
			c = m.halves[1]
		}
	}
	if o != nil {
		*o = Observation{}
	}
	if u.count(c, by.who, t, o); o == nil || !m.Parts.encodes() {
		return nil
	}
	if o.views, err = u.look(c, by, t); err != nil {
		return err
	}
	for i, v := range o.views {
		copy(o.signals[len(counted)+i*len(nearNames):], v.signals[:])
	}
	return nil
}

// Scorer judges rows with a model. It is safe for concurrent use.
type Scorer struct {
	*Model
	rt    *torch.Runtime
	state *torch.Scope
	judge *judge
	in    batch // used inside Run only, where calls take turns
}

// NewScorer puts a model's judge on the runtime's device.
func NewScorer(rt *torch.Runtime, m *Model) (*Scorer, error) {
	rt = rt.Lane()
	s := &Scorer{Model: m, rt: rt, state: rt.NewScope()}
	err := rt.Run(func(*torch.Scope) {
		s.judge = newJudge(len(m.Inputs), m.Parts.Graph, func(name string, _ float64, _ ...int) torch.Tensor { return s.state.Parameter(m.weights[name]) })
	})
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close frees the judge. The model stays open.
func (s *Scorer) Close() { s.state.Close() }

// noEvidence is the score of a user's first days, when there is nobody yet to be unlike.
const noEvidence = -20

// Score gives each row the logarithm of how much likelier it is from someone else
// than from its user. On the CPU a row's score has the same bits in any batch.
func (s *Scorer) Score(rows int, row func(i int) *Observation) ([]float32, error) {
	const chunk = 512 // stays in the cache
	scores := make([]float32, rows)
	for first := 0; first < rows; first += chunk {
		part := scores[first:min(first+chunk, rows)]
		err := s.rt.Run(func(scope *torch.Scope) {
			s.in.fill(s.Model, len(part), func(i int) *Observation {
				prefetch.Value(row(min(first+i+2, rows-1)))
				return row(first + i)
			})
			logits := s.judge.logits(scope, &s.in).Floats()
			for i := range part {
				if part[i] = s.evidence(logits[i*int(plots):]); row(first+i).facts.known < leastHistory {
					part[i] = noEvidence
				}
			}
		})
		if err != nil {
			return nil, err
		}
	}
	return scores, nil
}
