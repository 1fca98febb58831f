// Package score turns rows into scores. A batch (Run) and live events (Live) go
// through the same steps: a row is measured against its user's past and filed
// in their logon session, and each part of the model adds its evidence to the score.
package score

import (
	"math"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/likeness"
	"lan/internal/habit"
	"lan/internal/predict"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
	"lan/torch"
)

// Engine scores with one model. It holds no user's state.
type Engine struct {
	model *modelfile.Model

	predictor *predict.Predictor // nil without the paper's model
	judges    []*judge           // one for each thread

	takeoverOdds float32 // the logarithm of likeness's weight beside habits

	alertRate float64
	threshold float32
	rules     *cases.Rules
}

// NewEngine prepares a model for scoring. An alert rate of 0 means the model's own.
func NewEngine(rt *torch.Runtime, model *modelfile.Model, alertRate float64) (e *Engine, err error) {
	if alertRate == 0 {
		alertRate = model.Settings.AlertRate
	}
	e = &Engine{model: model, alertRate: alertRate, threshold: model.Calibration.Threshold(alertRate)}
	e.SetCases(0, nil)
	if model.Weights != nil {
		e.predictor, err = predict.New(rt, model)
	}
	for err == nil && len(e.judges) < rt.Threads() {
		j := &judge{Engine: e}
		e.judges, err = append(e.judges, j), j.open(rt)
	}
	if model.Likeness != nil {
		e.takeoverOdds = model.Likeness.Odds
		if d := model.Detector; d != nil && d.Labelled != nil { // to which a takeover is a new kind of misuse
			e.takeoverOdds += float32(math.Log(d.Labelled.Unseen / float64(d.Labelled.Insiders)))
		}
	}
	if err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

// SetCases gives the budget for cases, or 0 for the default, and any verdicts.
// It must come before the first row is scored or recounted.
func (e *Engine) SetCases(budget float64, verdicts *cases.Verdicts) {
	e.rules = cases.NewRules(e.model.Policy(), budget, verdicts)
}

// NewMonitor starts watching for drift from the model's training period.
func (e *Engine) NewMonitor() *calibration.Monitor {
	return calibration.NewMonitor(e.model.Calibration, e.alertRate)
}

// Close frees the engine's tensors. The model stays open.
func (e *Engine) Close() {
	if e.predictor != nil {
		e.predictor.Close()
	}
	for _, j := range e.judges {
		j.close()
	}
}

// Vocabulary is the model's.
func (e *Engine) Vocabulary() *data.Vocabulary { return e.model.Vocabulary }

// Version is the model's.
func (e *Engine) Version() string { return e.model.Version }

// Domains are the company's, by which the users were named in training.
func (e *Engine) Domains() []string { return e.model.Training.Domains }

func (e *Engine) posthoc() bool { return e.model.Settings.Mode == "posthoc" }

// activity is a place in a logon session. Folded rows share one.
type activity struct {
	session *data.Session
	at      int
}

// entry is a row that has been counted and awaits its score.
type entry struct {
	filed

	// As each part of the model saw it.
	habits   habit.Observation
	likeness likeness.Observation
}

type filed struct {
	scorefile.Record
	activity
	user                  *userstate.User
	folded, unknown, late bool
	notice                string
	err                   error

	codes     []data.Code     // of its session, which another goroutine may be adding to
	closed    []*data.Session // that it ended
	predicted predict.Prediction
}

// observe counts a row into its user's past and its logon session. It may run for
// different users at once, and retrieves neighbours only for a row that is to be scored.
func (e *Engine) observe(u *userstate.User, r *data.Row, scored bool, row *entry) {
	var expected likeness.Row
	if l := e.model.Likeness; l != nil {
		expected = l.Expect(&u.Likeness, r)
	}
	var closed []*data.Session
	code, known := e.model.Vocabulary.Code(r)
	session, at, folded := u.Sessions.Add(r, code, e.model.Settings.Sessions, func(s *data.Session) { closed = append(closed, s) })
	u.Rows++
	row.filed = filed{
		Record: scorefile.Record{
			Source: r.Source, ID: r.ID, Time: r.Time, User: r.User, PC: r.PC, Activity: r.Activity,
			Session: session.Start,
		},
		activity: activity{session, at}, user: u, folded: folded, unknown: !known, codes: session.Codes, closed: closed,
	}
	if d := e.model.Detector; d != nil {
		u.Habits.Observe(d.Company, r, &row.habits)
	}
	if l := e.model.Likeness; l != nil {
		row.err = l.Observe(&u.Likeness, expected, scored, &row.likeness)
	}
}

// compare counts an observed row into the crowd. It takes all users' rows in their order.
func (e *Engine) compare(c *crowd.Crowd, row *entry) {
	if d := e.model.Detector; d != nil {
		row.user.Habits.Compare(d.Company, c, row.User, &row.habits)
		row.notice = row.habits.Notice
	}
}

// Recount brings a stored user and crowd up to date with a row that was scored before.
func (e *Engine) Recount(c *crowd.Crowd, u *userstate.User, stored *userstate.Entry) {
	var row entry
	e.observe(u, &stored.Row, false, &row)
	e.compare(c, &row)
	u.Recent.Remember(&stored.Row, &stored.Verdict)
	if v := &stored.Verdict; v.Scored() {
		row.Score, row.Alert, row.Reasons = v.Score, v.Alert, v.Reasons
		u.Cases.Add(e.rules, &row.Record)
	}
}

// verdict is what is remembered of a scored row.
func (e *Engine) verdict(row *entry) userstate.Verdict {
	return userstate.Verdict{Score: row.Score, Surprise: row.Surprise, Session: row.Session, Note: userstate.Note{
		Model: e.Version(), Alert: row.Alert, Late: row.late, Expected: row.Expected, Reasons: row.Reasons,
	}}
}
