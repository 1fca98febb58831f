package evidence

import "lan/data"

// Row is a row of the logs on its way to a score.
type Row struct {
	data.Row
	Scored  bool // and not only counted as history
	Unknown bool // the model never saw its type of activity

	// Its logon session, and its place there. Rows that are folded into one activity share a place.
	Session *data.Session
	Context data.Context
	Closed  []*data.Session // those that it ended

	// What the parts tell each other.
	Surprise float32 // −ln of the chance that was given to it beforehand
	Together bool    // the company has lately taken up what it does
	Notice   string  // if it shows that the company has changed its ways
}

// Chunk is some rows as one part sees them. Parts work on many rows at a
// time, so that going through an interface costs nothing.
type Chunk struct {
	Rows []Row
	Seen []any // the part's observation of each: use Observation
	Live bool  // the rows are events, and more of their logon sessions are to come
}

// Observation is the room for what a part makes of a row. It may hold what it did for an earlier chunk.
func Observation[O any](c Chunk, row int32) *O {
	o, made := c.Seen[row].(*O)
	if !made {
		o = new(O)
		c.Seen[row] = o
	}
	return o
}
