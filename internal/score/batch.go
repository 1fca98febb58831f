package score

import (
	"context"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/cases/calibration"
	"lan/internal/evidence/crowd"
	"lan/internal/prefetch"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
)

const (
	stages = 4 // each has a chunk in hand, which bounds the memory

	judgeRows = 512 // at a time, so that they stay in the cache
)

// Rows visits rows in time order, as data.Logs.Each does.
type Rows func(ctx context.Context, visit func([]data.Row) error) error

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

func (o *Options) warms(time int64) bool { return o.From != 0 && time < o.From }

// Totals accounts for every row of a run.
type Totals struct {
	Scored, Warmed  int64 // together, the rows that were counted
	Seen, Forgotten int64 // left out: in the state already, or too old to tell
	Late            int64 // counted, though older than their user's latest in the state
	Alerts          int64
	Unknown         Unknown
	Cases           cases.Book
}

// chunk is rows on their way through the stages.
type chunk struct {
	entries []entry  // as they were read
	due     []*entry // for a score, in the order in which they are emitted
	last    bool
}

// Run emits one record for each row, in the rows' order; under a post-hoc model,
// in the order in which their logon sessions close. The record is reused.
//
// Four stages run side by side. Those that cost most, the first and third, use every core.
func (e *Engine) Run(ctx context.Context, rows Rows, o Options, emit func(*scorefile.Record) error) (Totals, error) {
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
		free <- new(chunk)
	}
	group.Go(func() error {
		defer close(observed)
		err := newIntake(e, o, &totals).run(ctx, rows, free, observed)
		if err == nil {
			observed <- &chunk{last: true}
		}
		return err
	})
	compared := stage(observed, (&order{Engine: e, Options: o, waiting: map[*data.Session]*waitingRows{}}).take)
	judged := stage(compared, e.judgeChunk)
	group.Go(func() error {
		out := outlet{e, o, &totals, e.NewMonitor(), emit}
		defer func() { out.warn(out.monitor.Finish()) }()
		for c := range judged {
			if err := out.take(c); err != nil || c.last {
				return err
			}
			clear(c.due)
			c.due = c.due[:0]
			free <- c
		}
		return nil
	})
	err := group.Wait()
	return totals, err
}

func (e *Engine) judgeChunk(c *chunk) error {
	if err := e.predictAll(c.due); err != nil {
		return err
	}
	var next atomic.Int64
	var group errgroup.Group
	for _, j := range e.judges {
		group.Go(func() (err error) {
			for first := 0; err == nil; {
				if first = int(next.Add(judgeRows)) - judgeRows; first >= len(c.due) {
					break
				}
				err = j.judge(c.due[first:min(first+judgeRows, len(c.due))])
			}
			return err
		})
	}
	return group.Wait()
}

// predictAll asks the paper's model once for each activity. Folded rows share one.
func (e *Engine) predictAll(rows []*entry) error {
	if e.predictor == nil {
		return nil
	}
	var contexts []data.Context
	places, placeOf := make([]int, len(rows)), map[activity]int{}
	for i, row := range rows {
		place, asked := placeOf[row.activity]
		if !asked {
			place, placeOf[row.activity] = len(contexts), len(contexts)
			contexts = append(contexts, data.Context{Codes: row.codes, At: row.at})
		}
		places[i] = place
	}
	predicted, err := e.predictor.Predict(contexts)
	for i := 0; err == nil && i < len(rows); i++ {
		rows[i].predicted = predicted[places[i]]
	}
	return err
}

// outlet is a batch run's last stage. It keeps the accounts, and passes on the records.
type outlet struct {
	*Engine
	Options
	totals  *Totals
	monitor *calibration.Monitor
	emit    func(*scorefile.Record) error
}

func (o *outlet) take(c *chunk) error {
	for i := range c.entries {
		switch row := &c.entries[i]; {
		case row.user == nil:
		case o.warms(row.Time):
			o.totals.Warmed++
			o.remember(row, userstate.Verdict{})
		case o.Notice != nil && row.notice != "":
			o.Notice(row.notice)
		}
	}
	for i, row := range c.due {
		if i+2 < len(c.due) {
			prefetch.Value(&c.due[i+2].filed)
		}
		o.remember(row, o.verdict(row))
		o.totals.Scored++
		o.totals.Cases.Add(o.rules, &row.user.Cases, &row.Record)
		if o.Drift != nil {
			o.warn(o.monitor.Add(row.User, row.Source, row.Score, row.Alert, row.unknown))
		}
		if row.Alert {
			o.totals.Alerts++
		}
		if row.unknown {
			o.totals.Unknown.Add(row.Source, row.Activity)
		}
		if err := o.emit(&row.Record); err != nil {
			return err
		}
	}
	if o.Progress != nil {
		o.Progress(len(c.entries))
	}
	return nil
}

func (o *outlet) remember(row *entry, v userstate.Verdict) {
	if o.Users != nil {
		row.user.Recent.Remember(&data.Row{Source: row.Source, ID: row.ID, Time: row.Time}, &v)
	}
}

func (o *outlet) warn(warning string) {
	if warning != "" && o.Drift != nil {
		o.Drift(warning)
	}
}
