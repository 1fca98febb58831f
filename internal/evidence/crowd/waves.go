package crowd

import (
	"cmp"
	"math"
	"slices"
)

// An Oddity is one way of departing from one's habits, such as working on a Saturday.
type Oddity struct {
	Key uint64

	// Once marks what a user does only once, such as a first visit to a site.
	// Its users are added up over a few days, and its wave lasts long.
	Once bool
}

const (
	onceDays     = 3  // over which users are added up
	longestAfter = 60 // days for which a wave is expected to go on
)

// A wave is a run of days on which an oddity had far more users than it used to.
type wave struct {
	first, last int32
	enough      int32 // users, as judged by the days before it began
}

// covers tells whether a date lies in the wave or soon after it. The longer a wave
// has gone on, the longer it is expected to.
func (w wave) covers(o Oddity, date int32) bool {
	after := min(3*(int64(w.last)-int64(w.first)), longestAfter)
	if o.Once {
		after = longestAfter
	}
	return date >= w.first && int64(date) <= int64(w.last)+after
}

// day is who was odd in which way on one date.
type day struct {
	date     int32
	seen     map[sighting]struct{}
	users    map[uint64]int32 // of each oddity
	oddities map[Member]int32 // of each user
}

type sighting struct {
	key  uint64
	user Member
}

// Together tells whether the company shares an oddity on that date.
func (c *Crowd) Together(o Oddity, date int32) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	w, found := c.waves[o.Key]
	return found && w.covers(o, date)
}

// Report notes a user's oddity in a company of the given size. If that begins
// a wave, it returns how many users are in it, and otherwise 0.
func (c *Crowd) Report(o Oddity, user Member, date int32, size int) (users int32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !c.note(o.Key, user, date) {
		return 0
	}
	users, enough := c.weigh(o, date, size)
	w, found := c.waves[o.Key]
	covered, since := found && w.covers(o, date), int64(date)-int64(w.last)
	near := covered || found && max(since, -since) <= baselineDays
	if near {
		enough = min(enough, w.enough) // the wave's own days are no baseline
	}
	if users < enough || near && since <= 0 {
		return 0
	}
	next := wave{date, date, enough}
	if covered || near && since < week {
		next.first, users = w.first, 0
	}
	c.setWave(o.Key, next)
	c.tell(record{waved, o.Key, uint32(next.enough), next.first, next.last})
	return users
}

const week = 7

// weigh gives an oddity's users, and how many make a wave: a few, more in a
// larger company, on top of well over those of its busiest day in the last month.
// Once it is clear that they are too few, it looks no further, and gives no number that they could reach.
func (c *Crowd) weigh(o Oddity, date int32, size int) (users, enough int32) {
	for _, d := range c.days {
		if age := int64(date) - int64(d.date); age == 0 || o.Once && age > 0 && age < onceDays {
			users += d.users[o.Key]
		}
	}
	few := max(int32(math.Round(math.Log2(float64(size+1))))-1, 3)
	over := func(busiest int32) int32 {
		if o.Once {
			return few + int32(size/200) + 3*busiest
		}
		return few + int32(size/50) + busiest*3/2
	}
	enough, known := over(0), 0
	for _, d := range c.days {
		if age := int64(date) - int64(d.date); age >= onceDays && age <= baselineDays && users >= enough {
			enough, known = max(enough, over(d.users[o.Key])), known+1
		}
	}
	if known < leastBaseline || users < enough {
		return users, math.MaxInt32
	}
	return users, enough
}

// Count gives the other users who had an oddity on a date or the day before, by
// the day. It first notes this user's, if they have it.
func (c *Crowd) Count(key uint64, user Member, date int32, has bool) (others int32) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if has {
		c.note(key, user, date)
	}
	for _, d := range c.days {
		if d.date == date || d.date == date-1 {
			others += d.users[key]
			if _, own := d.seen[sighting{key, user}]; own {
				others--
			}
		}
	}
	return others
}

func (c *Crowd) note(key uint64, user Member, date int32) (added bool) {
	if added = c.dayOf(date).add(key, user); added {
		c.tell(record{odd, key, uint32(user), date, date})
	}
	return added
}

func (d *day) add(key uint64, user Member) bool {
	if _, seen := d.seen[sighting{key, user}]; seen || d.oddities[user] >= maxUserADay || len(d.seen) >= maxOddities/2 {
		return false
	}
	d.seen[sighting{key, user}] = struct{}{}
	d.users[key]++
	d.oddities[user]++
	return true
}

// dayOf finds or adds a day.
func (c *Crowd) dayOf(date int32) *day {
	if n := len(c.days); n > 0 && c.days[n-1].date == date {
		return c.days[n-1]
	}
	if i := slices.IndexFunc(c.days, func(d *day) bool { return d.date == date }); i >= 0 {
		return c.days[i]
	}
	fresh := &day{date, map[sighting]struct{}{}, map[uint64]int32{}, map[Member]int32{}}
	for c.full() {
		spare := c.spare(date)
		c.days = slices.Delete(c.days, spare, spare+1)
	}
	c.days = append(c.days, fresh)
	slices.SortFunc(c.days, func(a, b *day) int { return cmp.Compare(a.date, b.date) })
	return fresh
}

func (c *Crowd) full() bool {
	total := 0
	for _, d := range c.days {
		total += len(d.seen)
	}
	return len(c.days) >= maxDays || total > maxOddities/2
}

// spare picks the day to forget: the one furthest from the given date, but a
// day of one user's before any other if it is over a month away, as misdated rows are.
func (c *Crowd) spare(date int32) (at int) {
	var worst int64
	for i, d := range c.days {
		distance := max(int64(date)-int64(d.date), int64(d.date)-int64(date))
		if distance > baselineDays && len(d.oddities) <= 1 {
			distance += 1 << 32
		}
		if distance > worst {
			at, worst = i, distance
		}
	}
	return at
}

func (c *Crowd) setWave(key uint64, w wave) {
	if c.waves == nil {
		c.waves = map[uint64]wave{}
	} else if _, found := c.waves[key]; !found && len(c.waves) >= maxWaves {
		forgetQuarter(c.waves, func(w wave) int64 { return int64(w.last) })
	}
	c.waves[key] = w
}
