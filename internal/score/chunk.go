package score

import (
	"slices"

	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
)

// chunk is rows on their way to a score, with all that each part makes of them.
type chunk struct {
	rows    []evidence.Row
	entries []entry // one a row
	seen    [][]any // for each part, one a row
	live    bool

	read    int     // the first so many rows. Any others were held back from earlier chunks
	counted []int32 // those of the read that have a user
	due     []int32 // for a score, in the order in which they are emitted
	last    bool
}

// entry is what the engine itself knows of a row.
type entry struct {
	user         *userstate.User // nil if the row is left out
	number       int             // among all the rows that were read
	session      int64           // when its logon session started
	folded, late bool

	alert    bool
	score    float32
	expected string
	why      []reason.Reason
	reasons  []string
	day      scorefile.Day
}

func (e *Engine) newChunk() *chunk { return &chunk{seen: make([][]any, len(e.model.Parts))} }

// resize keeps the rows that there are, and the room that earlier ones had.
func (c *chunk) resize(rows int) {
	c.rows, c.entries = resized(c.rows, rows), resized(c.entries, rows)
	for part := range c.seen {
		c.seen[part] = resized(c.seen[part], rows)
	}
}

func resized[T any](s []T, n int) []T { return slices.Grow(s, max(n-len(s), 0))[:n] }

// move gives a row of another chunk to this one, as its last.
func (c *chunk) move(from *chunk, i int32) (place int32) {
	n := len(c.rows)
	c.resize(n + 1)
	c.rows[n], c.entries[n] = from.rows[i], from.entries[i]
	for part := range c.seen {
		c.seen[part][n], from.seen[part][i] = from.seen[part][i], nil
	}
	return int32(n)
}

func (c *chunk) of(part int) evidence.Chunk {
	return evidence.Chunk{Rows: c.rows, Seen: c.seen[part], Live: c.live}
}

func (c *chunk) record(i int32) scorefile.Record {
	r, e := &c.rows[i], &c.entries[i]
	return scorefile.Record{
		Source: r.Source, ID: r.ID, Time: r.Time, User: r.User, PC: r.PC, Activity: r.Activity,
		Score: e.score, Alert: e.alert, Surprise: r.Surprise, Session: e.session, Expected: e.expected, Reasons: e.reasons, Why: e.why, Day: e.day,
	}
}
