// Package history has what every part needs to remember a user's past: a clock
// of active days, counts that fade, bounded tables, and ways to take rows user by user.
package history

import (
	"context"
	"iter"
	"runtime"
	"sync/atomic"

	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/prefetch"
)

// A company's habits are far larger than the processor's cache, and rows in time
// order hop from user to user. Taken a batch at a time and user by user, they
// give the same signals several times faster.
const batchRows = 1 << 16

// Rows visits rows in time order, as data.Logs.Each does.
type Rows = func(ctx context.Context, visit func([]data.Row) error) error

// InBatches is InBatchesOf a size fit for ByUser.
func InBatches(ctx context.Context, each Rows, use func([]data.Row) error) error {
	return InBatchesOf(ctx, each, func() int { return batchRows }, use)
}

// InBatchesOf passes on the rows that `each` yields, in batches whose size may change as one is used.
func InBatchesOf(ctx context.Context, each Rows, size func() int, use func([]data.Row) error) error {
	var batch []data.Row
	err := each(ctx, func(rows []data.Row) error {
		for len(batch)+len(rows) >= size() {
			room := size() - len(batch)
			batch, rows = append(batch, rows[:room]...), rows[room:]
			if err := use(batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
		batch = append(batch, rows...)
		return ctx.Err()
	})
	if err != nil {
		return err
	}
	return use(batch)
}

// Ahead yields the numbers of some rows, and meanwhile has the next few brought
// into the cache: they lie far apart. So may what belongs to each, which fetch is for.
func Ahead(own []int32, rows []data.Row, fetch func(row int32)) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for k := -2; k < len(own); k++ {
			if k+2 < len(own) {
				prefetch.Value(&rows[own[k+2]])
			}
			if k >= -1 && k+1 < len(own) {
				r := &rows[own[k+1]]
				prefetch.Text(r.Object)
				prefetch.Text(r.To)
				if fetch != nil {
					fetch(own[k+1])
				}
			}
			if k >= 0 && !yield(own[k]) {
				return
			}
		}
	}
}

// ByUser calls visit once for each user in `owners`, which has one entry a row,
// with the numbers of that user's rows in order. Nil entries are left out.
// Different users are visited at the same time.
func ByUser[U any](owners []*U, visit func(user *U, rows []int32) error) error {
	var groups [][]int32
	groupOf := map[*U]int{}
	for row, owner := range owners {
		if owner == nil {
			continue
		}
		group, known := groupOf[owner]
		if !known {
			group, groupOf[owner], groups = len(groups), len(groups), append(groups, nil)
		}
		groups[group] = append(groups[group], int32(row))
	}
	return Each(runtime.GOMAXPROCS(0), len(groups), func(_, i int) error { return visit(owners[groups[i][0]], groups[i]) })
}

// Each shares numbered jobs among so many workers, until one fails. A worker takes its own
// next job, which measured faster than handing them out. A lone one is the caller's goroutine.
func Each(workers, jobs int, do func(worker, job int) error) error {
	var taken atomic.Int64
	work := func(worker int) error {
		for job := int(taken.Add(1)); job <= jobs; job = int(taken.Add(1)) {
			if err := do(worker, job-1); err != nil {
				taken.Store(int64(jobs))
				return err
			}
		}
		return nil
	}
	if min(workers, jobs) <= 1 {
		return work(0)
	}
	var group errgroup.Group
	for worker := range min(workers, jobs) {
		group.Go(func() error { return work(worker) })
	}
	return group.Wait()
}
