package score

import (
	"context"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/prefetch"
	"lan/internal/store/modelfile"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
	"lan/torch"
)

const stages = 4 // each has a chunk in hand, which bounds the memory

// Options adjusts a batch run. The zero value scores every row from a blank state.
// Its functions are called one at a time.
type Options struct {
	// From is the time of the first row to score. Earlier rows only warm
	// sessions and habits. Zero means that there are none.
	From int64

	// Users, if not nil, is continued and updated, and rows that it has seen are
	// left out. After an error it is half updated and must be dropped.
	Users userstate.Users

	// Crowd, if not nil, is continued and updated along with Users.
	Crowd *crowd.Crowd

	// Notice, if set, is told whenever the whole company changes its ways.
	Notice func(string)

	// ChunkRows, unless zero, replaces the most rows in a chunk. It changes no score.
	ChunkRows int

	// Progress, if set, is told how many more rows have been read.
	Progress func(rows int)

	// Drift, if set, is given a warning whenever the logs begin to drift from the training period.
	Drift func(warning string)
}

// Totals accounts for every row of a run.
type Totals struct {
	Scored, Warmed  int64 // together, the rows that were counted
	Seen, Forgotten int64 // left out: in the state already, or too old to tell
	Late            int64 // counted, though older than their user's latest in the state
	Alerts          int64
	Unknown         Unknown
	Cases           cases.Book
}

// Run emits one record for each row, with the row's number, in the rows' order; under a post-hoc
// model, in the order in which their logon sessions close. The record is reused.
//
// Four stages run side by side. Those that cost most, the first and third, use every core.
func (e *Engine) Run(ctx context.Context, rows history.Rows, o Options, emit func(row int, r *scorefile.Record) error) (Totals, error) {
	if o.Crowd == nil {
		o.Crowd = new(crowd.Crowd)
	}
	var totals Totals // each field belongs to one stage
	group, ctx := errgroup.WithContext(ctx)
	stage := func(in <-chan *chunk, take func(*chunk) error) <-chan *chunk {
		out := make(chan *chunk, stages+1)
		group.Go(func() error {
			defer close(out)
			for c := range in {
				if err := ctx.Err(); err != nil {
					return err
				}
				if err := take(c); err != nil {
					return err
				}
				out <- c
			}
			return nil
		})
		return out
	}
	free, observed := make(chan *chunk, stages), make(chan *chunk, stages+1)
	for range stages {
		free <- e.newChunk()
	}
	group.Go(func() error {
		defer close(observed)
		err := newIntake(e, o, &totals).run(ctx, rows, free, observed)
		if err == nil {
			last := e.newChunk()
			last.last = true
			observed <- last
		}
		return err
	})
	compared := stage(observed, (&order{Engine: e, crowd: o.Crowd, waiting: map[*data.Session]*chunk{}}).take)
	judged := stage(compared, e.judge)
	group.Go(func() error {
		out := outlet{e, o, &totals, e.NewMonitor(), emit}
		defer func() { out.warn(out.monitor.Finish()) }()
		for c := range judged {
			if err := out.take(c); err != nil || c.last {
				return err
			}
			free <- c
		}
		return nil
	})
	err := group.Wait()
	return totals, err
}

// Scores is a whole run of a model that gives only the scores, for studies and self-tests.
func Scores(ctx context.Context, rt *torch.Runtime, m *modelfile.Model, rows history.Rows, from int64) (scores []float32, err error) {
	engine, err := NewEngine(rt, m, 0)
	if err != nil {
		return nil, err
	}
	defer engine.Close()
	_, err = engine.Run(ctx, rows, Options{From: from}, func(_ int, r *scorefile.Record) error {
		scores = append(scores, r.Score)
		return nil
	})
	return scores, err
}

// outlet is a batch run's last stage. It keeps the accounts, and passes on the records.
type outlet struct {
	*Engine
	Options
	totals  *Totals
	monitor *calibration.Monitor
	emit    func(row int, r *scorefile.Record) error
}

func (o *outlet) take(c *chunk) error {
	for _, i := range c.counted {
		row := &c.rows[i]
		if !row.Scored {
			o.totals.Warmed++
			o.remember(c, i, userstate.Result{})
		} else if o.Notice != nil && row.Notice != "" {
			o.Notice(row.Notice)
		}
	}
	var r scorefile.Record
	for k, i := range c.due {
		prefetch.Value(&c.rows[c.due[min(k+2, len(c.due)-1)]])
		entry, unknown := &c.entries[i], c.rows[i].Unknown
		r = c.record(i)
		o.remember(c, i, o.result(&r, entry.late))
		o.totals.Scored++
		o.totals.Cases.Add(o.rules, &entry.user.Cases, &r)
		if o.Drift != nil {
			o.warn(o.monitor.Add(r.User, r.Source, r.Score, r.Alert, unknown))
		}
		if r.Alert {
			o.totals.Alerts++
		}
		if unknown {
			o.totals.Unknown.Add(r.Source, r.Activity)
		}
		if err := o.emit(entry.number, &r); err != nil {
			return err
		}
	}
	if o.Progress != nil {
		o.Progress(c.read)
	}
	return nil
}

func (o *outlet) remember(c *chunk, i int32, result userstate.Result) {
	if o.Users != nil {
		c.entries[i].user.Recent.Remember(&c.rows[i].Row, &result)
	}
}

func (o *outlet) warn(warning string) {
	if warning != "" && o.Drift != nil {
		o.Drift(warning)
	}
}
