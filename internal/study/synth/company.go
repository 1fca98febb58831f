package synth

import (
	"fmt"
	"slices"
	"strings"
)

const (
	minute = 60
	hour   = 60 * minute
	day    = 24 * hour

	teamSize = 12

	// Every domain is under .example, which RFC 2606 keeps from ever existing.
	companyDomain = "corp.example"
	adminRole     = "ITAdmin"
)

// A person is an employee with their habits. Rates are per working day.
type person struct {
	id, name, role    string
	mail, privateMail string
	pc, sharedPC      int // sharedPC is -1 for those who use none
	supervisor        int
	joins, leaves     int // the first day at work, and the first day gone

	arrives, stays int // seconds after midnight, and seconds at work
	pages, mails   float64
	drives, copies float64 // USB connections, and files copied in each
	unlocks        float64
	weekends       float64 // the chance of working on a Saturday or Sunday
	afterHours     float64 // the chance of coming back at night
	jobSites       float64 // the chance of a look at job sites
	cloud          float64 // the chance of using cloud storage
	sites          []int
	contacts       []string

	incident *incident // nil for all but insiders
}

// A span is a range of the company's sites that serve one purpose.
type span struct{ first, count int }

func (s span) draw(d dice) int { return s.first + d.IntN(s.count) }

type company struct {
	Options
	layout    layout
	people    []person
	pcs       []string
	incidents []*incident

	sites                               []string
	ordinary, jobs, leaks, spies, disks span
	rivals, outsiders                   []string // mail addresses
}

func newCompany(o Options) *company {
	d := newDice(o.Seed, companyStream)
	c := &company{Options: o, layout: layout(slices.Index(layoutNames, o.Layout))}
	c.ordinary = c.addSites(d, 3000, "")
	c.jobs = c.addSites(d, 12, "-jobs")
	c.leaks = c.addSites(d, 3, "-leaks")
	c.spies = c.addSites(d, 6, "-keylogger")
	c.disks = c.addSites(d, 4, "-drive")
	for i := range 60 {
		c.rivals = append(c.rivals, word(d, 2)+"@"+c.sites[c.ordinary.count-1-i%6])
	}
	for range 2000 {
		c.outsiders = append(c.outsiders, word(d, 2)+"."+word(d, 3)+"@"+c.sites[d.skewed(200)])
	}

	shared := max(o.Users/10, 1)
	for _, n := range d.Perm(max(o.Users+shared, 10_000))[:o.Users+shared] {
		c.pcs = append(c.pcs, fmt.Sprintf("PC-%04d", n))
	}
	c.people = make([]person, o.Users)
	for i := range c.people {
		c.people[i] = c.hire(d, i)
		if d.chance(0.12) {
			c.people[i].sharedPC = o.Users + d.IntN(shared)
		}
	}
	c.planIncidents(d)
	return c
}

func (c *company) addSites(d dice, count int, suffix string) span {
	s := span{len(c.sites), count}
	for len(c.sites) < s.first+count {
		if site := word(d, d.between(2, 4)) + suffix + ".example"; !slices.Contains(c.sites, site) {
			c.sites = append(c.sites, site)
		}
	}
	return s
}

// hire makes up the i-th employee. The rates are set so that a thousand of
// them write about as many rows to each log as r4.2 has.
func (c *company) hire(d dice, i int) person {
	first, middle, last := title(word(d, 2)), title(word(d, 2)), title(word(d, 3))
	p := person{
		id:          fmt.Sprintf("%c%c%c%04d", first[0], middle[0], last[0], i),
		name:        first + " " + middle + " " + last,
		role:        pick(d, "Engineer", "Salesperson", "Technician", "Scientist", "Accountant", "Assembler"),
		mail:        first + "." + middle + "." + last + "@" + companyDomain,
		privateMail: fmt.Sprintf("%s%d@%s", strings.ToLower(last), d.IntN(100), c.sites[d.IntN(8)]),
		pc:          i,
		sharedPC:    -1,
		supervisor:  i / teamSize * teamSize,
		leaves:      c.Days,
		arrives:     pick(d, 15, 15, 16, 16, 16, 17, 17, 18) * hour / 2,
		stays:       d.between(17, 23) * hour / 2,
		pages:       pick(d, 15.0, 35, 90, 95, 95, 110, 110, 160),
		mails:       pick(d, 1.0, 3, 9, 9, 9, 9, 12, 14),
		copies:      pick(d, 0.5, 1, 2, 5),
		unlocks:     pick(d, 0, 0.1, 0.4, 0.8),
		weekends:    0.01,
		afterHours:  0.008,
		jobSites:    0.01,
		cloud:       0.008,
	}
	switch {
	case i == p.supervisor: // a team's head reports to the head of the first, and that one to a deputy
		p.role, p.supervisor = "Manager", 0
		if i == 0 {
			p.supervisor = 1
		}
	case d.chance(0.04):
		p.role = adminRole
	}
	if d.chance(0.05) {
		p.arrives = pick(d, 14, 21, 22) * hour
	}
	if d.chance(0.22) {
		p.drives = pick(d, 0.5, 1, 2, 3, 6)
	}
	if d.chance(0.07) {
		p.weekends = 0.6
	}
	if d.chance(0.1) {
		p.afterHours = 0.25
	}
	if d.chance(0.1) {
		p.jobSites = 0.4
	}
	if d.chance(0.1) {
		p.cloud = 0.4
	}
	if d.chance(0.05) {
		p.joins = d.IntN(c.Days)
	} else if d.chance(0.08) {
		p.leaves = d.between(1, c.Days)
	}
	for range d.between(20, 80) {
		p.sites = append(p.sites, d.skewed(c.ordinary.count))
	}
	for range d.between(4, 16) {
		p.contacts = append(p.contacts, pick(d, c.outsiders...))
	}
	return p
}

// colleague draws someone other than user, most often from the same team.
func (c *company) colleague(d dice, user int) int {
	other := user/teamSize*teamSize + d.IntN(teamSize)
	if other == user || other >= c.Users || d.chance(0.2) {
		return (user + 1 + d.IntN(c.Users-1)) % c.Users
	}
	return other
}

// word makes up a pronounceable word.
func word(d dice, syllables int) string {
	const consonants, vowels = "bcdfghjklmnprstvwz", "aeiou"
	var b []byte
	for range syllables {
		b = append(b, consonants[d.IntN(len(consonants))], vowels[d.IntN(len(vowels))])
	}
	if d.chance(0.5) {
		b = append(b, "lnrs"[d.IntN(4)])
	}
	return string(b)
}

func title(s string) string { return strings.ToUpper(s[:1]) + s[1:] }

func weekend(date int) bool { return date%7 >= 5 }
