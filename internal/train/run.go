package train

import (
	"context"
	"errors"
	"fmt"
	"os"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/detector"
	"lan/internal/evidence/likeness"
	"lan/internal/predict"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/text/progress"
	"lan/torch"
)

// Job is a whole training run.
type Job struct {
	Options
	Rows     func(context.Context, func([]data.Row) error) error // in time order, any number of times at once
	Answers  *data.Answers                                       // nil trains without labels
	Verdicts *cases.Verdicts                                     // more labels, or nil
	Until    *int64                                              // exclusive; nil trains on every row
	Settings settings.Settings
}

// Run trains a complete model.
func Run(ctx context.Context, rt *torch.Runtime, j Job) (*modelfile.Model, error) {
	if err := j.Settings.Check(); err != nil {
		return nil, err
	}
	if _, err := os.Stat(j.Checkpoint); err == nil && j.Resume && !j.Settings.TrainsLAN() {
		j.Settings.Surprise = true // only the paper's model leaves checkpoints, and it once was the default
	}
	p, abnormal, err := readPeriod(ctx, j)
	if err != nil {
		return nil, err
	}
	m := &modelfile.Model{Vocabulary: p.Vocabulary}
	if j.Settings.TrainsLAN() {
		m, err = p.fitLAN(ctx, rt, j)
	} else if j.OnEpoch != nil {
		err = j.OnEpoch(nil)
	}
	if err != nil {
		return nil, err
	}
	m.Settings = j.Settings
	m.Training.From, m.Training.To, m.Training.HeldOutFrom = data.FormatTime(p.first), data.FormatTime(p.last), data.FormatTime(p.heldOutFrom)
	m.Training.Users, m.Training.Rows, m.Training.Abnormal = p.people, p.rows, abnormal
	if err = p.fitEvidence(ctx, rt, j, m); err == nil {
		err = calibrate(ctx, rt, j, p, m)
	}
	if err != nil {
		m.Close()
		return nil, err
	}
	if m.Likeness != nil {
		m.Likeness.Settle()
	}
	return m, nil
}

// readPeriod also counts the abnormal rows.
func readPeriod(ctx context.Context, j Job) (p *period, abnormal int, err error) {
	p = new(period)
	if err := p.survey(ctx, j); err != nil {
		return nil, 0, err
	}
	for _, label := range p.abnormal {
		if label {
			abnormal++
		}
	}
	if j.Answers != nil {
		summary := j.Answers.Summary()
		if err := summary.Err(); err != nil {
			return nil, 0, err
		}
		j.say("%s", summary)
		if abnormal == 0 {
			return nil, 0, fmt.Errorf("none of the answers match a row of the training period, which ends at %s; give a later --until, or train without --answers", data.FormatTime(p.last))
		}
	}
	if j.Verdicts != nil {
		summary, err := j.Verdicts.Summary()
		if err != nil {
			return nil, 0, err
		}
		j.say("%s", summary)
	}
	j.say("training period %s to %s: %d rows (%d abnormal) of %d users", data.FormatTime(p.first), data.FormatTime(p.last), p.rows, abnormal, p.people)
	return p, abnormal, nil
}

// fitLAN trains the paper's model.
func (p *period) fitLAN(ctx context.Context, rt *torch.Runtime, j Job) (*modelfile.Model, error) {
	if err := p.sessionise(ctx, j); err != nil {
		return nil, err
	}
	j.say("they fold into %d activities in %d logon sessions", len(p.Train.Codes)+len(p.HeldOut.Codes), p.Train.Len()+p.HeldOut.Len())
	if p.Train.Len() == 0 {
		return nil, fmt.Errorf("no logon session ends before %s, where the held-out rows begin; training needs logs of a longer period", data.FormatTime(p.heldOutFrom))
	}
	return Fit(ctx, rt, p.Dataset, j.Settings, j.Options)
}

// metered passes the training period's rows, and shows how far it has come.
func (p *period) metered(j Job, doing string) func(context.Context, func([]data.Row) error) error {
	return func(ctx context.Context, use func([]data.Row) error) error {
		meter := progress.Start(j.log(), doing, p.rows, "rows")
		defer meter.Close()
		return j.each(ctx, func(rows []data.Row) error {
			defer meter.Add(len(rows))
			return use(rows)
		})
	}
}

func (p *period) fitHabits(ctx context.Context, rt *torch.Runtime, j Job, m *modelfile.Model) (err error) {
	t := detector.Training{
		Each: p.metered(j, "reading habits"), Abnormal: p.abnormal, Verdict: j.Verdicts.Label,
		WithoutSurprise: !j.Settings.ReadsSurprise(), MailDomain: j.Settings.MailDomain, Seed: j.Settings.Seed, Log: j.log(),
	}
	if !t.WithoutSurprise {
		t.SeenByLAN = func(name string) bool { return p.users[name].seenByLAN }
		if t.Surprise, err = p.rowSurprises(ctx, rt, j, m); err != nil {
			return err
		}
	}
	m.Detector, err = detector.Fit(ctx, rt, t)
	return err
}

// fitEvidence fits habits and likeness side by side, so that each has work for the cores while the other is in a serial step.
func (p *period) fitEvidence(ctx context.Context, rt *torch.Runtime, j Job, m *modelfile.Model) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(rt.Threads())
	parts := likeness.Parts{Counts: j.Settings.Has("counts"), Neighbours: j.Settings.Has("neighbours"), Graph: j.Settings.Has("graph")}
	t := likeness.Training{Each: p.metered(j, "reading each user's days"), Rows: p.rows, Abnormal: p.abnormal, Parts: parts, Seed: j.Settings.Seed}
	if j.Settings.Has("habits") {
		t.Each = j.each // the log is for one of them at a time
		group.Go(func() error { return p.fitHabits(ctx, rt, j, m) })
	}
	if parts == (likeness.Parts{}) {
		return group.Wait()
	}
	group.Go(func() (err error) {
		m.Likeness, err = likeness.Fit(ctx, rt, t)
		return err
	})
	switch err := group.Wait(); {
	case err != nil:
		return err
	case m.Likeness != nil:
		j.say("likeness: learned from %d rows of rehearsed takeovers", m.Likeness.Borrowed)
	case m.Detector == nil:
		return errors.New("there are too few users and days to rehearse takeovers with; train on more, or add habits to --evidence")
	default:
		j.say("likeness: there are too few users and days to rehearse takeovers with, so rows are scored by habits alone")
	}
	return nil
}

// rowSurprises gives each row its activity's surprise, wherever that will be
// used: in the held-out sessions, and in those that may teach the head.
func (p *period) rowSurprises(ctx context.Context, rt *torch.Runtime, j Job, m *modelfile.Model) ([]float32, error) {
	predictor, err := predict.New(rt, m)
	if err != nil {
		return nil, err
	}
	defer predictor.Close()
	meter := progress.Start(j.log(), "scoring the training period", len(p.Train.Codes)+len(p.HeldOut.Codes), "activities")
	defer meter.Close()
	trained, err := predictor.Surprises(ctx, &p.Train, func(session int) bool { return !p.labelled[session] }, meter.Add)
	if err != nil {
		return nil, err
	}
	heldOut, err := predictor.Surprises(ctx, &p.HeldOut, func(int) bool { return true }, meter.Add)
	if err != nil {
		return nil, err
	}
	surprises := make([]float32, p.rows)
	for row, activity := range p.activity {
		if activity >= 0 {
			surprises[row] = trained[activity]
		} else {
			surprises[row] = heldOut[^activity]
		}
	}
	p.activity = nil
	return surprises, nil
}
