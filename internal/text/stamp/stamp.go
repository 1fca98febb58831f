// Package stamp reads dates and times onto the company's wall clock.
package stamp

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
	_ "time/tzdata" // slim containers have no zone files

	"lan/internal/text/phrase"
)

// Order says whether 01/02/2010 has its month or its day first.
type Order int

const (
	Unstated Order = iota
	MonthFirst
	DayFirst
)

func ParseOrder(name string) (Order, error) {
	switch strings.ToLower(name) {
	case "", "auto":
		return Unstated, nil
	case "mdy":
		return MonthFirst, nil
	case "dmy":
		return DayFirst, nil
	}
	return 0, fmt.Errorf("unknown date order %q: use mdy (month first) or dmy (day first)", name)
}

// Day is in seconds.
const Day = 24 * 3600

// Midnight starts the day of a time on the wall clock.
func Midnight(t int64) int64 { return t - (t%Day+Day)%Day }

// Times from 2200 on, like those before 1970, are placeholders or damage.
const endOfTime = 7258118400

// UnsettledError is a problem that an option settles for the whole input, so
// skipping the row would be wrong.
type UnsettledError struct{ error }

// Unsettled marks an error as one.
func Unsettled(err error) error { return UnsettledError{err} }

// Rules says how a log's time stamps map to the company's wall clock.
type Rules struct {
	Order     Order
	Company   *time.Location // nil if not stated
	AsWritten bool           // drop offsets, keeping the hour that was written
	Written   *time.Location // the zone of stamps that state none; nil for the company's
	Layout    string         // a time.Parse layout, in place of the usual spellings
	Start     *int64         // if times are seconds from a start, that start
	Latest    int64          // no time without a year is later; 0 if such times are refused
	Foreign   bool           // not a CERT log, so month first is not the convention
}

// Clock parses time stamps. It remembers the last day, which most rows share.
type Clock struct {
	Rules
	dayText  string
	dayStart int64
	Seen     Evidence
}

// Parse gives seconds since 1970 on the company's wall clock.
func (c *Clock) Parse(s string) (int64, error) {
	t, err := c.read(s)
	if err == nil && (t < 0 || t >= endOfTime) {
		return 0, fmt.Errorf("the time %s is not between 1970 and 2199", phrase.Quote(s))
	}
	return t, err
}

// ParseWall reads a time that a person or a spreadsheet wrote. Any zone is
// dropped, and a date alone stands for its midnight.
func (c *Clock) ParseWall(s string) (int64, error) {
	if c.AsWritten = true; !strings.Contains(s, ":") {
		s += " 00:00"
	}
	return c.read(s)
}

// Orders lists the orders of day and month in which s is a time.
func Orders(s string) (orders []Order) {
	for _, order := range []Order{MonthFirst, DayFirst} {
		c := Clock{Rules: Rules{Order: order, AsWritten: true}}
		if _, err := c.Parse(s); err == nil {
			orders = append(orders, order)
		}
	}
	return orders
}

func (c *Clock) read(s string) (int64, error) {
	if c.Layout != "" {
		return c.readLayout(s)
	}
	if c.Start != nil {
		seconds, err := strconv.ParseFloat(s, 64)
		if err != nil || !(math.Abs(seconds) < endOfTime) {
			return 0, fmt.Errorf("the time %s is not a number of seconds from the mapping's time_start", phrase.Quote(s))
		}
		return c.unzoned(*c.Start+int64(math.Floor(seconds)), s)
	}
	start := len(c.dayText)
	if start == 0 || !strings.HasPrefix(s, c.dayText) {
		colon := strings.IndexByte(s, ':')
		if colon < 0 {
			return c.readEpoch(s)
		}
		start = len(strings.TrimRight(s[:colon], "0123456789"))
		day, err := c.readDay(s[:start], s)
		if err != nil {
			return 0, err
		}
		c.dayText, c.dayStart = strings.Clone(s[:start]), day
	}
	seconds, zone, ok := parseClock(s[start:])
	if !ok {
		return 0, notATime(s)
	}
	if zone == "" {
		return c.unzoned(c.dayStart+seconds, s)
	}
	offset, ok := parseOffset(zone)
	if !ok {
		offset, ok = c.namedOffset(zone, c.dayStart+seconds)
	}
	if !ok {
		return 0, fmt.Errorf("the time %s ends in %s: write the zone as an offset like -05:00, or name a --time-zone that is called so", phrase.Quote(s), phrase.Quote(zone))
	}
	return c.zoned(c.dayStart+seconds, offset, s)
}

// namedOffset reads an abbreviation like CET. Many stand for several zones, so
// only those count that the log's zone or the company's has around that time.
func (c *Clock) namedOffset(name string, wall int64) (int64, bool) {
	for _, zone := range []*time.Location{c.Written, c.Company} {
		for at := wall - Day; zone != nil && at <= wall+Day; at += 2 * Day {
			if called, offset := time.Unix(at, 0).In(zone).Zone(); called == name {
				return int64(offset), true
			}
		}
	}
	return 0, false
}

func notATime(s string) error {
	if s == "" {
		return errors.New("the date is empty")
	}
	return fmt.Errorf("%s is not a date and time like 01/31/2010 07:12:00 or 2010-01-31T07:12:00", phrase.Quote(s))
}

func (c *Clock) unzoned(wall int64, s string) (int64, error) {
	if c.Written == nil {
		return wall, nil
	}
	t := time.Unix(wall, 0).UTC()
	instant := time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, c.Written)
	return c.zoned(wall, wall-instant.Unix(), s)
}

func (c *Clock) zoned(wall, offset int64, s string) (int64, error) {
	switch {
	case c.AsWritten:
		return wall, nil
	case c.Company != nil:
		_, local := time.Unix(wall-offset, 0).In(c.Company).Zone()
		return wall - offset + int64(local), nil
	case offset == 0:
		c.Seen.UTC = true
		return wall, nil
	}
	return 0, UnsettledError{fmt.Errorf("the time %s is in a time zone, and the hour of the day matters: "+
		"name the company's zone with --time-zone (say America/New_York), or keep the written hours with --time-zone as-written", phrase.Quote(s))}
}

func (c *Clock) readLayout(s string) (int64, error) {
	t, err := time.ParseInLocation(c.Layout, s, time.UTC)
	if err != nil {
		return 0, fmt.Errorf("the time %s does not fit the mapping's time_format %q", phrase.Quote(s), c.Layout)
	}
	if t.Year() == 0 && c.Latest != 0 {
		day, err := c.placeInYear(int(t.Month()), t.Day(), s)
		if err != nil {
			return 0, err
		}
		t = time.Date(time.Unix(day, 0).UTC().Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, t.Location())
	}
	if strings.Contains(c.Layout, "-07") || strings.Contains(c.Layout, "Z07") {
		_, offset := t.Zone()
		return c.zoned(t.Unix()+int64(offset), int64(offset), s)
	}
	return c.unzoned(t.Unix(), s)
}

var dotNet = regexp.MustCompile(`^\\?/Date\((-?\d{1,15})([+-](?:0\d|1[0-4])[0-5]\d)?\)\\?/$`)

// readEpoch takes Unix time in seconds, or in milli-, micro- or nanoseconds,
// told apart by their number of digits, or .NET's /Date(milliseconds)/.
func (c *Clock) readEpoch(s string) (int64, error) {
	whole, fraction, _ := strings.Cut(s, ".")
	if strings.HasSuffix(s, ")/") || strings.HasSuffix(s, `)\/`) {
		if match := dotNet.FindStringSubmatch(s); match != nil {
			milliseconds, _ := strconv.ParseInt(match[1], 10, 64) // the pattern bounds it
			offset, _ := parseOffset(match[2])
			return c.zoned(milliseconds/1000+offset, offset, s)
		}
	}
	if len(whole) < 10 || len(whole) > 19 || len(whole)%3 != 1 || strings.Trim(whole+fraction, "0123456789") != "" {
		return 0, notATime(s)
	}
	seconds, _ := strconv.ParseInt(whole[:10], 10, 64) // these are ten digits
	return c.zoned(seconds, 0, s)
}

func IsDigit(b byte) bool { return b-'0' <= 9 }

// twoDigits reads a number of one or two digits, or gives -1.
func twoDigits(s string) (n int64, rest string) {
	switch {
	case len(s) > 1 && IsDigit(s[0]) && IsDigit(s[1]):
		return int64(s[0]-'0')*10 + int64(s[1]-'0'), s[2:]
	case len(s) > 0 && IsDigit(s[0]):
		return int64(s[0] - '0'), s[1:]
	}
	return -1, s
}

// parseClock reads "7:12", "07:12:00.250" or "7:12:00 PM", and returns what follows.
func parseClock(s string) (seconds int64, zone string, ok bool) {
	var minute, second int64
	hour, s := twoDigits(s)
	if s == "" || s[0] != ':' {
		return 0, "", false
	}
	if minute, s = twoDigits(s[1:]); s != "" && s[0] == ':' {
		second, s = twoDigits(s[1:])
	}
	if s != "" {
		if len(s) > 1 && (s[0] == '.' || s[0] == ',') && IsDigit(s[1]) {
			s = strings.TrimLeft(s[1:], "0123456789")
		}
		s = strings.TrimSpace(s)
		if len(s) >= 2 && (strings.EqualFold(s[:2], "am") || strings.EqualFold(s[:2], "pm")) {
			if hour < 1 || hour > 12 {
				return 0, "", false
			}
			if hour %= 12; s[0]|0x20 == 'p' {
				hour += 12
			}
			s = strings.TrimSpace(s[2:])
		}
	}
	ok = hour >= 0 && hour < 24 && minute >= 0 && minute < 60 && second >= 0 && second <= 60
	return hour*3600 + minute*60 + min(second, 59), s, ok
}

func LoadZone(name string) (*time.Location, error) {
	if name == "" {
		return nil, nil
	}
	zone, err := time.LoadLocation(name)
	if err == nil {
		return zone, nil
	}
	if offset, ok := parseOffset(name); ok {
		return time.FixedZone(name, int(offset)), nil
	}
	return nil, fmt.Errorf("unknown time zone %q: use a name like America/New_York or UTC, or an offset like +05:30", name)
}

// parseOffset reads "Z", "UTC", "+01", "-0500" or "GMT+05:30" as seconds east of UTC.
func parseOffset(s string) (int64, bool) {
	if len(s) >= 3 && (strings.EqualFold(s[:3], "UTC") || strings.EqualFold(s[:3], "GMT")) {
		s = s[3:]
	}
	if s == "" || s == "Z" || s == "z" {
		return 0, true
	}
	var minutes int64
	hours, rest := twoDigits(s[1:])
	if rest != "" {
		minutes, rest = twoDigits(strings.TrimPrefix(rest, ":"))
	}
	offset := hours*3600 + minutes*60
	if s[0] == '-' {
		offset = -offset
	}
	return offset, (s[0] == '+' || s[0] == '-') && rest == "" && hours >= 0 && hours <= 14 && minutes >= 0 && minutes < 60
}

// AppendWall writes a time on the wall clock, in no zone. It takes RFC 3339's fast path in package time, and drops its Z.
func AppendWall(b []byte, t int64) []byte {
	b = time.Unix(t, 0).UTC().AppendFormat(b, time.RFC3339)
	return b[:len(b)-1]
}
