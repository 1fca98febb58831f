package synth

import (
	"context"
	"slices"
)

// An action is what one row records.
type action uint8

const (
	logon action = iota
	logoff
	connect
	disconnect
	fileOpen
	fileWrite
	fileCopy
	fileDelete
	visit
	download
	upload
	send
	receive
)

// What an event's object means for mails and files. For the web it is a site.
const (
	toAnyone    = iota
	toColleague // the one in event.peer
	toHome
	toRival
	toEveryone
)

const (
	localFile = iota
	fileToDrive
	fileFromDrive
	programToDrive
)

// An event is a row before its text is made up.
type event struct {
	time     int32 // seconds since Start
	user, pc int32
	peer     int32
	incident int32 // its number, counted from 1; 0 for a normal row
	object   uint16
	action   action
}

// A calendar simulates the company one day after another.
type calendar struct {
	*company
	dice
	pending []event // of today, and of later where a night runs past midnight
	starts  []int32 // for sorting: where each second of the day begins
}

func newCalendar(c *company) *calendar {
	return &calendar{company: c, dice: newDice(c.Seed, calendarStream), starts: make([]int32, day+1)}
}

// simulateAll passes on each day's events.
func (c *calendar) simulateAll(_ context.Context, pass func([]event) ([]event, error)) (err error) {
	var buffer []event
	for date := 0; date < c.Days && err == nil; date++ {
		buffer, err = pass(c.simulate(date, buffer))
	}
	return err
}

// simulate returns the date's events in order of time, reusing buffer.
func (c *calendar) simulate(date int, buffer []event) []event {
	for user := range c.people {
		p := &c.people[user]
		if date < p.joins || date >= p.leaves {
			continue
		}
		plotting := p.incident != nil && p.incident.actsOn(date)
		attendance := 0.96
		if weekend(date) {
			attendance = p.weekends
		}
		if !plotting && !c.chance(attendance) {
			continue
		}
		a := actor{calendar: c, self: p, user: user, pc: p.pc}
		work := a.workday(date)
		if plotting {
			a.incident = p.incident.number
			scenarios[p.incident.scenario].act(a, p.incident, date, work)
		}
	}
	return c.takeDay(int32(date*day), buffer)
}

// takeDay moves one day out of pending, by a stable counting sort on the second.
func (c *calendar) takeDay(midnight int32, sorted []event) []event {
	clear(c.starts)
	for i := range c.pending {
		if second := c.pending[i].time - midnight; second < day {
			c.starts[second+1]++
		}
	}
	for second := range day {
		c.starts[second+1] += c.starts[second]
	}
	n := int(c.starts[day])
	sorted = slices.Grow(sorted[:0], n)[:n]
	later := c.pending[:0]
	for _, e := range c.pending {
		if second := e.time - midnight; second < day {
			sorted[c.starts[second]] = e
			c.starts[second]++
		} else {
			later = append(later, e)
		}
	}
	c.pending = later
	return sorted
}
