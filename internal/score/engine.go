// Package score turns rows into scores. A batch (Run) and live events (Live) go
// through the same steps: a row is measured against its user's past and filed
// in their logon session, and each part of the model adds its evidence to the score.
package score

import (
	"fmt"
	"math"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
	"lan/internal/prefetch"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
	"lan/torch"
)

// Engine scores with one model. It holds no user's state.
type Engine struct {
	model     *modelfile.Model
	ownsModel bool

	formula   evidence.Formula
	informant evidence.Informant // nil without the paper's model
	judges    []*judge           // one for each thread

	alertRate float64
	threshold float32
	rules     *cases.Rules
}

// NewEngine prepares a model for scoring. An alert rate of 0 means the model's own.
func NewEngine(rt *torch.Runtime, model *modelfile.Model, alertRate float64) (*Engine, error) {
	if alertRate == 0 {
		alertRate = model.Settings.AlertRate
	}
	e := &Engine{model: model, formula: evidence.NewFormula(model.Parts), alertRate: alertRate, threshold: model.Calibration.Threshold(alertRate)}
	e.SetCases(0, nil)
	if err := e.open(rt); err != nil {
		e.Close()
		return nil, err
	}
	return e, nil
}

func (e *Engine) open(rt *torch.Runtime) error {
	if informer := evidence.Find[evidence.Informer](e.model.Parts); informer != nil {
		informant, err := informer.OpenInformant(rt)
		if err != nil {
			return err
		}
		e.informant = informant
	}
	for range rt.Threads() {
		j := &judge{Engine: e}
		e.judges = append(e.judges, j)
		for _, part := range e.model.Parts {
			scorer, err := part.Open(rt)
			if scorer != nil {
				j.scorers = append(j.scorers, scorer)
			}
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// SetCases gives the budget for cases, or 0 for the default, and any verdicts.
// It must come before the first row is scored or recounted.
func (e *Engine) SetCases(budget float64, verdicts *cases.Verdicts) {
	e.rules = cases.NewRules(e.model.Cases, budget, verdicts)
}

// NewMonitor starts watching for drift from the model's training period.
func (e *Engine) NewMonitor() *calibration.Monitor {
	return calibration.NewMonitor(e.model.Calibration, e.alertRate)
}

// Close frees the engine's tensors, and a model that Open loaded. It may be called twice.
func (e *Engine) Close() {
	if e.informant != nil {
		e.informant.Close()
	}
	for _, j := range e.judges {
		for _, scorer := range j.scorers {
			scorer.Close()
		}
	}
	if e.ownsModel {
		e.model.Close()
	}
}

func (e *Engine) Vocabulary() *data.Vocabulary { return e.model.Vocabulary }

func (e *Engine) Version() string { return e.model.Version }

// Domains are the company's, by which the users were named in training.
func (e *Engine) Domains() []string { return e.model.Training.Domains }

// observe makes these the chunk's rows. Each that has an owner is counted into that user's logon sessions,
// and into what every part keeps of the user. Users are taken side by side. Rows before `from` are only history.
func (e *Engine) observe(c *chunk, rows []data.Row, owners []*userstate.User, from int64) error {
	c.resize(len(rows))
	c.read, c.counted, c.due = len(rows), c.counted[:0], c.due[:0]
	for i, u := range owners {
		c.entries[i] = entry{user: u}
		if u != nil {
			c.counted = append(c.counted, int32(i))
		}
	}
	return history.ByUser(owners, func(u *userstate.User, own []int32) error {
		for i := range history.Ahead(own, rows, func(i int32) { prefetch.Value(&c.rows[i]); prefetch.Value(&c.entries[i]) }) {
			c.rows[i] = evidence.Row{Row: rows[i], Scored: rows[i].Time >= from}
			if e.model.ByFolder {
				subject.ByFolder(&c.rows[i].Row)
			}
			e.file(u, &c.rows[i], &c.entries[i])
		}
		for i, part := range e.model.Parts {
			if err := part.Observe(u.State(part.Kind), c.of(i), own); err != nil {
				return err
			}
		}
		return nil
	})
}

// file puts a row in its logon session.
func (e *Engine) file(u *userstate.User, row *evidence.Row, entry *entry) {
	code, known := e.model.Vocabulary.Code(&row.Row)
	session, at, folded := u.Sessions.Add(&row.Row, code, e.model.Settings.Sessions, func(s *data.Session) { row.Closed = append(row.Closed, s) })
	row.Unknown, row.Session, row.Context = !known, session, data.Context{Codes: session.Codes, At: at} // as they are now: later rows add to them
	entry.session, entry.folded = session.Start, folded
	u.Rows++
}

// compare counts observed rows into the crowd. It takes all users' rows in their order.
func (e *Engine) compare(company *crowd.Crowd, c *chunk) {
	for i, part := range e.model.Parts {
		if comparer, is := part.Part.(evidence.Comparer); is {
			comparer.Compare(company, c.of(i), c.counted)
		}
	}
}

// Recount brings a stored user and crowd up to date with a row that was scored before.
func (e *Engine) Recount(company *crowd.Crowd, u *userstate.User, stored *userstate.Entry) error {
	c := e.newChunk()
	if err := e.observe(c, []data.Row{stored.Row}, []*userstate.User{u}, math.MaxInt64); err != nil {
		return err
	}
	e.compare(company, c)
	u.Recent.Remember(&stored.Row, &stored.Result)
	if stored.Result.Scored() {
		u.Cases.Add(e.rules, new((&Answer{Result: stored.Result, Why: stored.Why, Day: stored.Day}).Record(&stored.Row)))
	}
	return nil
}

// result is what is remembered of a scored row.
func (e *Engine) result(r *scorefile.Record, late bool) userstate.Result {
	return userstate.Result{Score: r.Score, Surprise: r.Surprise, Session: r.Session, Note: userstate.Note{
		Model: e.Version(), Alert: r.Alert, Late: late, Expected: r.Expected, Reasons: r.Reasons,
	}}
}

// Tuning is what a user may choose without training again. Zero values are the defaults.
type Tuning struct {
	AlertRate  float64
	CaseBudget float64 // cases a week for each 1,000 users
	Verdicts   string  // a file
}

// Open loads a model's file for scoring. Closing the engine frees the model too.
func Open(rt *torch.Runtime, path string, t Tuning) (engine *Engine, err error) {
	if valid := t.AlertRate >= 0 && t.AlertRate < 1; !valid {
		return nil, fmt.Errorf("the alert rate is %v: give a share between 0 and 1, such as 0.001", t.AlertRate)
	}
	if valid := t.CaseBudget >= 0 && t.CaseBudget <= math.MaxFloat32; !valid {
		return nil, fmt.Errorf("the budget for cases is %v: give a number above 0", t.CaseBudget)
	}
	var verdicts *cases.Verdicts
	if t.Verdicts != "" {
		if verdicts, err = cases.ReadVerdicts(t.Verdicts); err != nil {
			return nil, err
		}
	}
	model, err := modelfile.Load(path)
	if err != nil {
		return nil, err
	}
	if engine, err = NewEngine(rt, model, t.AlertRate); err != nil {
		model.Close()
		return nil, err
	}
	engine.SetCases(t.CaseBudget, verdicts)
	engine.ownsModel = true
	return engine, nil
}
