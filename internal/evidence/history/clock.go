package history

import (
	"slices"

	"lan/data/activity"
)

// An hour and a day, in seconds.
const (
	Hour = 3600
	Day  = 24 * Hour
)

const (
	// LateDays is how many of a user's past active days a late row can still join.
	LateDays = 7

	// StaleLimit is how many rows in a run, all older than any day that they could
	// join, it takes to set the clock back.
	StaleLimit = 20

	// strayDays is how far ahead of a row a date must lie to be taken for a mistake.
	strayDays = activity.StrayGap / Day
)

// Between is the seconds between two times, in either order.
func Between(a, b int64) float32 { return float32(uint64(max(a, b) - min(a, b))) }

// DateOf counts days since 1970.
func DateOf(t int64) int32 { return int32((t - SecondOfDay(t)) / Day) }

// SecondOfDay counts from midnight.
func SecondOfDay(t int64) int64 { return (t%Day + Day) % Day }

// Clock counts the days on which a user was active, so a holiday forgets nothing and
// "usually 3" means 3 on a day at work. The zero value has seen no row.
type Clock struct {
	Day   int32 // active days before today
	Date  int32 // today's
	Stale int32 // rows in a run that were too old for today to be credible

	// Tick keeps these. Turn keeps only the dates in Past.
	Rows  int64
	Last  int64             // time of the latest row
	Hours uint32            // in which the user was active today, as bits
	Past  [LateDays]PastDay // the latest first
}

// PastDay is one of a user's active days.
type PastDay struct {
	Date  int32
	Hours uint32 // 0 if the day is not known
}

// Days is what a clock keeps time for.
type Days interface {
	// EndDay is called as an active day ends, while the clock still shows it.
	EndDay()
}

// Tick moves the clock to a row. It returns the active day that the row
// counts toward, and the seconds between the row and the latest one.
func (c *Clock) Tick(t int64, user Days) (active int32, gap float32) {
	date := DateOf(t)
	if c.Rows == 0 {
		c.Date, c.Last = date, t
	}
	c.Rows++
	gap = Between(t, c.Last)
	lag, astray := c.locate(date)
	patience := int32(StaleLimit - 1)
	if astray {
		patience = 0
	}
	if c.move(date, astray || lag > LateDays, patience, user) {
		c.Last, lag = t, 0
	}
	c.Last, active = max(c.Last, t), max(c.Day-lag, 0)
	if active == c.Day {
		c.Hours |= 1 << (SecondOfDay(t) / Hour)
	}
	return active, gap
}

// locate gives the active days by which a date lies behind the clock, or tells
// that the clock has gone astray: it is far ahead, and no day near the date was active.
func (c *Clock) locate(date int32) (lag int32, astray bool) {
	if date >= c.Date {
		return 0, false
	}
	ahead := func(d int32) int64 { return int64(d) - int64(date) }
	near := slices.ContainsFunc(c.Past[:], func(p PastDay) bool {
		return p.Hours != 0 && ahead(p.Date) >= 0 && ahead(p.Date) <= strayDays
	})
	if i := slices.IndexFunc(c.Past[:], func(p PastDay) bool { return p.Hours == 0 || p.Date <= date }); i >= 0 {
		return int32(i) + 1, !near && ahead(c.Date) > strayDays
	}
	return int32(min(max(ahead(c.Date)*5/7, LateDays+1), Horizon)), false // in working days
}

// Turn is Tick for a part that keeps sums of today alone. It reports a row of an earlier day. When such
// rows outnumber those that today has had, today was misdated, and the clock goes back.
func (c *Clock) Turn(date int32, rowsToday float32, user Days) (late bool) {
	if rowsToday == 0 {
		c.Date = date
	}
	c.move(date, date < c.Date-1, int32(min(rowsToday, StaleLimit)), user)
	return date < c.Date
}

// move begins a new day at a later date, and at an earlier one once more stale rows have come in a run than the patience allows.
func (c *Clock) move(date int32, stale bool, patience int32, user Days) (newDay bool) {
	c.Stale++
	if !stale {
		c.Stale = 0
	}
	if date <= c.Date && c.Stale <= patience {
		return false
	}
	c.NextDay(user)
	c.Date, c.Stale = date, 0
	return true
}

// NextDay ends today.
func (c *Clock) NextDay(user Days) {
	user.EndDay()
	copy(c.Past[1:], c.Past[:])
	c.Day, c.Past[0], c.Hours = c.Day+1, PastDay{c.Date, c.Hours}, 0
}
