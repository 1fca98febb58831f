package lan

import (
	"io"

	"lan/data"
	"lan/data/logs"
	"lan/internal/device"
	"lan/internal/score"
	"lan/internal/serve"
	"lan/internal/store/userstate"
	"lan/torch"
)

// OpenOptions adjusts [Open]. The zero value starts with no user's habits, and keeps them in memory.
type OpenOptions struct {
	Read data.ReadOptions // what the events do not say about themselves

	// State is a folder that keeps users' habits, and that [Score] may have
	// filled from earlier logs. An event is on the disk before it has its result.
	State string

	AlertRate  float64 // the share of events to alert on; the model's when zero
	CaseBudget float64 // about how many cases to open a week for each 1,000 users; 4 when zero
	Verdicts   string  // a file of an analyst's verdicts, whose harmless cases are not opened again

	Device  string    // "cpu" or "cuda:N"; the CPU when empty
	Threads int       // one for each CPU when zero
	Log     io.Writer // receives warnings
}

// Scorer scores events as they happen. It is safe for concurrent use, and
// calls that overlap share one batch and one write to the disk.
type Scorer struct {
	rt     *torch.Runtime
	scorer *serve.Scorer
	queue  *serve.Queue
}

// Refusal is the error for an event that gets no score. The Scorer is unharmed.
type Refusal struct {
	Code    string // such as "bad_event" or "future"; docs/serving.md lists them
	Message string
}

func (r *Refusal) Error() string { return r.Message }

// Open loads a model that [Train] wrote. It must not be a post-hoc one.
func Open(model string, o OpenOptions) (*Scorer, error) {
	read, err := prepare(o.Read, o.Log)
	if err != nil {
		return nil, err
	}
	s, tuning := new(Scorer), score.Tuning{AlertRate: o.AlertRate, CaseBudget: o.CaseBudget, Verdicts: o.Verdicts}
	if s.rt, err = device.Open(o.Device, o.Threads, device.Live, teller(o.Log)); err != nil {
		return nil, err
	}
	s.scorer, err = serve.NewScorer(serve.Config{
		Load: func() (*score.Engine, error) { return score.Open(s.rt, model, tuning) },
		Read: read, Metrics: serve.NewMetrics(), Notify: teller(o.Log),
	})
	if err == nil {
		if s.queue, err = serve.NewQueue(s.scorer, serve.QueueOptions{State: o.State}); err == nil {
			return s, nil
		}
		s.scorer.Close()
	}
	s.rt.Close()
	return nil, err
}

// Score judges one event, and counts it into its user's habits. The event is a
// JSON object with "source" and that log's columns; [data.AppendEvent] makes one
// of a row. Give each user's events in the order of their times. An event that
// comes again is not counted again. If an event holds several rows and some are
// refused, the others' results come with the error.
func (s *Scorer) Score(event []byte) (Result, error) {
	events := []serve.Event{s.scorer.Parse(event)}
	events[0].Number(new(logs.Delivery))
	if err := s.queue.Submit(events); err != nil {
		return Result{}, err
	}
	var results []Result
	var refusal error
	for e := range events[0].Rows() {
		if e.Refusal != nil {
			refusal = &Refusal{Code: e.Refusal.Code, Message: e.Refusal.Message}
			continue
		}
		result := resultOf(new(e.Answer.Record(&e.Row)))
		result.Duplicate = e.Answer.Standing == userstate.Seen
		if e.Answer.Case != nil {
			result.Case = new(caseOf(e.Answer.Case))
		}
		results = append(results, result)
	}
	if len(results) == 0 {
		return Result{}, refusal
	}
	if len(results) > 1 {
		results[0].More = results[1:]
	}
	return results[0], refusal
}

// Close saves the state and frees the model. It may be called twice. If a
// failure had stopped the Scorer, Close returns it.
func (s *Scorer) Close() error {
	err := s.queue.Close()
	s.scorer.Close()
	s.rt.Close()
	return err
}
