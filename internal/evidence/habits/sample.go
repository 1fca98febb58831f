package habits

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"slices"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
	"lan/internal/prefetch"
)

// About this many rows are kept, at some 400 bytes each, however many there are.
const (
	maxNormal   = 400_000
	maxAbnormal = 100_000
)

func takeSurvey(ctx context.Context, p *evidence.Period) (*survey, error) {
	s := newSurvey()
	err := history.InBatches(ctx, p.Each, func(rows []data.Row) error { return s.add(rows, p.Label) })
	switch {
	case err != nil:
		return nil, err
	case s.rows == 0:
		return nil, errNoRows
	case s.rows != p.Rows:
		return nil, errChanged
	case s.abnormal == s.rows:
		return nil, errors.New("every row is labelled abnormal: --answers must list the abnormal rows only")
	case !learn.AllFinite(p.Surprise):
		return nil, errors.New("LAN's surprise is not a finite number: train the model again")
	}
	return s, nil
}

// chances shares the sample among the kinds by the square root of their rows,
// so that web traffic does not crowd out the rest.
func (c *survey) chances() (chances [subject.Kinds]float64) {
	var rows [subject.Kinds]float64
	var roots float64
	for k, n := range c.normal {
		rows[k] = float64(max(n, 1))
		roots += math.Sqrt(rows[k])
	}
	for k, n := range rows {
		chances[k] = min(maxNormal/roots/math.Sqrt(n), 1)
	}
	return chances
}

// example is a sampled row.
type example struct {
	signals  signals
	surprise float32
	weight   float32 // how many rows it stands for
	kind     subject.Kind
	blind    bool // its surprise may teach the head
	beside   bool // it is normal, but its user did something abnormal in the days before
}

func (e *example) view() view { return view{&e.signals, e.kind, e.surprise, e.blind} }

type sample struct {
	normal, abnormal []example
	insiders         int

	rehearsals learn.Rehearsals[example]
	harmless   *learn.Reservoir[example] // by an analyst's verdict

	// These count every normal row.
	histograms [subject.Kinds][Signals][bins]int64
	surprises  [bins]int64
}

type trainee struct {
	User
	blind, insider, huge bool
	misused              int64 // the time of their latest abnormal row
}

// sampler takes the second pass.
type sampler struct {
	*evidence.Period
	*sample
	survey *survey
	random *rand.Rand

	users   history.Roster[trainee]
	unusual []Signal
	chances [subject.Kinds]float64
	rows    int
	crowd   crowd.Crowd

	underWay []*rehearsal
}

var errChanged = errors.New("the logs changed while they were being read: train again")

func drawSample(ctx context.Context, p *evidence.Period, c *survey, company *Company, random *rand.Rand) (*sample, error) {
	room := func(rows, limit int) []example { return make([]example, 0, min(rows, limit+limit/50)) }
	s := &sampler{
		Period: p, survey: c, random: random, chances: c.chances(),
		sample: &sample{
			normal: room(c.rows, maxNormal), abnormal: room(c.abnormal, maxAbnormal),
			rehearsals: learn.NewRehearsals[example](classes, 1), harmless: learn.NewReservoir[example](1),
		},
	}
	for _, topic := range Topics {
		s.unusual = append(s.unusual, topic.Unusual...)
	}
	var seen []Observation
	err := history.InBatches(ctx, p.Each, func(rows []data.Row) error {
		if s.rows+len(rows) > c.rows {
			return errChanged
		}
		owners := make([]*trainee, len(rows))
		for i := range rows {
			owners[i] = s.trainee(rows[i].User)
		}
		s.startRehearsals(rows, owners)
		seen = slices.Grow(seen[:0], len(rows))[:len(rows)]
		s.take(company, rows, owners, seen)
		return s.rehearse(ctx, company, rows, owners, seen)
	})
	if err == nil && s.rows != c.rows {
		err = errChanged
	}
	return s.sample, err
}

// take observes, compares and adds a batch, and strikes out the owners of rows that are not innocent.
// The last two steps take all rows in turn, so the three run side by side, on parts of the batch.
func (s *sampler) take(company *Company, rows []data.Row, owners []*trainee, seen []Observation) {
	const partRows = 1 << 14
	type part struct{ first, end int }
	observed, compared := make(chan part, len(rows)/partRows+1), make(chan part, len(rows)/partRows+1)
	go func() {
		defer close(observed)
		for first := 0; first < len(rows); first += partRows {
			end := min(first+partRows, len(rows))
			rows, seen := rows[first:end], seen[first:end]
			_ = history.ByUser(owners[first:end], func(u *trainee, own []int32) error { // which cannot fail
				for i := range history.Ahead(own, rows, func(i int32) { prefetch.Value(&seen[i]) }) {
					u.Observe(company, &rows[i], &seen[i])
				}
				return nil
			})
			observed <- part{first, end}
		}
	}()
	go func() {
		defer close(compared)
		for p := range observed {
			for i := p.first; i < p.end; i++ {
				prefetch.Value(&seen[min(i+2, p.end-1)])
				owners[i].Compare(company, &s.crowd, rows[i].User, &seen[i])
			}
			compared <- p
		}
	}()
	for p := range compared {
		for i := p.first; i < p.end; i++ {
			prefetch.Value(&seen[min(i+2, p.end-1)].Signals)
			if innocent := s.add(owners[i], &seen[i]); !innocent {
				owners[i] = nil
			}
			s.rows++
		}
	}
}

func (s *sampler) trainee(name string) *trainee {
	u, added := s.users.Get(name)
	if added {
		overfitted := s.Overfitted != nil && s.Overfitted(name)
		u.blind, u.huge = s.Surprise != nil && !overfitted, slices.Contains(s.survey.huge, name)
	}
	return u
}

// add reports whether nothing is known or suspected of the row.
func (s *sampler) add(u *trainee, o *Observation) (innocent bool) {
	var surprise float32
	if s.Surprise != nil {
		surprise = s.Surprise[s.rows]
	}
	keep := func(list *[]example, chance float64) {
		if s.random.Float64() < chance {
			*list = append(*list, example{
				signals: o.Signals, surprise: surprise, weight: float32(1 / min(chance, 1)), kind: o.Kind, blind: u.blind,
				beside: u.insider && o.facts.time-u.misused < besideDays*day,
			})
		}
	}
	label := s.Label(s.rows)
	if label == evidence.Abnormal {
		keep(&s.abnormal, maxAbnormal/float64(s.survey.abnormal))
		u.misused = o.facts.time
		if !u.insider {
			u.insider, s.insiders = true, s.insiders+1
		}
		return false
	}
	switch {
	case label == evidence.Harmless:
		offer(s.harmless, o, s.random)
	case label == evidence.Doubtful, u.huge:
		return false
	}
	keep(&s.normal, s.chances[o.Kind])
	for _, signal := range s.unusual {
		s.histograms[o.Kind][signal][int(position(o.Signals[signal]))]++
	}
	if u.blind {
		s.surprises[int(position(surprise*surpriseScale))]++
	}
	return true
}

func offer(r *learn.Reservoir[example], o *Observation, random *rand.Rand) {
	if e := r.Offer(random, 1); e != nil {
		*e = example{signals: o.Signals, weight: 1, kind: o.Kind}
	}
}

// An insider's own rows in the days of their misuse count for more, or the network would learn to suspect all that they do.
const besideDays, besideWeight = 7, 10

// sparing gives those rows their weight.
func (s *sample) sparing() *sample {
	lesson := &sample{normal: slices.Clone(s.normal), abnormal: s.abnormal, insiders: s.insiders}
	for i := range lesson.normal {
		if lesson.normal[i].beside {
			lesson.normal[i].weight *= besideWeight
		}
	}
	return lesson
}

// A harmless case's row stands for so many normal ones, and all such rows for at most that share of them.
const harmlessWeight, harmlessShare = 100, 0.05

// judged adds the rows of harmless cases to the normal ones, as hard negatives.
func (s *sample) judged() *sample {
	harmless := s.harmless.Kept()
	if len(harmless) == 0 {
		return s
	}
	lesson := &sample{normal: slices.Concat(s.normal, harmless), abnormal: s.abnormal, insiders: s.insiders}
	weight := float32(min(harmlessWeight, harmlessShare*weightOf(s.normal)/float64(len(harmless))))
	for i := len(s.normal); i < len(lesson.normal); i++ {
		lesson.normal[i].weight = weight
	}
	return lesson
}

func weightOf(rows []example) (sum float64) {
	for i := range rows {
		sum += float64(rows[i].weight)
	}
	return sum
}

// typicalRows averages each kind of row. A kind that training lacks is all zeros.
func typicalRows(rows []example) (means [subject.Kinds]typical) {
	var sums [subject.Kinds]struct {
		signals               [Signals]float64
		surprise, rows, blind float64
	}
	for i := range rows {
		e, sum := &rows[i], &sums[rows[i].kind]
		for j, x := range &e.signals {
			sum.signals[j] += float64(x)
		}
		if e.blind {
			sum.surprise, sum.blind = sum.surprise+float64(e.surprise), sum.blind+1
		}
		sum.rows++
	}
	for k := range sums {
		sum := &sums[k]
		for j, x := range &sum.signals {
			means[k].Signals[j] = float32(x / max(sum.rows, 1))
		}
		means[k].Surprise = float32(sum.surprise / max(sum.blind, 1))
	}
	return means
}
