package score

import (
	"errors"
	"time"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/evidence/crowd"
	"lan/internal/predict"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
)

// ErrPostHoc refuses a model that cannot score events as they happen.
var ErrPostHoc = errors.New("this is a post-hoc model, which reads the rest of a logon session before it scores an activity: " +
	"use it with lan score, or train one with --mode realtime")

// Answer is what became of a live event.
type Answer struct {
	Standing userstate.Standing
	Verdict  userstate.Verdict // the first one, if the event was Seen; none if it was Forgotten
	Folded   bool              // it was counted as a repeat of an activity, whose prediction it shares
	Unknown  bool              // it was counted, and the model never saw its type

	Notice string // if the event showed that the whole company has changed its ways

	Outcome cases.Outcome // for its user's case
	Case    *cases.Case   // as the event left it, if that is news
}

// Record joins an event and its verdict.
func (a *Answer) Record(r *data.Row) scorefile.Record {
	v := &a.Verdict
	return scorefile.Record{
		Source: r.Source, ID: r.ID, Time: r.Time, User: r.User, PC: r.PC, Activity: r.Activity,
		Score: v.Score, Alert: v.Alert, Surprise: v.Surprise, Session: v.Session, Expected: v.Expected, Reasons: v.Reasons,
	}
}

// Counted reports whether the event changed its user's state.
func (a *Answer) Counted() bool { return a.Standing == userstate.New || a.Standing == userstate.Late }

// Live scores events as they come, advancing each logon session by one step.
// It is for one goroutine at a time.
type Live struct {
	*Engine
	Crowd *crowd.Crowd // blank, unless replaced by that of a state

	// warm holds the sessions whose recurrent state the predictor has. It is a
	// cache: a session that is dropped from it is rebuilt from its codes.
	warm map[*data.Session]*warmSession

	// Steps counts the activities that LAN has predicted.
	Steps int64
}

type warmSession struct {
	used      time.Time
	predicted []prediction // by place in the session, for the rows that fold into them
}

type prediction struct {
	predict.Prediction
	asked bool
}

// NewLive refuses a post-hoc model.
func NewLive(e *Engine) (*Live, error) {
	if e.posthoc() {
		return nil, ErrPostHoc
	}
	return &Live{Engine: e, Crowd: new(crowd.Crowd), warm: map[*data.Session]*warmSession{}}, nil
}

// Score counts and answers rows in their order; users[i] is the user of rows[i].
// The answers do not depend on how events are cut into calls. After an error
// the users are half updated and must be dropped.
func (l *Live) Score(users []*userstate.User, rows []data.Row) ([]Answer, error) {
	answers := make([]Answer, len(rows))
	entries, fresh := make([]entry, len(rows)), make([]*entry, 0, len(rows))
	repeats := false
	for i, u := range users {
		a := &answers[i]
		if a.Standing, a.Verdict = u.Recent.Recall(&rows[i]); a.Counted() {
			row := &entries[i]
			l.observe(u, &rows[i], true, row)
			l.compare(l.Crowd, row)
			fresh, a.Notice, row.late = append(fresh, row), row.notice, a.Standing == userstate.Late
			u.Recent.Remember(&rows[i], &a.Verdict) // unscored as yet, so that a repeat in this call is recognised
		} else {
			repeats = true
		}
	}
	if len(fresh) == 0 {
		return answers, nil
	}
	err := l.predict(fresh)
	for _, row := range fresh {
		for _, session := range row.closed {
			l.cool(session)
		}
	}
	if err != nil {
		return nil, err
	}
	if err := l.judges[0].judge(fresh); err != nil {
		return nil, err
	}
	for i, u := range users {
		if a, row := &answers[i], &entries[i]; a.Counted() {
			a.Verdict, a.Folded, a.Unknown = l.verdict(row), row.folded, row.unknown
			u.Recent.Remember(&rows[i], &a.Verdict)
			if a.Outcome = u.Cases.Add(l.rules, &row.Record); a.Outcome.News() {
				a.Case = new(u.Cases.Case())
			}
		}
	}
	if repeats {
		answerRepeats(answers, rows)
	}
	return answers, nil
}

// answerRepeats gives an event that came twice in one call its first verdict.
func answerRepeats(answers []Answer, rows []data.Row) {
	type event struct {
		user, source, id string
		time             int64
	}
	first := map[event]int{}
	for i := range rows {
		r, a := &rows[i], &answers[i]
		e := event{r.User, r.Source, r.ID, r.Time}
		if a.Counted() {
			first[e] = i
		} else if j, found := first[e]; found {
			a.Standing, a.Verdict = userstate.Seen, answers[j].Verdict
		}
	}
}

// predict gives each row its activity's prediction, asking LAN once an activity.
func (l *Live) predict(rows []*entry) error {
	if l.predictor == nil {
		return nil
	}
	var sessions []*data.Session
	var contexts []data.Context
	now := time.Now()
	for i := range rows {
		session, at := rows[i].session, rows[i].at
		w := l.warm[session]
		if w == nil {
			w = &warmSession{}
			l.warm[session] = w
		}
		w.used = now
		if short := at + 1 - len(w.predicted); short > 0 {
			w.predicted = append(w.predicted, make([]prediction, short)...)
		}
		if !w.predicted[at].asked {
			w.predicted[at].asked = true
			sessions, contexts = append(sessions, session), append(contexts, data.Context{Codes: session.Codes, At: at})
		}
	}
	if len(contexts) > 0 {
		predicted, err := l.predictor.Advance(sessions, contexts)
		if err != nil {
			return err
		}
		for i, p := range predicted {
			l.warm[sessions[i]].predicted[contexts[i].At].Prediction = p
		}
		l.Steps += int64(len(contexts))
	}
	for _, row := range rows {
		row.predicted = l.warm[row.session].predicted[row.at].Prediction
	}
	return nil
}

func (l *Live) cool(session *data.Session) {
	if _, warm := l.warm[session]; warm {
		l.predictor.Release(session)
		delete(l.warm, session)
	}
}

// Warm counts the logon sessions whose recurrent state is held.
func (l *Live) Warm() int { return len(l.warm) }

// Cool frees the recurrent state of sessions that have had no event since the
// given moment. The sessions themselves are closed only by their own user's
// events: another user's clock says nothing about this one's, whose events may
// be held up in a slower partition. So cooling changes no score.
func (l *Live) Cool(idleSince time.Time) {
	for session, w := range l.warm {
		if !w.used.After(idleSince) {
			l.cool(session)
		}
	}
}
