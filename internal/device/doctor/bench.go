package doctor

import (
	"context"
	"fmt"
	"time"

	"lan/internal/evidence"
	"lan/internal/evidence/paper"
	"lan/internal/score"
	"lan/internal/settings"
	"lan/torch"
)

// Bench is generated work, the same for every device.
type Bench struct {
	dataset paper.Dataset
	company company
}

// Rates are one job's, a second. Those that it lacks are zero.
type Rates struct {
	Job                      string
	Steps, Training, Scoring float64 // Steps leaves out the pool and retrieval
	Err                      error
}

// FullBench is the size at which a GPU gets some fifty steps of 4,096 contexts, and a dozen full passes.
const FullBench = 100

// NewBench generates a company of `size` users, and 50 times as many logon sessions.
func NewBench(ctx context.Context, size int) (*Bench, error) {
	company, err := newCompany(ctx, size, companyDays)
	return &Bench{routines(50*size, 100), company}, err
}

// String gives the size of the work.
func (b *Bench) String() string {
	return fmt.Sprintf("the default detector on %d rows; the paper's model on %d activities, scoring %d more",
		len(b.company), len(b.dataset.Train.Codes), len(b.dataset.HeldOut.Codes))
}

// Run times each job in turn. The device should be warm, as a self-test leaves it.
func (b *Bench) Run(ctx context.Context, rt *torch.Runtime, s settings.Settings, done func(Rates)) {
	done(b.detector(ctx, rt))
	done(b.paper(ctx, rt, s))
	if !rt.NewScope().Fused() { // this is no faster with the CPU's kernels
		s.Batch = 4096
		done(b.paper(ctx, rt, s))
	}
	s.Precision = "bf16"
	done(b.paper(ctx, rt, s))
}

func (b *Bench) detector(ctx context.Context, rt *torch.Runtime) Rates {
	r, started := Rates{Job: "default detector"}, time.Now()
	m, err := b.company.train(ctx, rt)
	if r.Err = err; err != nil {
		return r
	}
	defer m.Close()
	r.Training = float64(len(b.company)) / time.Since(started).Seconds()
	started = time.Now()
	_, r.Err = score.Scores(ctx, rt, m, b.company.each, 0)
	r.Scoring = float64(len(b.company)) / time.Since(started).Seconds()
	return r
}

func (b *Bench) paper(ctx context.Context, rt *torch.Runtime, s settings.Settings) Rates {
	r := Rates{Job: fmt.Sprintf("paper's, batch %d, %s", s.Batch, s.Precision)}
	s.Epochs = 1
	m, err := paper.Train(ctx, rt, paper.Dataset{Vocabulary: b.dataset.Vocabulary, Train: b.dataset.Train}, s, evidence.Options{})
	if r.Err = err; err != nil {
		return r
	}
	defer m.Close()
	epoch, activities := m.History[0], float64(len(b.dataset.Train.Codes))
	r.Steps, r.Training = activities/(epoch.Seconds-epoch.RefreshSeconds-epoch.RetrievalSeconds), activities/epoch.Seconds
	surprises, took, err := m.Time(ctx, rt, &b.dataset.HeldOut)
	r.Scoring, r.Err = float64(len(surprises))/took.Seconds(), err
	return r
}
