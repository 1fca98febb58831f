package score

import (
	"context"
	"slices"

	"lan/data"
	"lan/internal/habit"
	"lan/internal/prefetch"
	"lan/internal/store/userstate"
)

// intake is a batch run's first stage. It counts rows into their users, many users at a time.
type intake struct {
	*Engine
	Options
	totals *Totals

	users userstate.Users
	met   map[string]*metUser
}

type metUser struct {
	*userstate.User

	// before is the user's memory as the run found it, for as long as the rows
	// overlap it. Rows of one run are not checked against each other, so a state
	// never costs new logs a line. The memory itself belongs to the last stage.
	before *userstate.Recent
}

func newIntake(e *Engine, o Options, totals *Totals) *intake {
	in := &intake{Engine: e, Options: o, totals: totals, users: o.Users, met: map[string]*metUser{}}
	if in.users == nil {
		in.users = userstate.Users{}
	}
	return in
}

func (in *intake) run(ctx context.Context, rows Rows, free <-chan *chunk, out chan<- *chunk) error {
	return habit.InBatchesOf(ctx, rows, in.chunkRows, func(rows []data.Row) error {
		select {
		case c := <-free:
			in.fill(c, rows)
			out <- c
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	})
}

// chunkRows is few, so that a chunk stays in the cache, but enough to be worth fetching each user's past for.
func (in *intake) chunkRows() int {
	switch {
	case in.ChunkRows > 0:
		return in.ChunkRows
	case in.predictor != nil: // which shares the work on common prefixes
		return min(max(64*len(in.met), 1<<14), 1<<16)
	}
	return min(max(32*len(in.met), 1<<13), 1<<15)
}

func (in *intake) fill(c *chunk, rows []data.Row) {
	c.entries = slices.Grow(c.entries[:0], len(rows))[:len(rows)]
	owners, late := in.admit(rows)
	for i, u := range owners {
		if u == nil {
			c.entries[i].user = nil
		}
	}
	habit.ByUser(owners, func(u *userstate.User, own []int32) {
		for i := range habit.Ahead(own, rows, func(i int32) { c.entries[i].fetch(in.warms(rows[i].Time)) }) {
			row := &c.entries[i]
			in.observe(u, &rows[i], !in.warms(rows[i].Time), row)
			row.late = late[i]
		}
	})
}

// fetch prefetches what observing will write.
func (row *entry) fetch(warm bool) {
	if prefetch.Value(&row.filed); !warm {
		prefetch.Value(&row.likeness)
	}
	prefetch.Value(&row.habits)
}

// standing finds the row's user, and what their state made of the row when the run began.
func (in *intake) standing(r *data.Row) (*userstate.User, userstate.Standing) {
	u := in.met[r.User]
	if u == nil {
		u = &metUser{User: in.users.Get(r.User)}
		in.met[u.Name] = u
		if u.Recent.Covers(r.Time) {
			u.before = u.Recent.Clone()
		}
	}
	if u.before == nil || !u.before.Covers(r.Time) {
		u.before = nil
		return u.User, userstate.New
	}
	standing, _ := u.before.Recall(r)
	return u.User, standing
}

// admit gives each row's user, or nil for a row that the state has counted already.
func (in *intake) admit(rows []data.Row) (owners []*userstate.User, late []bool) {
	owners, late = make([]*userstate.User, len(rows)), make([]bool, len(rows))
	for i := range rows {
		switch u, standing := in.standing(&rows[i]); standing {
		case userstate.Seen:
			in.totals.Seen++
		case userstate.Forgotten:
			in.totals.Forgotten++
		case userstate.Late:
			in.totals.Late++
			owners[i], late[i] = u, true
		default:
			owners[i] = u
		}
	}
	return owners, late
}
