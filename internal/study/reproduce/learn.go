package reproduce

import (
	"context"
	"io"
	"slices"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/paper"
	"lan/internal/score"
	"lan/internal/study/reproduce/baseline"
	"lan/internal/text/progress"
	"lan/internal/train"
	"lan/torch"
)

const (
	unlabelledDetector = "Default (no labels)"
	labelledDetector   = "Default (labels)"
)

// An outcome is what is wanted of a trained model before it is thrown away.
type outcome struct {
	baseline.Result             // but from the default detector, one score a test row
	vectors         [][]float32 // one a context of the sample, from LAN's family only
}

// A learner trains a job's model and applies it to the test period.
type learner func(ctx context.Context, j job, sample []data.Context, log io.Writer) (outcome, error)

// A trainer is the learner that really trains.
type trainer struct {
	rt    *torch.Runtime
	input Input

	// The default detector reads rows, so its last run serves the other folding too.
	detected struct {
		model string
		seed  int64
		outcome
	}
}

func (t *trainer) learn(ctx context.Context, j job, sample []data.Context, log io.Writer) (outcome, error) {
	switch d := j.data; j.family {
	case baselineFamily:
		r, err := baseline.Run(ctx, t.rt, j.model, baseline.Task{
			Codes: d.vocabulary.Size(), Train: &d.train, HeldOut: &d.heldOut, Test: &d.test, Entries: d.entries,
			Settings: *j.settings, Log: log,
		})
		return outcome{Result: r}, err
	case detectorFamily:
		if last := &t.detected; last.model != j.model || last.seed != j.settings.Seed {
			o, err := t.detect(ctx, j, log)
			if err != nil {
				return o, err
			}
			last.model, last.seed, last.outcome = j.model, j.settings.Seed, o
		}
		return t.detected.outcome, nil
	}
	return t.fitLAN(ctx, j, sample, log)
}

func (t *trainer) fitLAN(ctx context.Context, j job, sample []data.Context, log io.Writer) (outcome, error) {
	d := j.data
	m, err := paper.Train(ctx, t.rt, paper.Dataset{Vocabulary: d.vocabulary, Train: d.train, HeldOut: d.heldOut}, *j.settings, evidence.Options{Log: log})
	if err != nil {
		return outcome{}, err
	}
	defer m.Close()
	predictor, err := m.Predictor(t.rt)
	if err != nil {
		return outcome{}, err
	}
	defer predictor.Close()

	meter := progress.Start(log, "testing", len(d.test.Codes), "activities")
	defer meter.Close()
	scores, err := predictor.Surprises(ctx, &d.test, nil, meter.Add)
	if err != nil {
		return outcome{}, err
	}
	vectors, err := predictor.Vectors(sample)
	return outcome{baseline.Result{Scores: scores, Epochs: m.History, BestEpoch: m.Training.BestEpoch}, slices.Collect(slices.Chunk(vectors, j.settings.Width))}, err
}

// detect does what lan train --until and lan score --from do.
func (t *trainer) detect(ctx context.Context, j job, log io.Writer) (o outcome, err error) {
	training := train.Job{Options: evidence.Options{Log: log}, Rows: t.input.Each, Until: &t.input.Split, Settings: *j.settings}
	if j.model == labelledDetector {
		training.Answers = t.input.Answers
	}
	m, err := train.Run(ctx, t.rt, training)
	if err != nil {
		return o, err
	}
	defer m.Close()
	o.Scores, err = score.Scores(ctx, t.rt, m, t.input.untilTheEnd, t.input.Split)
	return o, err
}
