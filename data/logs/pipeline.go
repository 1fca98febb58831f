package logs

import (
	"context"
	"runtime"
	"sync"
)

// rowJob is work for one core. It returns what must then be done in order.
type rowJob func(*rowWorker) (then func() error, err error)

// workerCount leaves cores to the consumer: past eight, the disk is the limit.
func workerCount() int { return min(runtime.GOMAXPROCS(0), 8) }

// runInOrder runs the jobs that produce submits on several cores, a bounded
// number ahead, and finishes them one at a time in the order of submission.
func runInOrder(ctx context.Context, workers []*rowWorker, produce func(ctx context.Context, submit func(rowJob) error) error) error {
	type task struct {
		job  rowJob
		then func() error
		err  error
		done chan struct{}
	}
	ahead := 2 * len(workers)
	waiting, ordered := make(chan *task, ahead), make(chan *task, ahead)
	var running sync.WaitGroup
	defer running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	for _, w := range workers {
		running.Go(func() {
			for t := range waiting {
				t.then, t.err = t.job(w)
				close(t.done)
			}
		})
	}
	var produceErr error
	running.Go(func() {
		defer close(ordered)
		defer close(waiting)
		produceErr = produce(ctx, func(job rowJob) error {
			if err := ctx.Err(); err != nil {
				return err
			}
			t := &task{job: job, done: make(chan struct{})}
			select {
			case ordered <- t:
				waiting <- t
				return nil
			case <-ctx.Done():
				return ctx.Err()
			}
		})
	})
	for t := range ordered {
		<-t.done
		if t.err != nil {
			return t.err
		}
		if err := t.then(); err != nil {
			return err
		}
	}
	return produceErr // after the jobs, so that the earliest error wins
}

// loadInOrder loads segments on several cores, and gives use each one's place and rows in turn.
func loadInOrder(ctx context.Context, workers []*rowWorker, segments []segment, use func(i int, batch *rowBatch) error) error {
	return runInOrder(ctx, workers, func(_ context.Context, submit func(rowJob) error) error {
		for i := range segments {
			err := submit(func(w *rowWorker) (func() error, error) {
				batch, err := segments[i].load(w)
				return func() error { return use(i, batch) }, err
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}
