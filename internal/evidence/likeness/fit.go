package likeness

import (
	"context"
	"math/rand/v2"
	"strings"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/habit"
	"lan/internal/scaling"
	"lan/torch"
)

// Parts says what the judge reads.
type Parts struct{ Counts, Neighbours, Graph bool }

func (p Parts) reads(signal string) bool {
	switch group, _, _ := strings.Cut(signal, "."); group {
	case "row":
		return true
	case "near":
		return p.Neighbours
	}
	return p.Counts
}

func (p Parts) encodes() bool { return p.Neighbours || p.Graph }

// Model is all that Fit learned. It is read-only.
type Model struct {
	Version  int
	Parts    Parts
	Inputs   []input
	Shares   [plots]float64
	Borrowed int // rehearsed rows that taught the judge

	// Odds is the logarithm of the weight that a takeover's likelihood ratio is to have beside the habit score's.
	Odds float32

	weights map[string]torch.Array
	scaling scaling.Rows // of the Inputs
	inOrder bool         // the Inputs are all the signals, as they lie
	company *company

	// While it is being trained, a model judges each half of the training period
	// by what it learned from the other. By the encoder's own days it would seem far surer than it is.
	halves *[2]*company
	middle int32
}

// Training is what a model is fitted to.
type Training struct {
	Each     func(ctx context.Context, f func(rows []data.Row) error) error // yields the period in order
	Rows     int
	Abnormal []bool // one a row, or nil. Such rows teach nothing here
	Parts    Parts
	Seed     int64

	haste int // so many times fewer steps, for tests
}

// With fewer rehearsed rows of a plot than this, the judge would learn them by heart.
const leastExamples = 50

// Fit learns a model in one pass over the rows, in bounded memory. It returns
// nil if there are too few users and days to rehearse with. Call Settle once the
// training period has been scored with it.
func Fit(ctx context.Context, rt *torch.Runtime, t Training) (*Model, error) {
	s := newSurvey(t.Rows)
	err := habit.InBatches(ctx, t.Each, func(rows []data.Row) error {
		s.add(rows, func(row int) bool { return row < len(t.Abnormal) && t.Abnormal[row] })
		return nil
	})
	if err != nil {
		return nil, err
	}
	s.finish()
	m := &Model{Version: version, Parts: t.Parts, Shares: plotShares, halves: new([2]*company), middle: s.middle}
	fitted, err := m.fit(ctx, rt, s, uint64(t.Seed), max(t.haste, 1))
	if err != nil || !fitted {
		m.Close()
		return nil, err
	}
	return m, nil
}

func (m *Model) fit(ctx context.Context, rt *torch.Runtime, s *survey, seed uint64, haste int) (fitted bool, err error) {
	var group errgroup.Group
	group.SetLimit(rt.Threads())
	for i, job := range []struct {
		company **company
		halves  []int
	}{{&m.company, []int{0, 1}}, {&m.halves[0], []int{1}}, {&m.halves[1], []int{0}}} {
		group.Go(func() error {
			c, diaries := s.company(job.halves...)
			if *job.company = c; !m.Parts.encodes() {
				return nil
			}
			if err := c.learnEncoder(ctx, rt.Lane(), diaries, encoderSteps/haste, rand.New(rand.NewPCG(seed, 1<<62+uint64(i)))); err != nil {
				return err
			}
			return c.fillPool(diaries)
		})
	}
	if err := group.Wait(); err != nil {
		return false, err
	}
	examples, err := m.rehearse(ctx, s, seed, rt.Threads())
	if err != nil {
		return false, err
	}
	for p, rows := range examples {
		if len(rows) < leastExamples {
			return false, nil
		} else if plot(p) != ownRow {
			m.Borrowed += len(rows)
		}
	}
	m.Odds = m.odds(examples[ownRow])
	return true, m.learnJudge(ctx, rt.Lane(), &examples, judgeSteps/haste, rand.New(rand.NewPCG(seed, 1<<63)))
}

// odds follows how much the users drift: how much nearer a day is to the last
// few than to the user's days in general. Among users who never change, any break
// with habit is telling. Among those who do, it says little, and likeness must weigh more.
func (m *Model) odds(own []example) float32 {
	const perDrift, least, most = 25, 1.5, 5
	if !m.Parts.encodes() {
		return most
	}
	var drift float64
	for i := range own {
		day := &own[i].views[1].signals
		drift += float64(day[recentSignal]-day[meanSignal]) / float64(len(own))
	}
	return float32(min(max(perDrift*drift, least), most))
}

// Settle ends training: from now on the model judges by the whole period.
func (m *Model) Settle() {
	if m.halves != nil {
		m.halves[0].close()
		m.halves[1].close()
		m.halves = nil
	}
}

// Close frees the pool. It may be called twice.
func (m *Model) Close() {
	m.Settle()
	m.company.close()
}
