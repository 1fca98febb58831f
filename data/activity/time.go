package activity

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"lan/internal/text/stamp"
)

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
func FormatTime(t int64) string {
	// RFC 3339 has a fast path in package time; the wall clock has no zone.
	var buf [32]byte
	text := time.Unix(t, 0).UTC().AppendFormat(buf[:0], time.RFC3339)
	return string(text[:len(text)-1])
}
