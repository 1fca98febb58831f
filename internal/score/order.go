package score

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"lan/data"
)

// order is a batch run's second stage, the one that takes all users' rows in
// turn. It compares each with the crowd, and lists those that are due for a score.
type order struct {
	*Engine
	Options

	// Under a post-hoc model, rows wait here for the end of their logon session.
	waiting map[*data.Session]*waitingRows
	opened  int
}

type waitingRows struct {
	order int
	rows  []entry
}

func (o *order) take(c *chunk) error {
	const ahead = 2
	for i := range c.entries {
		if i+ahead < len(c.entries) {
			c.entries[i+ahead].fetch(true)
		}
		row := &c.entries[i]
		if row.user == nil {
			continue
		}
		switch o.compare(o.Crowd, row); {
		case o.warms(row.Time):
		case o.posthoc():
			o.hold(row)
		default:
			c.due = append(c.due, row)
		}
		for _, session := range row.closed {
			o.release(session, c)
		}
	}
	if c.last { // sessions that are still open are scored on what there is of them
		byOrder := func(a, b *data.Session) int { return cmp.Compare(o.waiting[a].order, o.waiting[b].order) }
		for _, session := range slices.SortedFunc(maps.Keys(o.waiting), byOrder) {
			o.release(session, c)
		}
	}
	return nil
}

func (o *order) hold(row *entry) {
	w := o.waiting[row.session]
	if w == nil {
		w = &waitingRows{order: o.opened}
		o.waiting[row.session] = w
		o.opened++
	}
	row.ID = strings.Clone(row.ID) // which would pin the reader's block
	w.rows = append(w.rows, *row)
}

func (o *order) release(session *data.Session, c *chunk) {
	w := o.waiting[session]
	if w == nil {
		return
	}
	delete(o.waiting, session)
	for i := range w.rows {
		w.rows[i].codes = session.Codes // which no row will add to
		c.due = append(c.due, &w.rows[i])
	}
}
