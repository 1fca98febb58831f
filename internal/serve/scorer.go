// Package serve scores live events: from JSON Lines, over HTTP, or for the
// Kafka worker. One goroutine owns the users' state and scores in batches.
package serve

import (
	"cmp"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"time"

	"lan/data"
	"lan/internal/cases/calibration"
	"lan/internal/evidence/crowd"
	"lan/internal/score"
	"lan/internal/store/userstate"
	"lan/internal/text/safetext"
)

// The defaults of Config.
const (
	DefaultMaxUsers = 100_000
	DefaultIdle     = 15 * time.Minute
)

// UpkeepEvery is how often a Scorer's owner should call Upkeep.
const UpkeepEvery = 250 * time.Millisecond

type Config struct {
	// Load opens the model, at the start and for each Reload.
	Load func() (*score.Engine, error)

	Read     data.ReadOptions
	MaxUsers int           // in one userstate.Users
	Idle     time.Duration // after which a quiet session's recurrent state is freed
	Outputs  Outputs
	Metrics  *Metrics
	Notify   func(string)
}

type loaded struct {
	*score.Live
	drift *calibration.Monitor
}

// Scorer is the live engine with what every route needs around it. Reload, and
// what says so, may be called from anywhere, the rest by one goroutine at a time.
type Scorer struct {
	config  Config
	live    *loaded
	crowd   *crowd.Crowd
	unknown score.Unknown
	cooled  time.Time

	refusals *safetext.Throttle

	orderChecked atomic.Bool

	reloading sync.Mutex
	closed    bool         // under reloading
	next      chan *loaded // a model that Upkeep is to take up

	users []*userstate.User // Score's buffers
	rows  []data.Row
}

// NewScorer loads the model.
func NewScorer(c Config) (s *Scorer, err error) {
	c.MaxUsers, c.Idle = cmp.Or(c.MaxUsers, DefaultMaxUsers), cmp.Or(c.Idle, DefaultIdle)
	s = &Scorer{config: c, crowd: new(crowd.Crowd), next: make(chan *loaded, 1), refusals: safetext.NewThrottle(c.Notify)}
	if err := c.Outputs.check(); err != nil {
		return nil, err
	}
	if s.live, err = s.load(); err != nil {
		return nil, err
	}
	if len(c.Read.Domains) == 0 { // no event can show them, so users are named as in training
		s.config.Read.Domains = s.Engine().Domains()
	}
	if s.config.Read, err = s.config.Read.Prepare(); err != nil {
		s.live.Close()
		return nil, err
	}
	c.Metrics.setModel(s.live.Version())
	c.Metrics.hook.Store(c.Outputs.Webhook)
	return s, nil
}

func (s *Scorer) load() (*loaded, error) {
	engine, err := s.config.Load()
	if err != nil {
		return nil, err
	}
	live, err := score.NewLive(engine)
	if err != nil {
		engine.Close()
		return nil, err
	}
	return &loaded{live, engine.NewMonitor()}, nil
}

// Engine is the one in use, until the next Upkeep.
func (s *Scorer) Engine() *score.Engine { return s.live.Engine }

// Crowd is what is known of the whole company. It outlasts a change of model.
func (s *Scorer) Crowd() *crowd.Crowd { return s.crowd }

// SetCrowd continues from a state's, before any event is scored.
func (s *Scorer) SetCrowd(c *crowd.Crowd) { s.crowd = c }

// Reload loads the model again while the old one goes on scoring, and leaves
// it for Upkeep. If it cannot be loaded, the old one stays.
func (s *Scorer) Reload() {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	if s.closed {
		return
	}
	s.dropNext()
	next, err := s.load()
	if err != nil {
		s.config.Metrics.reloads.WithLabelValues("failed").Inc()
		s.config.Notify(fmt.Sprintf("warning: keeping the old model: %v", err))
		return
	}
	s.next <- next
}

func (s *Scorer) dropNext() {
	select {
	case unused := <-s.next:
		unused.Close()
	default:
	}
}

// Upkeep takes up a reloaded model and frees idle sessions. It must be given
// every user that will be scored again. It reports whether the model has changed.
func (s *Scorer) Upkeep(all iter.Seq[userstate.Users]) (reloaded bool) {
	select {
	case next := <-s.next:
		s.live.Close()
		s.live = next
		for users := range all {
			for _, u := range users {
				u.Sessions.Recode(next.Vocabulary())
			}
		}
		s.config.Metrics.reloads.WithLabelValues("loaded").Inc()
		s.config.Metrics.setModel(next.Version())
		s.config.Notify("now scoring with model " + next.Version())
		reloaded = true
	default:
	}
	if time.Since(s.cooled) < UpkeepEvery/2 {
		return reloaded
	}
	s.cooled = time.Now()
	warm := s.live.Cool(s.cooled.Add(-s.config.Idle))
	count := 0
	for users := range all {
		count += len(users)
	}
	s.config.Metrics.users.Set(float64(count))
	s.config.Metrics.sessions.Set(float64(warm))
	return reloaded
}

// Assign finds or adds the event's user, for Score.
func (s *Scorer) Assign(e *Event, users userstate.Users) {
	if e.Refusal != nil {
		return
	}
	if len(users) >= s.config.MaxUsers && users[e.Row.User] == nil {
		e.Refuse(codeTooManyUsers, "the state holds %d users already: raise --max-users", len(users))
		return
	}
	e.user = users.Get(e.Row.User)
}

// Score counts and answers assigned events, in their order. After an error
// their users are half updated and must be dropped.
func (s *Scorer) Score(events []*Event) error {
	s.users, s.rows = s.users[:0], s.rows[:0]
	for _, e := range events {
		if e.Refusal == nil {
			s.users, s.rows = append(s.users, e.user), append(s.rows, e.Row)
		}
	}
	s.live.Crowd = s.crowd
	answers, err := s.live.Score(s.users, s.rows)
	if err != nil {
		return err
	}
	for _, e := range events {
		if e.Refusal != nil {
			continue
		}
		e.Answer, answers = answers[0], answers[1:]
		if e.Answer.Standing == userstate.Forgotten {
			e.Refuse(codeTooOld, "the event is no newer than its user's last %d, so it cannot be told from a repeat; it was not counted", userstate.RecentRows)
		} else if !e.Answer.Result.Scored() {
			e.Refuse(codeHistory, "lan score has counted this event as history, before its --from date, and gave it no score")
		}
	}
	return nil
}

// Answered counts a batch whose answers are final, and which took this long.
func (s *Scorer) Answered(events []*Event, took time.Duration) {
	s.config.Metrics.count(events, took)
	s.Unscored(events)
	for _, e := range events {
		if e.Answer.Unknown && s.unknown.Add(e.Row.Source, e.Row.Activity) {
			s.config.Notify(fmt.Sprintf("warning: the model never saw %.60q, and scores it as unknown", e.Row.Source+" "+e.Row.Activity))
		}
		if e.Answer.Notice != "" {
			s.config.Notify("notice: " + e.Answer.Notice)
		}
		if v := &e.Answer.Result; e.Counted() {
			if warning := s.live.drift.Add(e.Row.User, e.Row.Source, v.Score, v.Alert, e.Answer.Unknown); warning != "" {
				s.config.Notify("warning: " + warning)
			}
		}
	}
	s.config.Metrics.drifted.Set(map[bool]float64{true: 1}[s.live.drift.Drifted()])
}

// Unscored counts and reports what was refused or left out of these events. It is safe for concurrent use.
func (s *Scorer) Unscored(events []*Event) {
	for _, e := range events {
		s.config.Metrics.leftOut.Add(int64(e.LeftOut))
		if r := e.Refusal; e.Refused() {
			s.config.Metrics.refused.Add(1)
			s.config.Metrics.refusals.WithLabelValues(r.Code).Inc()
			s.refusals.Say("events were refused as "+r.Code, "warning: refused the event %.80q (%s): %s", cmp.Or(e.Row.ID, string(e.Text[:min(len(e.Text), 80)])), r.Code, r.Message)
		}
	}
}

// Lost counts records that were gone before they could be read. It is safe for concurrent use.
func (s *Scorer) Lost(records int64) { s.config.Metrics.lost.Add(records) }

// Close frees the model, and says what it was given that it did not know.
func (s *Scorer) Close() {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	if s.closed {
		return
	}
	s.closed = true
	s.dropNext()
	s.live.Close()
	s.refusals.Flush()
	if warning := s.unknown.Warning(); warning != "" {
		s.config.Notify("warning: " + warning)
	}
}
