// Package replay sends stored logs on as live events, at a chosen speed.
package replay

import (
	"context"
	"errors"
	"time"

	"lan/data"
)

// maxRun is the most events that are sent at once.
const maxRun = 1000

var errUntil = errors.New("reached the last row to send")

// Options chooses the rows and the pace.
type Options struct {
	From, Until int64 // inclusive and exclusive, as data.Row's times

	// Speed is the seconds of the logs that pass in one second. Zero means as fast as possible.
	Speed float64

	// MaxPause, unless zero, shortens the waits for nights and weekends.
	MaxPause time.Duration
}

// Send delivers events in their order.
type Send func(ctx context.Context, rows []data.Row) error

// Run sends each row when its time has come, and counts those it sent.
func Run(ctx context.Context, each func(context.Context, func([]data.Row) error) error, o Options, send Send) (sent int64, err error) {
	run := make([]data.Row, 0, maxRun)
	flush := func() error {
		if len(run) == 0 {
			return nil
		}
		if err := send(ctx, run); err != nil {
			return err
		}
		sent, run = sent+int64(len(run)), run[:0]
		return nil
	}
	pace := pacer{Options: o}
	err = each(ctx, func(rows []data.Row) error {
		for _, r := range rows {
			if r.Time >= o.Until {
				return errUntil
			} else if r.Time < o.From {
				continue
			}
			if due := pace.due(r.Time); len(run) == maxRun || o.Speed > 0 && time.Until(due) > 0 {
				if err := flush(); err != nil {
					return err
				}
				if err := Sleep(ctx, time.Until(due)); err != nil {
					return err
				}
			}
			run = append(run, r)
		}
		return nil
	})
	if err == nil || errors.Is(err, errUntil) {
		err = flush()
	}
	return sent, err
}

// pacer keeps to a schedule, so that the time spent sending does not add up.
type pacer struct {
	Options
	last    int64
	lastDue time.Time
}

func (p *pacer) due(t int64) time.Time {
	if p.Speed == 0 {
		return time.Time{}
	} else if p.lastDue.IsZero() {
		p.last, p.lastDue = t, time.Now()
	}
	const longest = 1 << 62 // nanoseconds
	pause := time.Duration(min(float64(t-p.last)/p.Speed*float64(time.Second), longest))
	if p.MaxPause > 0 {
		pause = min(pause, p.MaxPause)
	}
	p.last, p.lastDue = t, p.lastDue.Add(pause)
	return p.lastDue
}

// Sleep waits so long, or until the context ends.
func Sleep(ctx context.Context, d time.Duration) error {
	if d <= 0 {
		return ctx.Err()
	}
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
