package stamp

import (
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"

	"lan/internal/text/phrase"
)

// readDay returns the start of the day that text, the first part of stamp, names.
func (c *Clock) readDay(text, stamp string) (int64, error) {
	if n := len(text); n > 1 && text[n-1]|0x20 == 't' && IsDigit(text[n-2]) {
		text = text[:n-1]
	}
	parts := strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("/-.,@", r) })
	if len(parts) == 4 && nameNumber(parts[0], time.Sunday, time.Saturday, time.Weekday.String) >= 0 {
		parts = parts[1:]
	}
	if len(parts) == 2 && c.Latest != 0 {
		return c.readYearless(parts, stamp)
	}
	if len(parts) != 3 {
		return 0, notATime(stamp)
	}
	var n [3]int
	named := -1
	for i, part := range parts {
		if number, err := strconv.ParseUint(part, 10, 16); err == nil {
			n[i] = int(number)
		} else if n[i] = nameNumber(part, time.January, time.December, time.Month.String); n[i] < 0 || named >= 0 || i == 2 {
			return 0, notATime(stamp)
		} else {
			named = i
		}
	}
	if len(parts[0]) != 4 && len(parts[2]) == 2 {
		if c.Order == Unstated {
			return 0, fmt.Errorf("the date %s has a two-digit year: if that comes last, give --date-order mdy or dmy", phrase.Quote(stamp))
		}
		n[2] += 2000
	}
	var day int64
	var ok bool
	switch {
	case len(parts[0]) == 4 && named != 0:
		day, ok = civil(n[0], n[1], n[2])
	case named == 0, named < 0 && c.Order == MonthFirst:
		day, ok = civil(n[2], n[0], n[1])
	case named == 1, c.Order == DayFirst:
		day, ok = civil(n[2], n[1], n[0])
	default:
		return c.assumeOrder(n, text, stamp)
	}
	if !ok {
		return 0, fmt.Errorf("the date %s is not in the calendar", phrase.Quote(stamp))
	}
	return day, nil
}

// assumeOrder reads 01/02/2010 month first, as CERT writes it, and 01.02.2010
// day first, and records what speaks for and against that.
func (c *Clock) assumeOrder(n [3]int, text, stamp string) (int64, error) {
	dotted, other := strings.Contains(text, "."), "dmy"
	if dotted {
		n[0], n[1], other = n[1], n[0], "mdy"
	}
	day, ok := civil(n[2], n[0], n[1])
	swapped, swappedOK := civil(n[2], n[1], n[0])
	switch {
	case ok && swappedOK:
		c.Seen.either(stamp, day, swapped, dotted || !c.Foreign && strings.Contains(text, "/"))
	case ok:
		c.Seen.Proven = true
	case swappedOK:
		c.Seen.contrary = strings.Clone(stamp)
		return 0, fmt.Errorf("the date %s has no month %d: if day and month are the other way round, give --date-order %s", phrase.Quote(stamp), n[0], other)
	default:
		return 0, fmt.Errorf("the date %s is not in the calendar", phrase.Quote(stamp))
	}
	return day, nil
}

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
		month := nameNumber(part, time.January, time.December, time.Month.String)
		if day, err := strconv.Atoi(parts[1-i]); month > 0 && err == nil {
			return c.placeInYear(month, day, stamp)
		}
	}
	return 0, notATime(stamp)
}

// nameNumber finds which of the numbered names s is, whole or in three letters.
func nameNumber[N ~int](s string, first, last N, name func(N) string) int {
	for i := first; i <= last; i++ {
		if strings.EqualFold(s, name(i)) || strings.EqualFold(s, name(i)[:3]) {
			return int(i)
		}
	}
	return -1
}

func civil(year, month, day int) (int64, bool) {
	t := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	return t.Unix(), int(t.Month()) == month && t.Day() == day && t.Year() == year
}
