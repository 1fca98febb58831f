package habit

import (
	"context"
	"iter"
	"runtime"
	"sync"
	"sync/atomic"

	"lan/data"
	"lan/internal/prefetch"
)

// A company's habits are far larger than the processor's cache, and rows in time
// order hop from user to user. Taken a batch at a time and user by user, they
// give the same signals several times faster.
const batchRows = 1 << 16

// InBatches passes on the rows that `each` yields, in batches fit for ByUser.
func InBatches(ctx context.Context, each func(context.Context, func([]data.Row) error) error, use func([]data.Row) error) error {
	return InBatchesOf(ctx, each, func() int { return batchRows }, use)
}

// InBatchesOf is InBatches with a size of the caller's, which may change as a batch is used.
func InBatchesOf(ctx context.Context, each func(context.Context, func([]data.Row) error) error, size func() int, use func([]data.Row) error) error {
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
func ByUser[U any](owners []*U, visit func(user *U, rows []int32)) {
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
	Each(len(groups), func(i int) { visit(owners[groups[i][0]], groups[i]) })
}

// Each does so many jobs, on every core.
func Each(jobs int, do func(job int)) {
	var next atomic.Int64
	var workers sync.WaitGroup
	for range min(runtime.GOMAXPROCS(0), jobs) {
		workers.Go(func() {
			for job := next.Add(1); job <= int64(jobs); job = next.Add(1) {
				do(int(job - 1))
			}
		})
	}
	workers.Wait()
}
