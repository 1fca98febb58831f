package days

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"golang.org/x/sync/errgroup"

	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/store/safefile"
	"lan/torch"
)

var Kind = &evidence.Kind{
	Name: "days", Choices: []string{"folders", "days"},
	Fit: func(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (evidence.Part, error) {
		return fit(ctx, rt, p, steps)
	},
	Load:     func(r *safefile.Reader, _ evidence.Basis) (evidence.Part, error) { return load(r) },
	NewState: func() evidence.State { return new(User) },
}

// Model is all that training learned. It is read-only.
type Model struct {
	Version int
	Users   int

	Day      *judge // of the day so far; nil if that is not asked for
	Rarities [families]curve

	Row *judge // of a row on a resource; nil also where the logs have too few

	Weights evidence.Weight

	Plotted, Labelled, Borrowed int // rows that taught them

	company  *company
	training *training // nil once it is over
}

// training is what a model needs to judge its own training period as it will judge later rows.
// Each half is set beside the other half's company, since its own would know every place.
type training struct {
	companies [2]*company
	middle    int32
	folds     map[person]int
}

func (m *Model) companyOn(date int32) *company {
	if m.training == nil {
		return m.company
	}
	return m.training.companies[int(truth(date >= m.training.middle))]
}

func (m *Model) foldOf(who person) int {
	if m.training == nil {
		return noFold
	}
	return m.training.folds[who]
}

// Settle ends training.
func (m *Model) Settle() { m.training = nil }

func (m *Model) Close() {}

func (m *Model) Weight() evidence.Weight { return m.Weights }

var (
	dayCourse = course{{usualDay, 160, 1}, {besidePlot, 16, 0.02}, {harmlessDay, 8, 0.02}, {plottedDay, 56, -0.2}, {labelledDay, 32, -0.2}}
	rowCourse = course{{ownResource, 160, 1}, {borrowedResource, 80, -0.2}}
)

// With fewer examples of a class in a fold than this, a judge would learn them by heart.
const leastExamples = 100

func (e *examples) enough(classes ...int) bool {
	return !slices.ContainsFunc(classes, func(class int) bool { return min(len(e[0][class]), len(e[1][class])) < leastExamples })
}

func (e *examples) count(class int) int { return len(e[0][class]) + len(e[1][class]) }

// fit learns a model in one pass over the rows, in bounded memory.
func fit(ctx context.Context, rt *torch.Runtime, p *evidence.Period, steps int) (*Model, error) {
	s := &survey{Period: p, middle: math.MaxInt32}
	if err := history.InBatches(ctx, p.Each, s.add); err != nil {
		return nil, err
	}
	m := &Model{
		Version: version, Users: len(s.members.All), company: s.company(0, 1),
		training: &training{[2]*company{s.company(1), s.company(0)}, s.middle, map[person]int{}},
	}
	for _, member := range s.members.All {
		m.training.folds[member.person] = member.fold
	}
	e, peaks, err := newStage(m, s).rehearse(ctx, rt.Threads())
	if err != nil {
		return nil, err
	}
	m.Weights = evidence.DaysWeight(unsteadiness(peaks))
	var group errgroup.Group
	group.SetLimit(rt.Threads())
	if p.Settings.Has("days") && e.enough(usualDay, plottedDay) {
		m.fitRarities(peaks)
		m.Plotted, m.Labelled = e.count(plottedDay), e.count(labelledDay)
		group.Go(func() (err error) {
			m.Day, err = dayCourse.teach(ctx, rt.Lane(), &e, steps, newRandom(p.Settings.Seed, -1))
			return err
		})
	}
	if e.enough(ownResource, borrowedResource) {
		m.Borrowed = e.count(borrowedResource)
		group.Go(func() error { return m.learnRows(ctx, rt.Lane(), &e, steps, newRandom(p.Settings.Seed, -2)) })
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	if m.Day == nil && m.Row == nil {
		return nil, fmt.Errorf("%w to rehearse misuse with", evidence.ErrTooLittle)
	}
	p.Say("days: %s", m.Describe())
	return m, nil
}

// newRandom gives each rehearsal and each judge its own chance, so that the model does not depend on the number of cores.
func newRandom(seed int64, stream int) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(seed), 0x64617973<<32+uint64(stream)))
}

// learnRows gives both folds every example: a few busy users may have most of the rows, and neither can spare them.
func (m *Model) learnRows(ctx context.Context, rt *torch.Runtime, e *examples, steps int, random *rand.Rand) (err error) {
	var all examples
	for _, l := range rowCourse {
		all[0][l.class] = slices.Concat(e[0][l.class], e[1][l.class])
	}
	all[1] = all[0]
	m.Row, err = rowCourse.teach(ctx, rt, &all, min(max(m.Borrowed/16, steps/2), 2*steps), random)
	return err
}
