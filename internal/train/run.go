// Package train learns a model from logs. It surveys the training period, fits each part
// that the settings ask for, and sets the thresholds for alerts and cases.
package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strings"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/parts"
	"lan/internal/score"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/torch"
)

// Job is a whole training run.
type Job struct {
	evidence.Options
	Rows     history.Rows    // any number of times at once
	Answers  *data.Answers   // nil trains without labels
	Verdicts *cases.Verdicts // more labels, or nil
	Until    *int64          // exclusive; nil trains on every row
	Settings settings.Settings
}

func Run(ctx context.Context, rt *torch.Runtime, j Job) (*modelfile.Model, error) {
	if err := j.Settings.Check(); err != nil {
		return nil, err
	}
	p, err := j.survey(ctx)
	if err != nil {
		return nil, err
	}
	if err := j.account(p); err != nil {
		return nil, err
	}
	m := &modelfile.Model{Basis: p.Basis, Training: modelfile.Training{
		From: data.FormatTime(p.first), To: data.FormatTime(p.last), HeldOutFrom: data.FormatTime(p.HeldOutFrom),
		Users: p.users, Rows: p.Rows, Abnormal: p.abnormal,
	}}
	shown := p.Period
	shown.Each = byFolder(p.Each)
	m.Parts, err = fit(ctx, rt, &shown)
	if err == nil {
		err = calibrate(ctx, rt, &p.Period, m)
	}
	if err != nil {
		m.Close()
		return nil, err
	}
	for _, part := range m.Parts {
		if settler, is := part.Part.(evidence.Settler); is {
			settler.Settle()
		}
	}
	return m, nil
}

// fit takes the paper's model first, since others may read its surprise. The rest go side by side,
// so that each has work for the cores while another is in a serial step. After an error it returns what is to be closed.
func fit(ctx context.Context, rt *torch.Runtime, p *evidence.Period) (fitted evidence.Parts, err error) {
	kinds := parts.Wanted(p.Settings)
	if kinds[0].Informs != nil {
		part, err := kinds[0].Fit(ctx, rt, p)
		if err != nil {
			return nil, err
		}
		fitted, kinds = evidence.Parts{{Kind: kinds[0], Part: part}}, kinds[1:]
	}
	results, logs, failures := make([]evidence.Part, len(kinds)), make([]strings.Builder, len(kinds)), make([]error, len(kinds))
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(rt.Threads())
	for i, kind := range kinds {
		own := *p
		if i == 0 {
			own.Each = metered(p, "learning "+kind.Name)
		} else {
			own.Log = &logs[i] // the log is for one of them at a time
		}
		group.Go(func() error {
			results[i], failures[i] = kind.Fit(ctx, rt, &own)
			if errors.Is(failures[i], evidence.ErrTooLittle) {
				return nil
			}
			return failures[i]
		})
	}
	err = group.Wait()
	var names []string
	for i, kind := range kinds {
		if failures[i] == nil {
			fitted, names = append(fitted, evidence.Fitted{Kind: kind, Part: results[i]}), append(names, kind.Name)
		}
	}
	for i := 0; i < len(kinds) && err == nil; i++ {
		switch {
		case failures[i] != nil && names == nil:
			err = fmt.Errorf("%w; train on more, or add habits to --evidence", failures[i])
		case failures[i] != nil:
			p.Say("%s: %v, so rows are scored by %s alone", kinds[i].Name, failures[i], strings.Join(names, " and "))
		case logs[i].Len() > 0:
			p.Say("%s", strings.TrimSpace(logs[i].String()))
		}
	}
	return fitted, err
}

// metered passes the training period's rows, and shows how far it has come.
func metered(p *evidence.Period, doing string) history.Rows {
	return func(ctx context.Context, use func([]data.Row) error) error {
		meter := p.Meter(doing, p.Rows, "rows")
		defer meter.Close()
		return p.Each(ctx, func(rows []data.Row) error {
			defer meter.Add(len(rows))
			return use(rows)
		})
	}
}

// calibrate scores the training period as lan score would, and sets the
// thresholds for alerts and cases from that.
func calibrate(ctx context.Context, rt *torch.Runtime, p *evidence.Period, m *modelfile.Model) error {
	m.Cases = new(cases.Policy) // which opens no case
	engine, err := score.NewEngine(rt, m, math.SmallestNonzeroFloat64)
	if err != nil {
		return err
	}
	defer engine.Close()
	alerts, days := calibration.NewSurvey(p.HeldOutFrom), new(cases.Survey)
	for _, part := range m.Parts {
		days.Leads = cmp.Or(days.Leads, part.Weight().Leads)
	}
	_, err = engine.Run(ctx, metered(p, "calibrating"), score.Options{}, func(number int, r *scorefile.Record) error {
		row := calibration.Row{User: r.User, Source: r.Source, Time: r.Time, Score: r.Score, Abnormal: p.Label(number) >= evidence.Doubtful}
		alerts.Add(row)
		days.Add(row, r.Day.Whole)
		return nil
	})
	if err != nil {
		return err
	}
	var notes []string
	m.Calibration, notes = alerts.Result()
	for _, note := range notes {
		p.Say("%s", note)
	}
	m.Settings.AlertRate = cmp.Or(m.Settings.AlertRate, m.Calibration.WorkableRate())
	m.Cases = days.Policy()
	return nil
}
