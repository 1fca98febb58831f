package train

import (
	"context"
	"math"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/score"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/internal/text/progress"
	"lan/torch"
)

// calibrate scores the training period as lan score would, and sets the
// thresholds for alerts and cases from that.
func calibrate(ctx context.Context, rt *torch.Runtime, j Job, p *period, m *modelfile.Model) error {
	engine, err := score.NewEngine(rt, m, math.SmallestNonzeroFloat64)
	if err != nil {
		return err
	}
	defer engine.Close()
	meter := progress.Start(j.log(), "calibrating", p.rows, "rows")
	defer meter.Close()
	alerts, evidence := calibration.NewSurvey(p.heldOutFrom), new(cases.Survey)
	_, err = engine.Run(ctx, j.each, score.Options{Progress: meter.Add}, func(r *scorefile.Record) error {
		label := j.label(&data.Row{Source: r.Source, ID: r.ID, User: r.User, Time: r.Time})
		row := calibration.Row{User: r.User, Source: r.Source, Time: r.Time, Score: r.Score, Abnormal: label >= cases.Doubtful}
		alerts.Add(row)
		evidence.Add(row)
		return nil
	})
	if err != nil {
		return err
	}
	var notes []string
	m.Calibration, notes = alerts.Result()
	for _, note := range notes {
		j.say("%s", note)
	}
	if m.Settings.AlertRate == 0 {
		m.Settings.AlertRate = m.Calibration.WorkableRate()
	}
	m.Cases = evidence.Policy()
	return nil
}

// label is what the answers and the verdicts say of a row.
func (j Job) label(r *data.Row) cases.Label {
	label := j.Verdicts.Label(r)
	if j.Answers != nil {
		if _, abnormal := j.Answers.Match(r.Source, r.ID); abnormal {
			return cases.Abnormal
		}
	}
	return label
}

func (j Job) labelled() bool { return j.Answers != nil || j.Verdicts.Confirms() }
