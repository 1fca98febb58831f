package likeness

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/store/safefile"
	"lan/torch"
)

var Kind = &evidence.Kind{
	Name: "likeness", Choices: []string{"counts", "neighbours", "graph"},
	Fit: func(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (evidence.Part, error) {
		return Fit(ctx, rt, p)
	},
	Load:     func(r *safefile.Reader, _ evidence.Basis) (evidence.Part, error) { return Load(r) },
	NewState: func() evidence.State { return new(User) },
}

// Reads says what the judge reads.
type Reads struct{ Counts, Neighbours, Graph bool }

func (p Reads) has(signal string) bool {
	switch group, _, _ := strings.Cut(signal, "."); group {
	case "row":
		return true
	case "near":
		return p.Neighbours
	}
	return p.Counts
}

func (p Reads) encodes() bool { return p.Neighbours || p.Graph }

// Model is all that Fit learned. It is read-only.
type Model struct {
	Version  int
	Reads    Reads `json:"Parts"`
	Inputs   []input
	Shares   [plots]float64
	Borrowed int // rehearsed rows that taught the judge

	// Odds is the logarithm of the weight that a takeover's likelihood ratio is to have beside the habit score's.
	Odds float32

	weights map[string]torch.Array
	scaling learn.Scaling // of the Inputs
	inOrder bool          // the Inputs are all the signals, as they lie
	company *company

	// While it is being trained, a model judges each half of the training period
	// by what it learned from the other. By the encoder's own days it would seem far surer than it is.
	halves *[2]*company
	middle int32
}

// With fewer rehearsed rows of a plot than this, the judge would learn them by heart.
const leastExamples = 50

// Fit learns a model in one pass over the rows, in bounded memory. Labelled misuse teaches
// it nothing. Call Settle once the training period has been scored with it.
func Fit(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (*Model, error) {
	return fitInHaste(ctx, rt, p, 1)
}

// fitInHaste takes so many times fewer steps, for tests.
func fitInHaste(ctx context.Context, rt *torch.Runtime, p *evidence.Period, haste int) (*Model, error) {
	s := newSurvey(p.Rows)
	err := history.InBatches(ctx, p.Each, func(rows []data.Row) error {
		return s.add(rows, func(row int) bool { return p.Label(row) == evidence.Abnormal })
	})
	if err != nil {
		return nil, err
	}
	s.finish()
	reads := Reads{Counts: p.Settings.Has("counts"), Neighbours: p.Settings.Has("neighbours"), Graph: p.Settings.Has("graph")}
	m := &Model{Version: version, Reads: reads, Shares: plotShares, halves: new([2]*company), middle: s.middle}
	if err := m.fit(ctx, rt, s, uint64(p.Settings.Seed), haste); err != nil {
		m.Close()
		return nil, err
	}
	p.Say("likeness: learned from %d rows of rehearsed takeovers", m.Borrowed)
	return m, nil
}

func (m *Model) fit(ctx context.Context, rt *torch.Runtime, s *survey, seed uint64, haste int) error {
	var group errgroup.Group
	group.SetLimit(rt.Threads())
	for i, job := range []struct {
		company **company
		halves  []int
	}{{&m.company, []int{0, 1}}, {&m.halves[0], []int{1}}, {&m.halves[1], []int{0}}} {
		group.Go(func() error {
			c, diaries := s.company(job.halves...)
			if *job.company = c; !m.Reads.encodes() {
				return nil
			}
			if err := c.learnEncoder(ctx, rt.Lane(), diaries, encoderSteps/haste, rand.New(rand.NewPCG(seed, 1<<62+uint64(i)))); err != nil {
				return err
			}
			return c.fillPool(diaries)
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	examples, err := m.rehearse(ctx, s, seed, rt.Threads())
	if err != nil {
		return err
	}
	for p, rows := range examples {
		if len(rows) < leastExamples {
			return fmt.Errorf("%w to rehearse takeovers with", evidence.ErrTooLittle)
		} else if plot(p) != ownRow {
			m.Borrowed += len(rows)
		}
	}
	m.Odds = evidence.TakeoverOdds(m.drift(examples[ownRow]))
	return m.learnJudge(ctx, rt.Lane(), examples, judgeSteps/haste, rand.New(rand.NewPCG(seed, 1<<63)))
}

// drift is how much nearer a day is to its user's last few than to their days
// in general. Without neighbours that cannot be told, and the most is assumed.
func (m *Model) drift(own []Observation) (drift float64) {
	if !m.Reads.encodes() {
		return math.Inf(1)
	}
	for i := range own {
		day := &own[i].views[1].signals
		drift += float64(day[recentSignal]-day[meanSignal]) / float64(len(own))
	}
	return drift
}

// Weight has the odds of a takeover.
func (m *Model) Weight() evidence.Weight { return evidence.Weight{Odds: m.Odds, Tempered: true} }

// Settle ends training: from now on the model judges by the whole period.
func (m *Model) Settle() {
	if m.halves != nil {
		m.halves[0].close()
		m.halves[1].close()
		m.halves = nil
	}
}

func (m *Model) Close() {
	m.Settle()
	m.company.close()
}
