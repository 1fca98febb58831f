package stamp

import (
	"cmp"
	"fmt"
	"strings"

	"lan/internal/text/phrase"
)

// Span is a closed range of times. Its zero value is empty.
type Span struct {
	First, Last int64
	Any         bool
}

func (s *Span) Include(t int64) {
	if !s.Any {
		*s = Span{t, t, true}
	}
	s.First, s.Last = min(s.First, t), max(s.Last, t)
}

func (s *Span) join(other Span) {
	if other.Any {
		s.Include(other.First)
		s.Include(other.Last)
	}
}

// Evidence is what a file's dates say about the assumed order of day and month.
type Evidence struct {
	Proven   bool   // some date can only be read in the assumed order
	contrary string // a date that can only be read in the other one
	Doubtful string // a date that differs between the two
	unusual  bool   // no convention supports the assumed order

	assumed, swapped Span // the days covered under each reading

	Yearless Span // the days of the times that state no year

	UTC bool // some time was in UTC, and the company's zone is unknown
}

func (e *Evidence) either(stamp string, day, swapped int64, conventional bool) {
	e.assumed.Include(day)
	e.swapped.Include(swapped)
	if day != swapped && e.Doubtful == "" {
		e.Doubtful, e.unusual = strings.Clone(stamp), !conventional
	}
}

func (e *Evidence) Join(other Evidence) {
	e.Proven, e.unusual, e.UTC = e.Proven || other.Proven, e.unusual || other.unusual, e.UTC || other.UTC
	e.contrary, e.Doubtful = cmp.Or(e.contrary, other.contrary), cmp.Or(e.Doubtful, other.Doubtful)
	e.Yearless.join(other.Yearless)
	e.assumed.join(other.assumed)
	e.swapped.join(other.swapped)
}

// Check refuses a file that does not prove its order, unless convention and
// plausibility both favour the assumed one. 04/01, 05/01 and 06/01 are more
// likely three days in a row than the firsts of three months.
func (e *Evidence) Check() error {
	switch {
	case e.Proven:
		return nil
	case e.contrary != "":
		return ambiguousOrder(fmt.Sprintf("the date %s has day and month in an unexpected order", phrase.Quote(e.contrary)))
	case e.Doubtful != "" && (e.unusual || e.swapped.Last-e.swapped.First < e.assumed.Last-e.assumed.First):
		return ambiguousOrder(fmt.Sprintf("the date %s could have the day or the month first", phrase.Quote(e.Doubtful)))
	}
	return nil
}

func ambiguousOrder(cause string) error {
	return fmt.Errorf("%s: give --date-order dmy (day first) or --date-order mdy (month first)", cause)
}
