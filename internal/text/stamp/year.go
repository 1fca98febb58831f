package stamp

import (
	"fmt"
	"strconv"
	"time"

	"lan/internal/text/phrase"
)

// placeInYear finds the last such day that is not after the log was written.
func (c *Clock) placeInYear(month, day int, stamp string) (int64, error) {
	const leapYearsApart = 8
	for year, tries := time.Unix(c.Latest, 0).UTC().Year(), 0; tries <= leapYearsApart; year, tries = year-1, tries+1 {
		if start, ok := civil(year, month, day); ok && start <= c.Latest {
			c.Seen.Yearless.Include(start)
			return start, nil
		}
	}
	return 0, fmt.Errorf("the date %s is not in the calendar", phrase.Quote(stamp))
}

// readYearless reads the two parts of "Dec 31" or "31 Dec".
func (c *Clock) readYearless(parts []string, stamp string) (int64, error) {
	for i, part := range parts {
		month := nameNumber(part, 1, 12, func(i int) string { return time.Month(i).String() })
		if day, err := strconv.Atoi(parts[1-i]); month > 0 && err == nil {
			return c.placeInYear(month, day, stamp)
		}
	}
	return 0, notATime(stamp)
}
