package evidence

import (
	"cmp"
	"fmt"
	"io"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/internal/text/progress"
)

// Basis is what all parts of a model share.
type Basis struct {
	Settings   settings.Settings
	Vocabulary *data.Vocabulary
	ByFolder   bool // parts are given rows as subject.ByFolder leaves them, which older models were not
}

// Period is the training period, which parts are fitted to.
type Period struct {
	Basis
	Options
	Each        history.Rows // may be called any number of times
	Rows        int
	HeldOutFrom int64 // when its held-out end begins

	Labels   []Label         // one a row, or nil
	Labelled bool            // misuse was labelled, and not only harmless cases
	Judged   map[string]bool // the users who have a labelled row

	// An Informer sets these for the others, if they are to read its surprise.
	Surprise   []float32              // one a row
	Overfitted func(user string) bool // it learned from their labels, so their surprise must teach nothing
}

// Label is what is known of a row of the training period.
type Label uint8

// The labels. Where several apply, the later in this list stands.
const (
	Unjudged Label = iota
	Harmless       // a row of a harmless case: one that looked abnormal and was not
	Doubtful       // within a confirmed case, but not among its rows: it should teach nothing
	Abnormal
)

// Label gives that of a row, by its number.
func (p *Period) Label(row int) Label {
	if row >= len(p.Labels) {
		return Unjudged
	}
	return p.Labels[row]
}

// Options say how a training run reports and survives, and never change what it learns.
type Options struct {
	Log        io.Writer // progress; may be nil
	Checkpoint string    // a file, written each epoch, now and then, and on cancellation; may be empty
	Resume     bool      // go on from Checkpoint if it exists
	OnEpoch    func(history []learn.Epoch) error
}

func (o Options) Say(format string, args ...any) {
	if o.Log != nil {
		_, _ = fmt.Fprintf(o.Log, format+"\n", args...) // training goes on even if nobody is listening
	}
}

// Meter shows how far a job has come.
func (o Options) Meter(job string, total int, unit string) *progress.Meter {
	return progress.Start(cmp.Or[io.Writer](o.Log, io.Discard), job, total, unit)
}
