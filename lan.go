// Package lan finds insider threats in activity logs. It is the library behind
// the lan command, and each of its three entry points does what one command does:
//
//   - [Train] learns a model from logs, as lan train.
//   - [Score] scores whole logs, as lan score.
//   - [Open] loads a model to score one event at a time, as lan serve.
//
// They read and write the same files as the commands. An option is named after
// its flag, and errors give advice in terms of the flags.
//
// Logs are kept on the company's wall clock, in no zone. A [time.Time] in an
// option stands for what its own clock shows, and one in a result is marked UTC.
package lan

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"lan/data"
	"lan/internal/store/scorefile"
	"lan/internal/text/safetext"
)

// Version is the number of this release.
const Version = "0.3.0"

// Result is the judgement of one row of the logs, or of one event.
type Result struct {
	Source, ID         string // the log, and the row within it
	Time               time.Time
	User, PC, Activity string

	Score   float64  // higher is more suspicious; comparable under one model only
	Alert   bool     // the score passed the threshold
	Reasons []string // why the row is an alert, in words

	// Duplicate marks an event that had been scored before. This is its first result.
	Duplicate bool

	// Case is the user's, if this event opened it or made it notably graver. Whole logs give theirs in [Totals].
	Case *Case

	// More has the results of further rows, if one event held several.
	More []Result
}

func resultOf(r *scorefile.Record) Result {
	return Result{
		Source: r.Source, ID: r.ID, Time: time.Unix(r.Time, 0).UTC(), User: r.User, PC: r.PC, Activity: r.Activity,
		Score: float64(r.Score), Alert: r.Alert, Reasons: slices.Clone(r.Reasons),
	}
}

// wallClock is a time as rows have it.
func wallClock(t time.Time) int64 {
	_, offset := t.Zone()
	return t.Unix() + int64(offset)
}

// logTurn spares a Log from having to be safe for concurrent use.
var logTurn sync.Mutex

// teller returns a function that writes one line to log, which may be nil.
func teller(log io.Writer) func(string) {
	return func(line string) {
		if log != nil {
			logTurn.Lock()
			defer logTurn.Unlock()
			_, _ = fmt.Fprintln(log, safetext.Text(line)) // there is nowhere else to say it
		}
	}
}

// prepare sends the reader's notices to the log, unless they have a place to go.
func prepare(read data.ReadOptions, log io.Writer) (data.ReadOptions, error) {
	if read.Notify == nil {
		read.Notify = func(notice string) { teller(log)("note: " + notice) }
	}
	return read.Prepare()
}

func openLogs(path string, read data.ReadOptions, log io.Writer) (*data.Logs, error) {
	read, err := prepare(read, log)
	if err != nil {
		return nil, err
	}
	return data.OpenLogs(path, read)
}
