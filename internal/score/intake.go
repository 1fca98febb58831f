package score

import (
	"cmp"
	"context"
	"math"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/store/userstate"
)

// intake is a batch run's first stage. It counts rows into their users, many users at a time.
type intake struct {
	*Engine
	Options
	totals *Totals

	users userstate.Users
	met   map[string]*metUser
	read  int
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

func (in *intake) run(ctx context.Context, rows history.Rows, free <-chan *chunk, out chan<- *chunk) error {
	return history.InBatchesOf(ctx, rows, in.chunkRows, func(rows []data.Row) error {
		select {
		case c := <-free:
			if err := in.fill(c, rows); err != nil {
				return err
			}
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
	case in.informant != nil: // which shares the work on common prefixes
		return min(max(64*len(in.met), 1<<14), 1<<16)
	}
	return min(max(32*len(in.met), 1<<13), 1<<15)
}

func (in *intake) fill(c *chunk, rows []data.Row) error {
	owners, late := in.admit(rows)
	err := in.observe(c, rows, owners, cmp.Or(in.From, math.MinInt64))
	for i := range rows {
		c.entries[i].number, c.entries[i].late = in.read+i, late[i]
	}
	in.read += len(rows)
	return err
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
