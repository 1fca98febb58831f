package serve

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"lan/internal/serve/findings"
	"lan/internal/store/userstate"
)

const (
	// MaxBatch is the number of events at which a batch takes no further
	// requests. It bounds how long one holds up the next.
	MaxBatch = 4096

	// defaultCheckpoint bounds the journal, and so the time that a restart takes.
	defaultCheckpoint = 256 << 20
)

var errStopped = errors.New("scoring has stopped")

// QueueOptions sets up a Queue. The zero value keeps the state in memory only.
type QueueOptions struct {
	State string // a folder, which a webhook needs

	// MaxWait is how long a batch waits for more events. Without any, a batch is
	// whatever arrived while the one before was being scored.
	MaxWait time.Duration

	Checkpoint int64 // bytes of journal after which the state is saved whole
}

// Queue gathers concurrent requests into batches, and answers them once their
// events are in the journal.
type Queue struct {
	*Scorer
	options QueueOptions
	users   userstate.Users
	folder  *userstate.Folder // or nil
	spool   *findings.Spool   // or nil

	requests chan *request
	stop     func()
	stopped  chan struct{}
	err      error // set before stopped is closed

	events  []*Event // score's buffers
	entries []userstate.Entry
}

type request struct {
	events []Event
	scored chan bool
}

// NewQueue reads the state and starts scoring. The scorer is the queue's until Close.
func NewQueue(s *Scorer, o QueueOptions) (q *Queue, err error) {
	if o.Checkpoint == 0 {
		o.Checkpoint = defaultCheckpoint
	}
	stop := make(chan struct{})
	q = &Queue{
		Scorer: s, options: o, users: userstate.Users{},
		requests: make(chan *request), stop: sync.OnceFunc(func() { close(stop) }), stopped: make(chan struct{}),
	}
	if o.State != "" {
		if err := q.openState(); err != nil {
			return nil, err
		}
	}
	go func() {
		defer close(q.stopped)
		q.err = q.run(stop)
		if q.spool != nil {
			q.err = errors.Join(q.err, q.spool.Close())
		}
		if q.folder != nil {
			q.err = errors.Join(q.err, q.folder.Close())
		}
	}()
	return q, nil
}

func (q *Queue) openState() (err error) {
	dir, notify := q.options.State, q.config.Notify
	if q.folder, err = userstate.Open(dir, q.Engine(), notify); err != nil {
		return err
	}
	q.users = q.folder.Users
	q.SetCrowd(q.folder.Crowd)
	if hook := q.config.Outputs.Webhook; hook != nil {
		if q.spool, err = findings.OpenSpool(dir, hook, notify); err != nil {
			return errors.Join(err, q.folder.Close())
		}
		q.config.Metrics.spool.Store(q.spool)
	} else if findings.Waiting(dir) {
		notify("warning: " + dir + " holds findings that were never delivered; they wait for a server with --webhook")
	}
	return nil
}

// Submit fills in the events' answers. When it returns nil they survive a crash.
func (q *Queue) Submit(events []Event) error {
	r := &request{events, make(chan bool, 1)}
	select {
	case q.requests <- r:
		if <-r.scored {
			return nil
		}
	case <-q.stopped:
	}
	return errStopped
}

// Stopped is closed when the queue has failed or been closed.
func (q *Queue) Stopped() <-chan struct{} { return q.stopped }

// Close saves the state, or returns the error that stopped the queue.
func (q *Queue) Close() error {
	q.stop()
	<-q.stopped
	return q.err
}

func (q *Queue) run(stop <-chan struct{}) error {
	upkeep := time.NewTicker(UpkeepEvery)
	defer upkeep.Stop()
	for {
		select {
		case <-stop:
			return q.checkpoint(1)
		case <-upkeep.C:
			// A journal is counted again under the model and verdicts of the next start, so it must hold no others' events.
			if reloaded := q.Upkeep(slices.Values([]userstate.Users{q.users})); reloaded {
				if err := q.checkpoint(1); err != nil {
					return err
				}
			}
		case first := <-q.requests:
			batch := q.gather(first)
			// On a failure the users are ahead of the journal. Stopping
			// without a checkpoint leaves just the events that were answered.
			err := q.score(batch)
			for _, r := range batch {
				r.scored <- err == nil
			}
			if err != nil {
				return err
			}
			if err := q.checkpoint(q.options.Checkpoint); err != nil {
				return err
			}
		}
	}
}

// checkpoint saves the state if the journal has reached the given size.
func (q *Queue) checkpoint(size int64) error {
	if q.folder == nil || q.folder.Journalled < size {
		return nil
	}
	return q.folder.Save("")
}

func (q *Queue) gather(first *request) []*request {
	batch, deadline := []*request{first}, time.After(q.options.MaxWait)
	for size := len(first.events); size < MaxBatch; {
		var r *request
		select {
		case r = <-q.requests: // one that is waiting joins, deadline or not
		default:
			select {
			case r = <-q.requests:
			case <-deadline:
			}
		}
		if r == nil {
			break
		}
		batch, size = append(batch, r), size+len(r.events)
	}
	return batch
}

func (q *Queue) score(batch []*request) error {
	start := time.Now()
	q.events, q.entries = q.events[:0], q.entries[:0]
	for _, r := range batch {
		for i := range r.events {
			for e := range r.events[i].Rows() {
				q.Assign(e, q.users)
				q.events = append(q.events, e)
			}
		}
	}
	if err := q.Score(q.events); err != nil {
		return err
	}
	messages, err := q.Publish(q.events)
	if err == nil && q.spool != nil {
		err = q.spool.Add(messages)
	}
	if err != nil {
		return fmt.Errorf("%w; the events under way were not answered", err)
	}
	if q.folder != nil {
		for _, e := range q.events {
			if e.Counted() {
				q.entries = append(q.entries, e.Entry())
			}
		}
		if err := q.folder.Journal(q.entries); err != nil {
			return fmt.Errorf("cannot journal events, so they were not answered: %w", err)
		}
	}
	q.Answered(q.events, time.Since(start))
	return nil
}
