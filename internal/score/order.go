package score

import (
	"maps"
	"slices"
	"strings"

	"lan/data"
	"lan/internal/evidence/crowd"
)

// order is a batch run's second stage, the one that takes all users' rows in
// turn. It compares each with the crowd, and lists those that are due for a score.
type order struct {
	*Engine
	crowd *crowd.Crowd

	// Under a post-hoc model, rows wait here for the end of their logon session.
	waiting map[*data.Session]*chunk
}

func (o *order) take(c *chunk) error {
	o.compare(o.crowd, c)
	posthoc := o.model.Settings.PostHoc()
	for _, i := range c.counted {
		switch {
		case !c.rows[i].Scored:
		case posthoc:
			o.hold(c, i)
		default:
			c.due = append(c.due, i)
		}
		for _, session := range c.rows[i].Closed {
			o.release(session, c)
		}
	}
	if c.last { // sessions that are still open are scored on what there is of them
		byFirstRow := func(a, b *data.Session) int { return o.waiting[a].entries[0].number - o.waiting[b].entries[0].number }
		for _, session := range slices.SortedFunc(maps.Keys(o.waiting), byFirstRow) {
			o.release(session, c)
		}
	}
	return nil
}

func (o *order) hold(c *chunk, i int32) {
	session := c.rows[i].Session
	if o.waiting[session] == nil {
		o.waiting[session] = o.newChunk()
	}
	held := o.waiting[session]
	place := held.move(c, i)
	r := &held.rows[place].Row
	for _, text := range []*string{&r.ID, &r.Object, &r.To, &r.From, &r.Address, &r.Agent} {
		*text = strings.Clone(*text) // which would pin the reader's block
	}
}

func (o *order) release(session *data.Session, c *chunk) {
	held := o.waiting[session]
	if held == nil {
		return
	}
	delete(o.waiting, session)
	for i := range held.rows {
		held.rows[i].Context.Codes = session.Codes // which no row will add to
		c.due = append(c.due, c.move(held, int32(i)))
	}
}
