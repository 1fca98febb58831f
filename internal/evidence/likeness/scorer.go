package likeness

import (
	"lan/internal/evidence"
	"lan/internal/prefetch"
	"lan/torch"
)

func observed(c evidence.Chunk, row int32) *Observation {
	return evidence.Observation[Observation](c, row)
}

// Observe adds rows to their user, and measures those that are to be scored. While it
// counts one, it has the user's counts of the next one's tokens brought into the cache.
func (m *Model) Observe(user evidence.State, c evidence.Chunk, rows []int32) error {
	u := user.(*User)
	by, ahead := retrieval{who: personOf(c.Rows[rows[0]].User), graphs: m.Reads.Graph}, u.Today.Previous
	expect := func(k int) trace {
		row := &c.Rows[rows[k]]
		t := traceOf(&row.Row, u.things[k%2][:])
		tokens := ahead.follow(&t)
		for _, thing := range tokens.rare() {
			u.marksOf(thing).PrefetchSlot(thing)
			m.company.usages.PrefetchSlot(thing)
		}
		if row.Scored {
			prefetch.Value(observed(c, rows[k]))
		}
		return t
	}
	next := expect(0)
	for k, i := range rows {
		row, t := &c.Rows[i], next
		if k+1 < len(rows) {
			next = expect(k + 1)
		}
		var o *Observation
		if row.Scored {
			o = observed(c, i)
		}
		if err := m.observe(u, by, &t, o); err != nil {
			return err
		}
		if row.Scored {
			row.Surprise = o.surprise
		}
	}
	return nil
}

// observe counts a row, and measures it into o unless that is nil.
func (m *Model) observe(u *User, by retrieval, t *trace, o *Observation) (err error) {
	c := m.company
	if m.halves != nil {
		if c = m.halves[0]; t.date() >= m.middle {
			c = m.halves[1]
		}
	}
	if o != nil {
		*o = Observation{}
	}
	if u.count(c, by.who, t, o); o == nil || !m.Reads.encodes() {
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

type Scorer struct {
	*Model
	rt    *torch.Runtime
	state *torch.Scope
	judge *judge
	in    batch
}

func (m *Model) Open(rt *torch.Runtime) (evidence.Scorer, error) {
	rt = rt.Lane()
	s := &Scorer{Model: m, rt: rt, state: rt.NewScope()}
	return s, rt.Run(func(*torch.Scope) {
		s.judge = newJudge(len(m.Inputs), m.Reads.Graph, func(name string, _ float64, _ ...int) torch.Tensor { return s.state.Parameter(m.weights[name]) })
	})
}

// Close frees the judge. The model stays open.
func (s *Scorer) Close() { s.state.Close() }

// Score gives each row the logarithm of how much likelier it is from someone else than from its user.
func (s *Scorer) Score(c evidence.Chunk, rows []int32) ([]float32, error) {
	scores := make([]float32, len(rows))
	err := s.rt.Run(func(scope *torch.Scope) {
		s.in.fill(s.Model, len(rows), func(i int) *Observation {
			prefetch.Value(observed(c, rows[min(i+2, len(rows)-1)]))
			return observed(c, rows[i])
		})
		logits := s.judge.logits(scope, &s.in).Floats()
		for i, row := range rows {
			switch {
			case c.Rows[row].Together: // what everybody takes up is nobody's takeover
				scores[i] = evidence.NoSay
			case observed(c, row).facts.known < leastHistory || c.Rows[row].Placed: // there is nobody yet to be unlike, or a better judge
				scores[i] = evidence.NoEvidence
			default:
				scores[i] = s.ratio(logits[i*int(plots):])
			}
		}
	})
	return scores, err
}
