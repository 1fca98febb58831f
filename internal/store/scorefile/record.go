// Package scorefile writes and reads scores, one line a row of the logs, as
// CSV, JSON Lines or Parquet. docs/scores.md describes the format.
package scorefile

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/internal/text/safetext"
)

// Record is one scored row.
type Record struct {
	Source, ID         string
	Time               int64 // as data.Row's
	User, PC, Activity string
	Score              float32 // higher is more suspicious
	Alert              bool

	// The rest is optional in a file, and zero where it is left out.
	Surprise float32  // LAN's own part in the score
	Session  int64    // when the row's logon session started
	Expected string   // the activity that LAN expected instead
	Reasons  []string // why the row is an alert, in words

	// A file of scores keeps neither of these.
	Why []reason.Reason // the reasons as data
	Day Day
}

// Day is the evidence of a row's day so far, taken as a whole.
type Day struct {
	evidence.Whole
	Why []reason.Reason `cbor:",omitempty"` // if it is rare enough to count toward a case
}

// version is that of the format. Every line carries it, so that it survives
// sorting, filtering and concatenation.
const version = 1

// The columns, in the order written. Those before colSurprise are required.
const (
	colSource = iota
	colID
	colTime
	colUser
	colPC
	colActivity
	colScore
	colAlert
	colSurprise
	colSession
	colExpected
	colReasons
	colFormat
	columnCount
)

var columnNames = [columnCount]string{
	"source", "id", "time", "user", "pc", "activity", "score", "alert",
	"surprise", "session", "expected", "reasons", "format",
}

// IsJSONL reports whether a file of this name is to be written as JSON Lines.
func IsJSONL(path string) bool {
	extension := strings.ToLower(filepath.Ext(path))
	return extension == ".jsonl" || extension == ".ndjson"
}

func checkVersion(cell string) error {
	n, err := strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 64)
	switch {
	case cell == "":
		return nil
	case err != nil:
		return fmt.Errorf("format %q is not a version number", cell)
	case n > version:
		return fmt.Errorf("the scores are in format %v, and this lan reads up to %d; upgrade lan", n, version)
	}
	return nil
}

const reasonSeparator = " | "

// protect makes text safe as a CSV cell, reversibly. A cell that a spreadsheet
// would take for a formula gains an apostrophe; control characters, and spaces
// at either end, which readers trim, are spelt out.
func protect(text string) string {
	text = safetext.Escape(text)
	if rest, found := strings.CutPrefix(text, " "); found {
		text = `\u{20}` + rest
	}
	if rest, found := strings.CutSuffix(text, " "); found {
		text = rest + `\u{20}`
	}
	if looksLikeFormula(text) {
		return "'" + text
	}
	return text
}

// restore undoes protect.
func restore(cell string) string {
	if cell != "" && cell[0] == '\'' && looksLikeFormula(cell) {
		cell = cell[1:]
	}
	return safetext.Unescape(cell)
}

// looksLikeFormula looks past apostrophes, so that '=x and =x stay distinct.
func looksLikeFormula(text string) bool {
	for i := range len(text) {
		if c := text[i]; c != '\'' {
			return c == '=' || c == '+' || c == '-' || c == '@'
		}
	}
	return false
}

func joinReasons(reasons []string) string {
	cells := make([]string, len(reasons))
	for i, reason := range reasons {
		cells[i] = strings.ReplaceAll(protect(reason), "|", `\u{7c}`)
	}
	return strings.Join(cells, reasonSeparator)
}

func splitReasons(cell string) []string {
	if cell == "" {
		return nil
	}
	reasons := strings.Split(cell, reasonSeparator)
	for i, reason := range reasons {
		reasons[i] = restore(reason)
	}
	return reasons
}
