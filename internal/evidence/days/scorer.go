package days

import (
	"errors"
	"slices"

	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/subject"
	"lan/internal/prefetch"
	"lan/torch"
)

func observed(c evidence.Chunk, row int32) *Observation {
	return evidence.Observation[Observation](c, row)
}

// Observe adds rows to their user, and measures each. One that is only history is
// measured too, since the company's waves must not depend on where scoring begins.
func (m *Model) Observe(user evidence.State, c evidence.Chunk, rows []int32) error {
	u, who := user.(*User), personOf(c.Rows[rows[0]].User)
	fold := m.foldOf(who)
	for k, i := range rows {
		prefetch.Value(observed(c, rows[min(k+1, len(rows)-1)]))
		row, o := &c.Rows[i], observed(c, i)
		t := traceOf(&row.Row, u.room[:])
		u.count(m.companyOn(t.date()), who, &t, o)
		o.fold, o.excused, o.rarities = fold, false, [families]float32{}
		row.Placed = o.judged && o.resource && m.Row != nil
		if o.judged && m.Day != nil {
			for f, value := range o.familyValues() {
				o.rarities[f] = m.Rarities[f].rarity(value)
			}
		}
		o.notable = o.rarities[o.rarest()] > notable
	}
	return nil
}

// Compare sets each day that is out of the ordinary beside what colleagues are doing.
func (m *Model) Compare(company *crowd.Crowd, c evidence.Chunk, rows []int32) {
	for k, i := range rows {
		prefetch.Value(&observed(c, rows[min(k+4, len(rows)-1)]).notable)
		if o := observed(c, i); o.notable {
			o.compare(company, crowd.MemberOf(c.Rows[i].User), m.Users)
		}
	}
}

type Scorer struct {
	*Model
	state    *torch.Scope
	day, row *seated
	chosen   []*Observation
	places   []int
}

func (m *Model) Open(rt *torch.Runtime) (evidence.Scorer, error) {
	rt = rt.Lane()
	s := &Scorer{Model: m, state: rt.NewScope()}
	var dayErr, rowErr error
	s.day, dayErr = m.Day.seat(rt, s.state)
	s.row, rowErr = m.Row.seat(rt, s.state)
	return s, errors.Join(dayErr, rowErr)
}

func (s *Scorer) Close() { s.state.Close() }

// ask gives a judge's ratio of each row that is for it, and NoEvidence for the others.
func (s *Scorer) ask(j *seated, c evidence.Chunk, rows []int32, isFor func(*evidence.Row, *Observation) bool) ([]float32, error) {
	all := slices.Repeat([]float32{evidence.NoEvidence}, len(rows))
	if j == nil {
		return all, nil
	}
	s.chosen, s.places = s.chosen[:0], s.places[:0]
	for place, i := range rows {
		if o := observed(c, i); o.judged && isFor(&c.Rows[i], o) {
			s.chosen, s.places = append(s.chosen, o), append(s.places, place)
		}
	}
	ratios, err := j.ratios(len(s.chosen), func(i int) (*signals, int) { return &s.chosen[i].signals, s.chosen[i].fold })
	for i, ratio := range ratios {
		all[s.places[i]] = ratio
	}
	return all, err
}

// takenUp tells what the company has lately taken up together, which is nobody's misuse.
// In a log of files that is only a type of file, and so excuses nothing here.
func takenUp(row *evidence.Row) bool { return row.Together && subject.KindOf(&row.Row) != subject.File }

// The ratios of an ordinary row, and of a day as ordinary as can be.
const ordinaryRatio, leastRatio = -2, -10

// Score gives each row on a resource the logarithm of how much likelier it is from someone else than from its user.
func (s *Scorer) Score(c evidence.Chunk, rows []int32) ([]float32, error) {
	scores, err := s.ask(s.row, c, rows, func(_ *evidence.Row, o *Observation) bool { return o.resource })
	for k, i := range rows {
		if takenUp(&c.Rows[i]) {
			scores[k] = min(scores[k], ordinaryRatio)
		}
	}
	return scores, err
}

// ScoreDays judges each row's day so far.
func (s *Scorer) ScoreDays(c evidence.Chunk, rows []int32) ([]evidence.Whole, error) {
	ratios, err := s.ask(s.day, c, rows, func(row *evidence.Row, o *Observation) bool { return !takenUp(row) && !o.excused })
	wholes := make([]evidence.Whole, len(rows))
	for k, ratio := range ratios {
		if o := observed(c, rows[k]); ratio != evidence.NoEvidence {
			wholes[k] = evidence.Whole{Taught: max(ratio-leastRatio, 0), Plain: o.rarities[o.rarest()]}
		}
	}
	return wholes, err
}
