// Package evidence says what a part of the detector is, and joins the parts into one score.
// A part is one kind of evidence about a row, such as its user's habits. Each is
// a package below this one, and package parts lists them.
package evidence

import (
	"context"
	"encoding"
	"errors"
	"fmt"
	"time"

	"lan/data"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/evidence/reason"
	"lan/internal/settings"
	"lan/internal/store/safefile"
	"lan/torch"
)

// Kind is how one sort of part is made.
type Kind struct {
	Name    string   // under which models and states store it, for ever
	Choices []string // the words of --evidence that ask for it

	// Informs, if set, marks a part that is an Informer, and tells whether the settings ask for it.
	// A model has one at most, which is listed first and is fitted before the others.
	Informs func(settings.Settings) bool

	Fit      func(context.Context, *torch.Runtime, *Period) (Part, error)
	Load     func(*safefile.Reader, Basis) (Part, error) // checks all of it before any native code sees it
	NewState func() State                                // nil if it keeps nothing of a user
}

// ErrTooLittle is from a Fit that has too little to learn from. The model goes without that part.
var ErrTooLittle = errors.New("there are too few users and days")

// Part is all that one kind of evidence has learned. It is read-only, and tied to no device.
type Part interface {
	// Observe measures one user's rows of a chunk against that user's state, in order, and counts
	// each into it. It must not look at a later row. Different users are observed at the same time.
	Observe(user State, c Chunk, rows []int32) error

	// Open gives a scorer for one goroutine. One that comes with an error is only to be closed.
	Open(*torch.Runtime) (Scorer, error)

	Weight() Weight
	Describe() fmt.Stringer // for lan inspect, which prints it as text or as JSON
	Save(*safefile.Writer) error
	Close() // may be called twice
}

// State is what a part keeps of one user. It is bounded, and stays valid under a new model.
// Its stored form begins with a version. A state that has counted nothing may take no bytes.
type State interface {
	history.Days
	encoding.BinaryMarshaler
	encoding.BinaryUnmarshaler
}

// Scorer judges observed rows. On the CPU, a row's result has the same bits in any chunk.
type Scorer interface {
	// Score gives each row the logarithm of how much likelier it is from misuse than from its
	// user's ordinary work, or NoSay. The rows are a few hundred at most, and at least one.
	Score(c Chunk, rows []int32) ([]float32, error)

	// Explain is asked about the rows that became alerts.
	Explain(c Chunk, rows []int32) ([]Explanation, error)

	Close()
}

// A DayScorer is a scorer that also judges a row's day so far as a whole. That is evidence for cases,
// and no part of the row's score: most rows of a strange day are ordinary ones. A model has one at most.
type DayScorer interface {
	ScoreDays(c Chunk, rows []int32) ([]Whole, error)

	// ExplainDay is asked about the rows whose day is rare enough to count.
	ExplainDay(c Chunk, row int32) []reason.Reason
}

// Whole is how far a day has gone, by a judge that rehearsals taught and by plain rarity. Each is 0 where there is
// nothing to say, and rises with suspicion on a scale of its own: training finds how rare each value is.
type Whole struct {
	Taught, Plain float32 `cbor:",omitempty"`
}

// A Comparer is a part that also sets rows beside what colleagues are doing. It gets
// all users' rows in their order, after Observe, which may by then have gone on to later ones.
type Comparer interface {
	Compare(company *crowd.Crowd, c Chunk, rows []int32)
}

// A Settler is a part that judges the training period otherwise than later rows. Settle is called
// once that period has been scored.
type Settler interface{ Settle() }

// An Informer is a part whose surprise the others may read. It has a say of its own only when it is alone.
type Informer interface {
	OpenInformant(*torch.Runtime) (Informant, error)
}

// Informant sets the Surprise of a chunk's rows, all at once and before they are scored.
// For live chunks it may hold what it has worked out of each logon session.
type Informant interface {
	Inform(c Chunk, rows []int32) error
	Cool(idleSince time.Time) (warm int) // frees the sessions without a row since then, which changes no score
	Close()
}

// Fitted is one of a model's parts.
type Fitted struct {
	*Kind
	Part
}

// Parts are those of one model, in the order in which their kinds are listed.
type Parts []Fitted

// Find gives the part of the given type or interface, or the zero value.
func Find[P any](parts Parts) (found P) {
	for _, p := range parts {
		if part, is := p.Part.(P); is {
			found = part
		}
	}
	return found
}

func (parts Parts) Close() {
	for _, p := range parts {
		p.Close()
	}
}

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
	Placed   bool    // where its resource lies says best whose it is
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
