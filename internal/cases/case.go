// Package cases turns scored rows into the cases that an analyst works. A
// user's evidence adds up over days and fades; when it passes a threshold a
// case opens, and later alerts join it. docs/cases.md gives the rules.
package cases

import (
	"fmt"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"lan/data"
	"lan/internal/evidence/reason"
	"lan/internal/store/scorefile"
	"lan/internal/text/stamp"
)

// Time is a row's time, which is written as on the company's wall clock.
type Time int64

func (t Time) String() string { return data.FormatTime(int64(t)) }

func (t Time) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

func (t *Time) UnmarshalText(text []byte) error {
	seconds, err := data.ParseDate(string(text))
	*t = Time(seconds)
	return err
}

// date counts days since 1970.
func (t Time) date() int64 { return stamp.Midnight(int64(t)) / stamp.Day }

// Case is one stretch of unusual behaviour by one user. Its slices are never
// changed in place, so a copy of it stays as it was.
type Case struct {
	ID     string `json:"id"`
	User   string `json:"user"`
	First  Time   `json:"first"`
	Last   Time   `json:"last"`
	Opened Time   `json:"opened"`

	Risk   float64 `json:"risk"` // the most evidence that there has been at once
	Alerts int     `json:"alerts"`

	Reasons []string `json:"reasons"`
	Causes  []string `json:"causes"`          // what a harmless verdict will silence, in words
	Codes   []Cause  `json:"codes,omitempty"` // those of the causes that have a code, as all but older ones do
	Rows    []Row    `json:"rows"`            // the strongest first
}

// Row is one of a case's strongest rows.
type Row struct {
	Source   string   `json:"source"`
	ID       string   `json:"id"`
	Time     Time     `json:"time"`
	PC       string   `json:"pc"`
	Activity string   `json:"activity"`
	Score    float32  `json:"score"`
	Reasons  []string `json:"reasons,omitempty"`

	// Evidence is what the row shows, with its day so far, in nats. Rows are ranked by it,
	// and then by their scores. It is 0 under a model that does not judge whole days.
	Evidence float64 `json:"evidence,omitempty"`

	Why []reason.Reason `json:"why,omitempty"` // the reasons as data; a row from 0.2.0 has none
}

const (
	maxRows     = 20
	maxRowsADay = 4
	maxReasons  = 5
	maxCauses   = 24
)

// Spans reports whether a time is within the case.
func (c *Case) Spans(time int64) bool { return c.First <= Time(time) && Time(time) <= c.Last }

func caseID(user string, opened Time) string {
	date := strings.ReplaceAll(opened.String()[:len("2006-01-02")], "-", "")
	return fmt.Sprintf("C%s-%08x", date, uint32(xxhash.Sum64String(user+" "+opened.String())))
}

// rowOf copies the strings, which would otherwise pin the reader's block.
func rowOf(r *scorefile.Record) Row {
	return Row{strings.Clone(r.Source), strings.Clone(r.ID), Time(r.Time), strings.Clone(r.PC), strings.Clone(r.Activity), r.Score, slices.Clone(r.Reasons), 0, r.Why}
}

// addDay gives the row its evidence, and the reasons of its day: first, if the day shows more than the row does.
func (r *Row) addDay(w weight, reasons []string, why []reason.Reason) {
	r.Evidence = rounded(max(w.row, w.day, 0.01))
	if len(r.Why) != len(r.Reasons) { // they are from an earlier release, and have words alone
		return
	}
	if w.day > w.row {
		r.Reasons, r.Why = slices.Concat(reasons, r.Reasons), slices.Concat(why, r.Why)
	} else {
		r.Reasons, r.Why = slices.Concat(r.Reasons, reasons), slices.Concat(r.Why, why)
	}
}

func (r *Row) outranks(other *Row) bool {
	return r.Evidence > other.Evidence || r.Evidence == other.Evidence && r.Score > other.Score
}

// outshines tells a row that has under half the evidence of the case's strongest, and would not have opened a case by itself.
func (c *Case) outshines(row Row, threshold float64) bool {
	return len(c.Rows) > 0 && row.Evidence < min(c.Rows[0].Evidence/2, threshold+usualAllowance)
}

// keepStrongest adds a row, and drops any that is then beyond either limit.
// It reports whether the row was kept, and changes no slice in place.
func keepStrongest(rows *[]Row, row Row) bool {
	at, sameDay, weakest := 0, 0, -1
	for i, r := range *rows {
		if !row.outranks(&r) {
			at++
		}
		if r.Time.date() == row.Time.date() {
			sameDay, weakest = sameDay+1, i
		}
	}
	showsEachDay := row.Evidence > 0
	if at >= maxRows && (sameDay > 0 || !showsEachDay) || sameDay >= maxRowsADay && weakest < at {
		return false
	}
	kept := slices.Concat((*rows)[:at], []Row{row}, (*rows)[at:])
	if sameDay >= maxRowsADay {
		kept = slices.Delete(kept, weakest+1, weakest+2)
	}
	if showsEachDay && len(kept) > maxRows {
		spare := spareRow(kept)
		kept = slices.Delete(kept, spare, spare+1)
	}
	*rows = kept[:min(len(kept), maxRows)]
	return true
}

// spareRow finds the weakest row that is not its day's strongest, or else the weakest of all.
func spareRow(rows []Row) int {
	for i, row := range slices.Backward(rows) {
		if slices.ContainsFunc(rows[:i], func(stronger Row) bool { return stronger.Time.date() == row.Time.date() }) {
			return i
		}
	}
	return len(rows) - 1
}

// take adds a row, and says the case's reasons anew.
func (c *Case) take(row Row) {
	c.First, c.Last = min(c.First, row.Time), max(c.Last, row.Time)
	if keepStrongest(&c.Rows, row) {
		c.Reasons = reasonsOf(c.Rows)
	}
	if len(row.Reasons) == 0 {
		return
	}
	cause := Cause{Words: gist(row.Reasons[0])}
	if len(c.Causes) < maxCauses && !slices.Contains(c.Causes, cause.Words) {
		c.Causes = append(slices.Clip(c.Causes), cause.Words)
		if len(row.Why) > 0 {
			cause.Code, cause.Subject = row.Why[0].Code, row.Why[0].Subject
			c.Codes = append(slices.Clip(c.Codes), cause)
		}
	}
}

// Silenceable gives each of Causes as a verdict should name it.
func (c *Case) Silenceable() (causes []Cause) {
	for _, words := range c.Causes {
		cause := Cause{Words: words}
		if i := slices.IndexFunc(c.Codes, func(coded Cause) bool { return coded.Words == words }); i >= 0 {
			cause = c.Codes[i]
		}
		causes = append(causes, cause)
	}
	return causes
}

// reasonsOf gives one reason for each cause: the rows' first reasons, then their second ones.
func reasonsOf(rows []Row) []string {
	reasons, said := []string{}, map[string]bool{}
	for place := range 2 {
		for _, row := range rows {
			if place >= len(row.Reasons) || len(reasons) == maxReasons {
				continue
			}
			if cause := gist(row.Reasons[place]); !said[cause] {
				reasons, said[cause] = append(reasons, row.Reasons[place]), true
			}
		}
	}
	return reasons
}
