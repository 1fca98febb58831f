package habits

import "lan/internal/evidence/history"

const hour, day = history.Hour, history.Day

func weekdayOf(date int32) int { return int((date%7 + 11) % 7) } // Sunday is 0

// EndDay adds today to the user's hours and weekdays. All other counts catch up when they are next used.
func (u *User) EndDay() {
	for h := range u.hours {
		u.hours[h] = slow.Roll(u.hours[h], float32(u.Hours>>h&1), 1)
	}
	for w := range u.weekdays {
		u.weekdays[w] = slow.Roll(u.weekdays[w], 0, 1)
	}
	u.weekdays[weekdayOf(u.Date)]++
}

// seenAt returns on how many other days the user was active in an hour, and on
// that weekday. If the active day is over, it counts the hour toward that day.
func (u *User) seenAt(active, date int32, h int64) (inHour, onWeekday float32) {
	inHour, onWeekday = u.hours[h], u.weekdays[weekdayOf(date)]
	lag := u.Day - active
	if lag == 0 || lag > history.LateDays || u.Past[lag-1].Hours == 0 {
		return inHour, onWeekday
	}
	p, weight := &u.Past[lag-1], slow.Left(lag-1)
	if p.Hours>>h&1 == 0 {
		p.Hours, u.hours[h] = p.Hours|1<<h, u.hours[h]+weight
	}
	if p.Date == date {
		onWeekday = max(onWeekday-weight, 0)
	}
	return max(u.hours[h]-weight, 0), onWeekday
}
