// Package days judges a user's sitting, day and last weeks as wholes, against their own earlier days:
// how much they do, how widely, how far from where they work, and when. That is the evidence for cases.
// It sees resources as trees, and so also says of each row on a file whether it lies in someone else's field.
//
// It needs no labels. Its judges learn from misuse that is rehearsed in the training
// period, and a plain measure of rarity stands beside them for what no rehearsal foresaw.
package days

import (
	"cmp"

	"lan/data"
	"lan/data/activity"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// A trace is all that this package reads of a row.
type trace struct {
	time     int64
	deed     uint64 // the key of what deedOf names
	kind     uint64 // of its type of activity
	steps    []subject.Step
	bytes    float32
	resource bool
	label    evidence.Label // in training
}

func (t *trace) date() int32 { return history.DateOf(t.time) }

// traceOf keeps the trace's steps in the given room.
func traceOf(r *data.Row, room []subject.Step) trace {
	deed, manner := deedOf(r)
	steps := subject.Steps(room, r)
	return trace{time: r.Time, deed: subject.Key(subject.Key(0, manner), deed), kind: subject.TypeKey(r), steps: steps, bytes: float32(max(r.Size, 0)), resource: subject.IsResource(r)}
}

// deedOf names what a row is counted as. Failures are counted apart, and so is what goes out of the company.
func deedOf(r *data.Row) (deed, manner string) {
	switch {
	case r.Outcome == "failure":
		manner = reason.Failed
	case r.Relation == activity.RelationOutsider || r.Relation == activity.RelationAnybody:
		manner = reason.Outward
	}
	return cmp.Or(r.Deed, r.Activity), manner
}

func deedName(r *data.Row) string {
	deed, manner := deedOf(r)
	return reason.Clip(deed) + manner
}

func ln(x float32) float32 { return learn.Ln(x) }
