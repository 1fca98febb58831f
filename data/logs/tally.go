package logs

import (
	"encoding/csv"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"lan/data/activity"
	"lan/data/internal/mapping"
	"lan/internal/store/safefile"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

// LogSummary accounts for every row of the logs.
type LogSummary struct {
	Rows     int64    // delivered
	Rejected int64    // set aside as bad
	Ignored  int64    // empty rows, comments and repeated headers
	Notices  []string // all that Notify was told about the logs

	LeftOut map[string]int64    // rows left out on purpose, by reason
	Kinds   map[string][]string // the files, by what each was read as

	// Domains are the company's, as the options named them or else as the logs
	// showed. Live events need them in their options to give the same users.
	Domains []string
}

// tally gathers what the first pass finds besides rows.
type tally struct {
	lineCounts
	rows, rejected int64
	leftOut        map[string]int64
	accounts       accounts
	usage          mapping.Usage
	duplicates     int64
	duplicate      string // an example
	previous       activity.Row
	firstBad       badRow

	spellings map[string]string // of names, by their lower case
	clash     [2]string

	path    string
	rejects *safefile.Pending
	csv     *csv.Writer
}

func (t *tally) add(notes *chunkNotes) error {
	t.lineCounts = lineCounts{t.blank + notes.blank, t.headers + notes.headers, t.comments + notes.comments, t.multiline + notes.multiline}
	t.usage.Join(notes.usage)
	for _, reason := range notes.leftOut {
		if t.leftOut == nil {
			t.leftOut = map[string]int64{}
		}
		t.leftOut[reason]++
	}
	for user, real := range notes.accounts {
		t.accounts.add(user, real)
	}
	for _, name := range notes.names {
		lower := strings.ToLower(name)
		if other, ok := t.spellings[lower]; ok && other != name && t.clash[0] == "" {
			t.clash = [2]string{min(name, other), max(name, other)}
		} else if !ok && len(t.spellings) < maxNames {
			t.spellings[lower] = name
		}
	}
	for _, bad := range notes.bad {
		if t.rejected++; t.rejected == 1 {
			t.firstBad = bad
		}
		if err := t.reject(bad); err != nil {
			return fmt.Errorf("keeping the rejected rows: %w; name another file with --rejects", err)
		}
	}
	return nil
}

func (t *tally) count(r *activity.Row) {
	t.rows++
	if p := &t.previous; r.Time == p.Time && r.ID == p.ID && r.Source == p.Source {
		if t.duplicates++; t.duplicates == 1 {
			t.duplicate = phrase.Printable(r.Source) + " " + phrase.Quote(r.ID)
		}
	}
	t.previous.Time, t.previous.ID, t.previous.Source = r.Time, r.ID, r.Source
}

const rejectsHeader = "file,line,cause,row"

// checkRejectsPath lets rejects replace only earlier rejects, and never a log.
func checkRejectsPath(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return nil // there is nothing to lose, and writing will say what else is wrong
	}
	if info.Mode().IsRegular() {
		start, err := readEnds(input.File{Path: path, Info: info})
		if err != nil || len(start) == 0 || strings.HasPrefix(string(start), rejectsHeader) {
			return err
		}
	}
	return fmt.Errorf("%s is there already, and is no file of rejected rows: name another with --rejects", path)
}

func (t *tally) reject(bad badRow) (err error) {
	if t.path == "" {
		return nil
	}
	if t.rejects == nil {
		if t.rejects, err = safefile.Create(t.path, false); err != nil {
			return err
		}
		t.csv = csv.NewWriter(t.rejects)
		if err := t.csv.Write(strings.Split(rejectsHeader, ",")); err != nil {
			return err
		}
	}
	return t.csv.Write([]string{inert(bad.file), strconv.FormatInt(bad.line, 10), inert(bad.cause.Error()), inert(bad.text)})
}

// inert keeps a cell from being a formula in a spreadsheet, or a command to a terminal.
func inert(cell string) string {
	cell = phrase.Printable(cell)
	if text := strings.TrimSpace(cell); text != "" && strings.ContainsRune("=+-@", rune(text[0])) {
		return "'" + cell
	}
	return cell
}

// commit puts the rejects file in place, if there is one.
func (t *tally) commit() error {
	if t.rejects == nil {
		return nil
	}
	defer t.discard()
	t.csv.Flush() // into the file's buffer, which keeps any error for Commit
	return t.rejects.Commit()
}

func (t *tally) discard() {
	if t != nil && t.rejects != nil {
		t.rejects.Discard()
	}
}

func (t *tally) report(notify func(format string, args ...any)) {
	if t.rejected > 0 {
		where := ""
		if t.path != "" {
			where = ", written to " + t.path
		}
		notify("skipped %s%s; one is %s line %d: %v", phrase.Counted(t.rejected, "bad row"), where, t.firstBad.file, t.firstBad.line, t.firstBad.cause)
	}
	if len(t.leftOut) > 0 {
		var reasons []string
		var total int64
		for _, reason := range slices.Sorted(maps.Keys(t.leftOut)) {
			reasons, total = append(reasons, fmt.Sprintf("%s (%d)", phrase.Printable(reason), t.leftOut[reason])), total+t.leftOut[reason]
		}
		notify("left out %s: %s", phrase.Counted(total, "row"), strings.Join(reasons, ", "))
	}
	if t.blank > 0 {
		notify("ignored %s", phrase.Counted(t.blank, "empty row"))
	}
	if t.headers > 0 {
		notify("ignored %s", phrase.Counted(t.headers, "repeated header"))
	}
	if t.multiline > 0 {
		notify("read %s with line breaks inside quotes", phrase.Counted(t.multiline, "row"))
	}
	if t.duplicates > 0 {
		notify("read %s with the source, id and time of another, such as %s: do the files overlap?", phrase.Counted(t.duplicates, "row"), t.duplicate)
	}
	if t.clash[0] != "" {
		notify("%s and %s are read as different names: give --fold-names if letter case means nothing", phrase.Quote(t.clash[0]), phrase.Quote(t.clash[1]))
	}
	if t.rows == 0 {
		notify("the logs hold no rows")
	}
}
