// Package overview describes logs as they are read, for someone who is about to train on them.
package overview

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"lan/data/activity"
	"lan/data/logs"
	"lan/internal/cases/calibration"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// counts is what one pass over the rows finds.
type counts struct {
	period   stamp.Span
	days     map[int64]int // rows of each
	users    map[string]int
	types    map[activity.Type]int
	filled   map[string][]int // for each source, its rows and then those with each role
	deeds    deedCounts
	examples []activity.Row
}

// role is a field that a row may leave empty.
type role struct {
	name string
	of   func(*activity.Row) string
}

// roles are those that are counted for each source.
var roles = []role{
	{"pc", func(r *activity.Row) string { return r.PC }},
	{"object", func(r *activity.Row) string { return r.Object }},
	{"to", func(r *activity.Row) string { return r.To }},
	{"outcome", func(r *activity.Row) string { return r.Outcome }},
	{"address", func(r *activity.Row) string { return r.Address }},
	{"country", func(r *activity.Row) string { return r.Country }},
	{"agent", func(r *activity.Row) string { return r.Agent }},
	{"application", func(r *activity.Row) string { return r.Application }},
}

// shownRoles are those of an example.
var shownRoles = append(slices.Clone(roles),
	role{"deed", func(r *activity.Row) string { return r.Deed }},
	role{"resource", func(r *activity.Row) string { return r.Resource }},
	role{"owner", func(r *activity.Row) string { return r.Owner }},
	role{"party", func(r *activity.Row) string { return r.Party }},
	role{"relation", func(r *activity.Row) string { return r.Relation }},
)

func (c *counts) add(r *activity.Row) {
	const examplesEach, mostExamples = 3, 24
	c.period.Include(r.Time)
	c.days[r.Time/stamp.Day]++
	c.users[r.User]++
	c.deeds.add(r)
	c.types[activity.Type{Source: r.Source, Activity: r.Activity}]++
	filled := c.filled[r.Source]
	if filled == nil {
		filled = make([]int, 1+len(roles))
		c.filled[r.Source] = filled
	}
	if filled[0]++; filled[0] <= examplesEach && len(c.examples) < mostExamples {
		c.examples = append(c.examples, *r)
	}
	for i, role := range roles {
		if role.of(r) != "" {
			filled[1+i]++
		}
	}
}

// Describe reads the logs, and says what they hold.
func Describe(ctx context.Context, l *logs.Logs) (string, error) {
	c := counts{days: map[int64]int{}, users: map[string]int{}, types: map[activity.Type]int{}, filled: map[string][]int{},
		deeds: deedCounts{rows: map[string]*deedRows{}, without: map[activity.Type]int{}}}
	err := l.Each(ctx, func(rows []activity.Row) error {
		for i := range rows {
			c.add(&rows[i])
		}
		return nil
	})
	if err != nil {
		return "", err
	}
	var text strings.Builder
	w := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	line := func(format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) } // it writes to memory
	s := l.Summary()
	for _, kind := range slices.Sorted(maps.Keys(s.Kinds)) {
		line("Read by\t%s: %s", kind, phrase.SomeOf(s.Kinds[kind]))
	}
	leftOut := int64(0)
	for _, n := range s.LeftOut {
		leftOut += n
	}
	line("Rows\t%d read, %d left out on purpose, %d bad", s.Rows, leftOut, s.Rejected)
	for _, reason := range phrase.Commonest(s.LeftOut, strings.Compare) {
		line("Left out\t%d: %s", s.LeftOut[reason], phrase.Printable(reason))
	}
	if s.Rows > 0 {
		line("Period\t%s to %s, with rows on %s", activity.FormatTime(c.period.First), activity.FormatTime(c.period.Last), phrase.Counted(len(c.days), "day"))
		line("Users\t%d, the busiest first: %s", len(c.users), phrase.SomeOf(phrase.Commonest(c.users, strings.Compare)))
	}
	line("History\t%s", c.history(s.Rows))
	if s.Rows > 0 {
		c.deeds.summary(s.Rows, line)
		c.deeds.table(line)
		c.tables(line)
	}
	err = w.Flush()
	return text.String(), err
}

// history holds the logs to what training asks before it trusts its alert threshold.
func (c *counts) history(rows int64) string {
	const leastRows = 10 * calibration.LeastHeldOutRows // about a tenth is held out
	if days := min(int((c.period.Last-c.period.First)/stamp.Day), len(c.days)*7/5); days < calibration.LeastDays || rows < leastRows {
		return fmt.Sprintf("too little to train on: %s on %s, where about %d rows over %d days are needed",
			phrase.Counted(rows, "row"), phrase.Counted(len(c.days), "day"), leastRows, calibration.LeastDays)
	}
	if len(c.users) < 2 {
		return "long enough, but training compares colleagues, and there is only one user"
	}
	return "enough to train on"
}

func (c *counts) tables(line func(format string, args ...any)) {
	const mostTypes = 25
	line("\nSource\tActivity\tRows")
	types := phrase.Commonest(c.types, activity.Type.Compare)
	for _, t := range types[:min(len(types), mostTypes)] {
		line("%s\t%s\t%d", phrase.Printable(t.Source), phrase.Printable(t.Activity), c.types[t])
	}
	if len(types) > mostTypes {
		line("\tand %d more; a model tells %d apart\t", len(types)-mostTypes, activity.MaxTypes)
	}
	header := "\nRows with"
	for _, role := range roles {
		header += "\t" + role.name
	}
	line("%s", header)
	for _, source := range slices.Sorted(maps.Keys(c.filled)) {
		cells, filled := phrase.Printable(source), c.filled[source]
		for _, n := range filled[1:] {
			cells += "\t" + share(n, filled[0])
		}
		line("%s", cells)
	}
	line("\nThe first rows of each source, as read")
	for _, r := range c.examples {
		cells := fmt.Sprintf("%s %s %s user=%s id=%s", activity.FormatTime(r.Time), phrase.Printable(r.Source), phrase.Quote(r.Activity), phrase.Quote(r.User), phrase.Quote(r.ID))
		for _, role := range shownRoles {
			if value := role.of(&r); value != "" {
				cells += " " + role.name + "=" + phrase.Quote(value)
			}
		}
		line("%s", cells)
	}
}

// share never rounds to none or to all.
func share(n, of int) string {
	if n == 0 {
		return "-"
	}
	return fmt.Sprintf("%d%%", max(100*n/of, 1))
}
