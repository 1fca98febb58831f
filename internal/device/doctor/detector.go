package doctor

import (
	"cmp"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/habits"
	"lan/internal/evidence/parts"
	"lan/internal/score"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/internal/study/synth"
	"lan/internal/train"
	"lan/torch"
)

// company is generated logs in memory, for the default detector.
type company []data.Row

func newCompany(ctx context.Context, users, length int) (c company, err error) {
	dir, err := os.MkdirTemp("", "lan-doctor-")
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	if err := synth.Write(ctx, dir, synth.Options{Users: users, Days: length, Seed: 3}); err != nil {
		return nil, err
	}
	logs, err := data.OpenLogs(filepath.Join(dir, "logs"), data.ReadOptions{})
	if err != nil {
		return nil, err
	}
	err = logs.Each(ctx, func(rows []data.Row) error {
		c = append(c, rows...)
		return nil
	})
	return c, errors.Join(err, logs.Close())
}

func (c company) each(ctx context.Context, use func([]data.Row) error) error {
	for rows := range slices.Chunk(c, 4096) {
		if err := cmp.Or(ctx.Err(), use(rows)); err != nil {
			return err
		}
	}
	return nil
}

// train fits every part of the default detector.
func (c company) train(ctx context.Context, rt *torch.Runtime) (*modelfile.Model, error) {
	m, err := train.Run(ctx, rt, train.Job{Rows: c.each, Settings: settings.Default()})
	if err == nil && (evidence.Find[*habits.Model](m.Parts).Rehearsed == nil || len(m.Parts) < len(parts.Wanted(m.Settings))) {
		m.Close()
		return nil, errors.New("the generated company is too small to train the default detector")
	}
	return m, err
}

// scoreParts scores by each part alone, since in their sum one can hide another.
func (c company) scoreParts(ctx context.Context, rt *torch.Runtime, m *modelfile.Model) (scores [][]float32, err error) {
	alone, scores := *m, make([][]float32, len(m.Parts))
	for i := range m.Parts {
		alone.Parts = m.Parts[i : i+1]
		engine, err := score.NewEngine(rt, &alone, 0)
		if err != nil {
			return nil, err
		}
		_, err = engine.Run(ctx, c.each, score.Options{}, func(_ int, r *scorefile.Record) error {
			scores[i] = append(scores[i], r.Score+r.Day.Taught) // so as to show both of a part's judges
			return nil
		})
		engine.Close()
		if err != nil {
			return nil, err
		}
	}
	return scores, nil
}

// gap is a model's mean difference from the reference's scores, in the part that differs most.
func (t *SelfTest) gap(ctx context.Context, rt *torch.Runtime, m *modelfile.Model) (gap float64, err error) {
	scores, err := t.company.scoreParts(ctx, rt, m)
	for part := range scores {
		gap = max(gap, meanGap(scores[part], t.scores[part]))
	}
	return gap, err
}

// testDetector gives the gaps of the reference's model on the device, and of one that the device trained.
func (t *SelfTest) testDetector(ctx context.Context, rt *torch.Runtime) (scoring, training float64, err error) {
	if scoring, err = t.gap(ctx, rt, t.detector); err != nil {
		return 0, 0, err
	}
	m, err := t.company.train(ctx, rt)
	if err != nil {
		return 0, 0, err
	}
	defer m.Close()
	training, err = t.gap(ctx, rt, m)
	return scoring, training, err
}
