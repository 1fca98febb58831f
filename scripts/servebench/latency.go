package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"lan/data"
	"lan/internal/score"
	"lan/internal/serve"
	"lan/internal/store/modelfile"
	"lan/torch"
)

// measureLatency times events one at a time, from JSON in to JSON out, through
// the server's own queue. Earlier events go first in batches, so that habits
// and logon sessions are under way.
func measureLatency(ctx context.Context) (err error) {
	const warmUp = 4 // times the number that is timed
	var rows []data.Row
	err = each(ctx, func(more []data.Row) error {
		if rows = append(rows, more...); len(rows) >= (warmUp+1)**lone {
			return errEnough
		}
		return nil
	})
	if err != nil && !errors.Is(err, errEnough) {
		return err
	}
	rt, err := torch.Open("cpu", *threads)
	if err != nil {
		return err
	}
	defer rt.Close()
	m, err := modelfile.Load(*model)
	if err != nil {
		return err
	}
	defer m.Close()
	poolSize := 0
	if lan := m.Paper(); lan != nil && lan.Pool != nil {
		poolSize = lan.Pool.Index.Len()
	}
	fmt.Printf("model %s: width %d, a pool of %d vectors\n", m.Version, m.Settings.Width, poolSize)
	read, err := data.ReadOptions{}.Prepare()
	if err != nil {
		return err
	}
	scorer, err := serve.NewScorer(serve.Config{
		Load: func() (*score.Engine, func(), error) {
			engine, err := score.NewEngine(rt, m, 0)
			return engine, func() { engine.Close() }, err
		},
		Read: read, Metrics: serve.NewMetrics(), Notify: func(line string) { fmt.Println(line) },
	})
	if err != nil {
		return err
	}
	defer scorer.Close()
	q, err := serve.NewQueue(scorer, serve.QueueOptions{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, q.Close()) }()

	warm := len(rows) * warmUp / (warmUp + 1)
	for part := range slices.Chunk(rows[:warm], *batch) {
		events := make([]serve.Event, len(part))
		for i := range part {
			events[i].Row = part[i]
		}
		if err := q.Submit(events); err != nil {
			return err
		}
	}
	var all, unfolded []time.Duration
	var text, answer []byte
	for _, r := range rows[warm:min(warm+*lone, len(rows))] {
		text = data.AppendEvent(text[:0], r)
		start := time.Now()
		events := []serve.Event{q.Parse(text)}
		if err := q.Submit(events); err != nil {
			return err
		}
		answer = events[0].AppendAnswer(answer[:0], 0)
		took := time.Since(start)
		if !events[0].Counted() {
			return fmt.Errorf("an event was not scored: %s", answer)
		}
		if all = append(all, took); !events[0].Answer.Folded {
			unfolded = append(unfolded, took)
		}
	}
	printLatency("every event", all)
	printLatency("those that are not folded into an earlier activity", unfolded)
	return nil
}

func printLatency(which string, times []time.Duration) {
	if len(times) == 0 {
		return
	}
	slices.Sort(times)
	ms := func(percent int) float64 { return times[(len(times)-1)*percent/100].Seconds() * 1000 }
	fmt.Printf("lone event in process, %s (%d): median %.3f ms, p99 %.3f ms\n", which, len(times), ms(50), ms(99))
}
