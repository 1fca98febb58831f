package score

import (
	"errors"
	"math"
	"time"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/reason"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
)

// ErrPostHoc refuses a model that cannot score events as they happen.
var ErrPostHoc = errors.New("this is a post-hoc model, which reads the rest of a logon session before it scores an activity: " +
	"use it with lan score, or train one with --mode realtime")

// Answer is what became of a live event.
type Answer struct {
	Standing userstate.Standing
	Result   userstate.Result // the first one, if the event was Seen; none if it was Forgotten
	Why      []reason.Reason  // its reasons as data, if it was counted
	Day      scorefile.Day    // likewise
	Stepped  bool             // LAN predicted it, as it did not fold into an earlier activity
	Unknown  bool             // it was counted, and the model never saw its type

	Notice string // if the event showed that the whole company has changed its ways

	Outcome cases.Outcome // for its user's case
	Case    *cases.Case   // as the event left it, if that is news
}

// Record joins an event and its result.
func (a *Answer) Record(r *data.Row) scorefile.Record {
	v := &a.Result
	return scorefile.Record{
		Source: r.Source, ID: r.ID, Time: r.Time, User: r.User, PC: r.PC, Activity: r.Activity,
		Score: v.Score, Alert: v.Alert, Surprise: v.Surprise, Session: v.Session, Expected: v.Expected, Reasons: v.Reasons, Why: a.Why, Day: a.Day,
	}
}

// Entry is what a journal keeps of a counted event.
func (a *Answer) Entry(r *data.Row) userstate.Entry {
	return userstate.Entry{Row: *r, Result: a.Result, Why: a.Why, Day: a.Day}
}

// Counted reports whether the event changed its user's state.
func (a *Answer) Counted() bool { return a.Standing == userstate.New || a.Standing == userstate.Late }

// Live scores events as they come, advancing each logon session by one step.
// It is for one goroutine at a time.
type Live struct {
	*Engine
	Crowd *crowd.Crowd // blank, unless replaced by that of a state

	chunk *chunk
}

// NewLive refuses a post-hoc model.
func NewLive(e *Engine) (*Live, error) {
	if e.model.Settings.PostHoc() {
		return nil, ErrPostHoc
	}
	l := &Live{Engine: e, Crowd: new(crowd.Crowd), chunk: e.newChunk()}
	l.chunk.live = true
	return l, nil
}

// Score counts and answers rows in their order; users[i] is the user of rows[i].
// The answers do not depend on how events are cut into calls. After an error
// the users are half updated and must be dropped.
func (l *Live) Score(users []*userstate.User, rows []data.Row) ([]Answer, error) {
	answers, owners := make([]Answer, len(rows)), make([]*userstate.User, len(rows))
	for i, u := range users {
		a := &answers[i]
		a.Standing, a.Result = u.Recent.Recall(&rows[i])
		if a.Counted() {
			owners[i] = u
			u.Recent.Remember(&rows[i], &a.Result) // unscored as yet, so that a repeat in this call is recognised
		}
	}
	c := l.chunk
	if err := l.observe(c, rows, owners, math.MinInt64); err != nil {
		return nil, err
	}
	l.compare(l.Crowd, c)
	c.due = append(c.due, c.counted...)
	if err := l.judge(c); err != nil {
		return nil, err
	}
	for _, i := range c.due {
		a, u, row, r := &answers[i], users[i], &c.rows[i], c.record(i)
		a.Result, a.Why, a.Day = l.result(&r, a.Standing == userstate.Late), r.Why, r.Day
		a.Stepped, a.Unknown, a.Notice = l.informant != nil && !c.entries[i].folded, row.Unknown, row.Notice
		u.Recent.Remember(&rows[i], &a.Result)
		a.Outcome = u.Cases.Add(l.rules, &r)
		if a.Outcome.News() {
			a.Case = new(u.Cases.Case())
		}
	}
	if len(c.due) < len(rows) {
		answerRepeats(answers, rows)
	}
	return answers, nil
}

// answerRepeats gives an event that came twice in one call its first result.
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
			a.Standing, a.Result = userstate.Seen, answers[j].Result
		}
	}
}

// Cool frees the recurrent state of sessions that have had no event since the given moment, and counts those that keep it.
func (l *Live) Cool(idleSince time.Time) (warm int) {
	if l.informant == nil {
		return 0
	}
	return l.informant.Cool(idleSince)
}
