// Package activity holds what a model needs of the logs: rows, their codes, and
// logon sessions of those codes. It reads no files.
package activity

import (
	"fmt"
	"regexp"
	"strings"

	"lan/internal/text/stamp"
)

// Row is one line of a log, without its free-text content.
type Row struct {
	Source   string // the log's name, in lower case: "http"
	ID       string // unique within its source only
	User     string
	PC       string
	Activity string // in its canonical spelling: "Logon", "WWW Visit"

	// Time counts seconds since 1970 on the company's wall clock, so that
	// Time/3600%24 is the hour that the user saw.
	Time int64

	Object        string // the URL or file name, if any
	To            string // every recipient of a mail, separated by ';'
	From          string // the sender of a mail
	Size          int64  // of a mail, a file or a transfer, in bytes
	Attachments   int32
	ToRemovable   bool
	FromRemovable bool

	// What sign-in and audit logs add. Any of them may be empty.
	Outcome     string `json:",omitempty"` // "success" or "failure"
	Address     string `json:",omitempty"` // where the user came from, without a port
	Country     string `json:",omitempty"` // of that address, by its English name
	Agent       string `json:",omitempty"` // the user's browser or program
	Application string `json:",omitempty"` // what the user signed in to, or worked in

	// What the row means, in the same terms for every product. Any of them may be empty.
	Deed     string `json:",omitempty"` // one of Deeds
	Resource string `json:",omitempty"` // the path of what the deed acts on, unless Object is that: see Path
	Owner    string `json:",omitempty"` // of the resource, named as users are
	Party    string `json:",omitempty"` // who received the mail, share or right, named as users are: see Parties
	Relation string `json:",omitempty"` // of the farthest party: RelationSelf, RelationColleague, ...
}

// Code stands for a type of activity at an hour of the day: type × 24 + hour.
type Code uint16

// yearFirst leaves out dates that could be read two ways, and zones.
var yearFirst = regexp.MustCompile(`^\d{4}-\d\d-\d\d([T ][\d:.,]+)?$`)

// ParseDate reads "2011-01-01", or a time as FormatTime writes it, on the
// company's wall clock.
func ParseDate(s string) (int64, error) {
	if text := strings.TrimSpace(s); yearFirst.MatchString(text) {
		if t, err := new(stamp.Clock).ParseWall(text); err == nil {
			return t, nil
		}
	}
	return 0, fmt.Errorf("%q is not a date: write it as 2011-01-31 or 2011-01-31T07:12:00", s)
}

// FormatTime writes a row's time as "2011-01-03T07:12:00".
func FormatTime(t int64) string { return string(stamp.AppendWall(make([]byte, 0, 32), t)) }
