package logs

import (
	"fmt"
	"slices"
	"strings"

	"lan/data/activity"
)

// A record that comes again with the same id and content counts once. A record
// without an id gets a digest of its content for one, and two that are alike may
// be two deeds or one deed delivered twice. They are taken as two within one
// delivery, such as a file or a request, where each after the first gets a
// number. Another delivery of them gets the same numbers, and so repeats them.

// numbered is the id of the n'th row with this digest. These ids sort as their numbers do.
func numbered(digest string, n int) string {
	if n == 1 {
		return digest
	}
	return fmt.Sprintf("%s-%06d", digest, n)
}

// Until rows are merged, a digest ends in a mark of the file that it came from.
// That lets a file's equal rows be counted in no memory, as sorting brings them
// together. The mark starts with a byte that no id has, since it is not UTF-8.
const (
	copyFlag   = 0xff
	copyLength = 9
)

func copyMark(file int) string { return fmt.Sprintf("\xff%08x", file) }

// repeatFilter sees the merged rows in order.
type repeatFilter struct {
	marked  bool // some file may have digests. If none does, no id need be fetched from memory
	dropped int64

	first          activity.Row // of the rows that have the current digest, without its mark
	file           string       // the mark of the last of them
	inFile, passed int          // how many that file has had, and the most of any file
}

func (p *readPlan) repeatFilter() repeatFilter {
	return repeatFilter{marked: slices.ContainsFunc(p.files, func(f *logFile) bool {
		_, hasIDs := f.decoder.(*csvTable)
		return !hasIDs
	})}
}

// admit says whether a row counts, and gives it its final id. before ends in the last row that did.
func (f *repeatFilter) admit(r *activity.Row, before []activity.Row) (counts bool) {
	if end := len(r.ID) - copyLength; f.marked && end > 0 && r.ID[end] == copyFlag {
		counts = f.number(r, r.ID[:end], r.ID[end:])
	} else {
		last := len(before) - 1
		counts = last < 0 || r.Time != before[last].Time || *r != before[last]
	}
	if !counts {
		f.dropped++
	}
	return counts
}

func (f *repeatFilter) number(r *activity.Row, digest, file string) bool {
	if digest != f.first.ID || r.Time != f.first.Time || r.Source != f.first.Source {
		f.first, f.file, f.passed = activity.Row{ID: digest, Time: r.Time, Source: r.Source}, "", 0
	}
	if file != f.file {
		f.file, f.inFile = file, 0
	}
	f.inFile++
	if f.inFile <= f.passed {
		return false
	}
	f.passed, r.ID = f.inFile, numbered(digest, f.inFile)
	return true
}

func (f *repeatFilter) report(t *tally) {
	if t == nil || f.dropped == 0 {
		return
	}
	if t.leftOut == nil {
		t.leftOut = map[string]int64{}
	}
	t.leftOut["repeat of another record"] += f.dropped
}

// Delivery numbers the rows without an id that come in one request or stream, as
// they would be in one file. The zero value is ready. It is for one goroutine at a time.
//
// It remembers only the latest second of each user on each PC. So a stream that
// goes back, and sends its events again, gives them the numbers that they had.
type Delivery struct {
	latest map[origin]*second
	held   int
}

type origin struct{ source, user, pc string }

type second struct {
	time   int64
	counts map[string]int // by digest
}

// Number gives a row that [ParseDelivered] listed its final id.
func (d *Delivery) Number(r *activity.Row) {
	const mostHeld = 1 << 16
	if d.latest == nil || d.held >= mostHeld {
		*d = Delivery{latest: map[origin]*second{}}
	}
	from := origin{r.Source, r.User, r.PC}
	s := d.latest[from]
	if s == nil || s.time != r.Time {
		if s != nil {
			d.held -= len(s.counts)
		}
		s = &second{r.Time, map[string]int{}}
		d.latest[from] = s
	}
	digest := strings.Clone(r.ID)
	s.counts[digest]++
	if s.counts[digest] == 1 {
		d.held++
	}
	r.ID = numbered(digest, s.counts[digest])
}
