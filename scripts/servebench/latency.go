package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"lan"
	"lan/data"
)

// measureLatency times events one at a time, from JSON to their result, through the library, which
// has the server's own queue. Earlier events go first, so that habits and logon sessions are under way.
func measureLatency(ctx context.Context) (err error) {
	const warmUp = 4 // times the number that is timed
	scorer, err := lan.Open(*model, lan.OpenOptions{Threads: *threads})
	if err != nil {
		return err
	}
	var times []time.Duration
	err = each(ctx, func(rows []data.Row) error {
		for _, r := range rows {
			event, start := data.AppendEvent(nil, r), time.Now()
			if _, err := scorer.Score(event); err != nil {
				return err
			}
			times = append(times, time.Since(start))
			if len(times) == (warmUp+1)**lone {
				return errEnough
			}
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	if err := errors.Join(err, scorer.Close()); err != nil {
		return err
	}
	times = times[len(times)*warmUp/(warmUp+1):]
	slices.Sort(times)
	ms := func(percent int) float64 { return times[(len(times)-1)*percent/100].Seconds() * 1000 }
	fmt.Printf("%d lone events in process: median %.3f ms, p99 %.3f ms\n", len(times), ms(50), ms(99))
	return nil
}
