package paper

import (
	"context"
	"fmt"
	"time"

	"lan/data"
	"lan/internal/evidence/learn"
	"lan/internal/prefetch"
)

const (
	// Reading the loss waits for the device, so it is done only this often.
	stepsBetweenChecks = 64
	checkpointEvery    = time.Minute
)

// part is a shard's samples for one step, with their neighbours in the pool.
type part struct {
	data.Batch
	neighbours []int32
	seed       uint64
}

// steps is the training loop: what is left of the current epoch.
func (f *fitting) steps(ctx context.Context, result *learn.Epoch) error {
	copies, weight := f.r, 1.0
	if f.settings.Weighting == "weight" {
		copies, weight = 1, float64(f.r)
	}
	seed := uint64(f.settings.Seed)*1_000_003 + uint64(result.Epoch)
	epoch := f.samples.Epoch(f.settings.Batch, copies, seed)
	if f.Step >= epoch.Len() {
		return nil
	}
	neighbours, err := f.retrieve(ctx, result)
	if err != nil {
		return err
	}
	// Every step divides by the mean batch, so that all samples weigh the same.
	meanBatch := float64(epoch.Count()) / float64(epoch.Len())

	started := time.Now()
	meter := f.Meter(fmt.Sprint("epoch ", result.Epoch), epoch.Len()-f.Step, "steps")
	defer meter.Close()
	first := f.Step
	err = prefetch.Each(ctx, func(_ context.Context, pass func([]part) ([]part, error)) (err error) {
		for i := first; i < epoch.Len() && err == nil; i++ {
			_, err = pass(f.parts(epoch.Batch(i), i, neighbours, seed))
		}
		return err
	}, func(parts []part) error {
		if err := f.learner.step(parts, f.pool, weight, meanBatch); err != nil {
			return err
		}
		f.Step++
		meter.Add(1)
		return f.check()
	})
	result.Seconds = time.Since(started).Seconds()
	return err
}

// parts divides a step's batch among the CPU's threads, or into what a GPU has room for.
func (f *fitting) parts(batch data.Batch, step int, neighbours []int32, seed uint64) (parts []part) {
	k, room, pieces := f.settings.K, f.learner.room, []data.Batch(nil)
	if neighbours != nil && f.settings.Neighbours == "reencode" {
		room.Reencoded = f.settings.Sessions.MaxContext
	}
	for _, b := range batch.Split(len(f.learner.shards)) {
		for first, last := 0, 0; first < len(b.Contexts); first = last {
			last = first + room.Fitting(b.Contexts[first:])
			pieces = append(pieces, b.Slice(first, last))
		}
	}
	for j, b := range pieces {
		shards := len(f.learner.shards)
		p := part{Batch: b, seed: seed<<32 + uint64(step*shards+j%shards) + uint64(j/shards)*0x9e3779b97f4a7c15}
		for _, id := range b.IDs {
			if neighbours != nil {
				p.neighbours = append(p.neighbours, neighbours[int(id)*k:][:k]...)
			}
		}
		parts = append(parts, p)
	}
	return parts
}

// check stops a run that has diverged, and checkpoints one that is due.
func (f *fitting) check() error {
	if f.Step%stepsBetweenChecks != 0 {
		return nil
	}
	sum, err := f.learner.totalLoss()
	if err != nil {
		return err
	}
	if !learn.Finite(sum) {
		return f.diverged(errNotFinite)
	}
	if time.Since(f.saved) < checkpointEvery {
		return nil
	}
	return f.checkpoint()
}
