package paper

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/model"
	"lan/torch"
)

// Dataset is the training period as logon sessions. HeldOut is its end.
type Dataset struct {
	Vocabulary     *data.Vocabulary
	Train, HeldOut data.Sequences
}

// fitting is one run of Train.
type fitting struct {
	evidence.Options
	state
	rt       *torch.Runtime
	dataset  Dataset
	settings settings.Settings
	samples  *data.Samples
	r        int

	learner *learner
	pool    *epochPool // from the weights that the epoch started with; nil until needed
	saved   time.Time
}

// Train teaches LAN, and returns the epoch that did best on the held-out
// sessions.
func Train(ctx context.Context, rt *torch.Runtime, d Dataset, s settings.Settings, o evidence.Options) (*Model, error) {
	if err := s.Config.Check(); err != nil {
		return nil, err
	}
	if d.Train.Len() == 0 {
		return nil, errors.New("there are no logon sessions to train on")
	}
	f := &fitting{Options: o, rt: rt, dataset: d, settings: s, r: s.Replicate, saved: time.Now()}
	f.samples = data.NewSamples(&f.dataset.Train, s.PostHoc(), s.Loss == "hybrid")
	normal, abnormal := f.samples.Counts()
	if abnormal == 0 {
		f.r = 1
	} else if f.r == 0 {
		f.r = max(int(math.Round(float64(normal)/float64(abnormal))), 1)
	}
	o.Say("LAN trains on %d normal and %d abnormal activities (r = %d) in %d distinct contexts; %d more are held out",
		normal, abnormal, f.r, f.samples.Len(), len(d.HeldOut.Codes))

	defer f.close()
	if err := f.begin(); err != nil {
		return nil, err
	}
	for !f.finished() {
		if err := f.epoch(ctx); err != nil {
			return nil, f.stopped(ctx, err)
		}
	}
	if f.pool == nil || f.BestEpoch != len(f.History) {
		if err := f.refresh(ctx, f.best); err != nil {
			return nil, f.stopped(ctx, err)
		}
	}
	pool, err := f.releasePool(ctx)
	if err != nil {
		return nil, f.stopped(ctx, err)
	}
	return &Model{
		Basis: evidence.Basis{Settings: s, Vocabulary: d.Vocabulary}, Weights: f.best, Pool: pool, History: f.History,
		Training: Training{Activities: normal + abnormal, Contexts: f.samples.Len(), Replicate: f.r, BestEpoch: f.BestEpoch},
	}, nil
}

// begin starts from the checkpoint if it should, and otherwise from the seed.
func (f *fitting) begin() (err error) {
	f.Inputs = fingerprint(f.dataset)
	f.start = model.InitialWeights(f.settings.Config, f.dataset.Vocabulary.Size(), uint64(f.settings.Seed))
	progress := learned{weights: f.start}
	if f.Resume {
		if progress, err = f.resume(progress); err != nil {
			return err
		}
	}
	f.learner, err = newLearner(f.rt, f.settings, f.dataset.Vocabulary.Size(), progress)
	return err
}

func (f *fitting) finished() bool {
	done := len(f.History)
	return done >= f.settings.Epochs || (f.settings.Patience > 0 && done-f.BestEpoch >= f.settings.Patience)
}

// epoch trains against the pool of the weights that it starts with, then
// refreshes the pool and validates.
func (f *fitting) epoch(ctx context.Context) error {
	result := learn.Epoch{Epoch: len(f.History) + 1}
	if err := f.steps(ctx, &result); err != nil {
		return err
	}
	now, err := f.learner.snapshot()
	if err != nil {
		return err
	}
	if err := now.means(&result); err != nil {
		return f.diverged(err)
	}
	if err := f.refresh(ctx, now.weights); err != nil {
		return err
	}
	result.RefreshSeconds = f.pool.seconds
	result.Seconds += result.RefreshSeconds + result.RetrievalSeconds
	if err := f.validate(ctx, &result); err != nil {
		return err
	}
	if err := f.learner.clearLosses(); err != nil {
		return err
	}
	f.History, f.Step, f.start = append(f.History, result), 0, now.weights
	if f.BestEpoch == 0 || result.Better(f.History[f.BestEpoch-1]) {
		f.BestEpoch, f.best = result.Epoch, now.weights
	}
	f.Say("epoch %d: loss %.4f, held-out %s, %.1f s (%.0f activities a second)",
		result.Epoch, result.Loss, result.HeldOut(), result.Seconds, float64(len(f.dataset.Train.Codes))/result.Seconds)
	if f.OnEpoch != nil {
		if err := f.OnEpoch(f.History); err != nil {
			return err
		}
	}
	return f.checkpoint()
}

func (f *fitting) diverged(cause error) error {
	return fmt.Errorf("training stopped in epoch %d, by step %d: %w; lower --learning-rate", len(f.History)+1, f.Step, cause)
}

// stopped checkpoints a run that was asked to stop.
func (f *fitting) stopped(ctx context.Context, cause error) error {
	if ctx.Err() == nil || f.Checkpoint == "" {
		return cause
	}
	if err := f.checkpoint(); err != nil {
		return fmt.Errorf("training was interrupted, and its checkpoint failed: %w", err)
	}
	return cause
}

func (f *fitting) close() {
	f.pool.close()
	if f.learner != nil {
		f.learner.close()
	}
}

// Beyond this many, a sample of the normal held-out sessions is as telling as all.
const mostValidated = 200_000

// validate scores the held-out sessions with the refreshed pool.
func (f *fitting) validate(ctx context.Context, result *learn.Epoch) error {
	held := &f.dataset.HeldOut
	if held.Len() == 0 {
		return nil
	}
	stride := 1 + len(held.Codes)/mostValidated
	wanted := func(session int) bool {
		_, labels := held.Session(session)
		return session%stride == 0 || slices.Contains(labels, true)
	}
	meter := f.Meter("validating", len(held.Codes), "activities")
	defer meter.Close()
	surprises, err := f.pool.Predictor().Surprises(ctx, held, wanted, meter.Add)
	if err != nil {
		return err
	}
	var scores []float32
	var abnormal []bool
	normal, sum := 0, 0.0
	for session, end := range held.Ends {
		_, labels := held.Session(session)
		for at, label := range labels {
			if !label && session%stride != 0 {
				continue
			}
			score := surprises[int(end)-len(labels)+at]
			scores, abnormal = append(scores, score), append(abnormal, label)
			if !label {
				normal, sum = normal+1, sum+float64(score)
			}
		}
	}
	if result.HeldOutLoss = sum / float64(max(normal, 1)); !learn.Finite(float32(sum)) {
		return f.diverged(errNotFinite)
	}
	return result.Rank(scores, abnormal)
}
