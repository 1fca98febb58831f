package synth

import "slices"

// An incident is one insider's plot.
type incident struct {
	number   int // counted from 1
	scenario int // an index of scenarios: CERT's number less one
	user     int
	victim   int   // whose PC is misused
	dates    []int // the days on which the insider acts, in order
}

func (n *incident) actsOn(date int) bool { return slices.Contains(n.dates, date) }

// progress is 0 on the first day of the plot and 1 on the last, or the only one.
func (n *incident) progress(date int) float64 {
	if len(n.dates) == 1 {
		return 1
	}
	return float64(slices.Index(n.dates, date)) / float64(len(n.dates)-1)
}

// scenarios follows the five stories of the CERT data sets.
var scenarios = [...]struct {
	length  int     // in working days, where the logs are long enough
	density float64 // the chance of acting on a day between the first and the last
	quits   bool
	cast    func(*person) // gives the insider the habits that the story starts from
	act     func(a actor, n *incident, date int, work period)
}{
	{7, 0.3, true, func(p *person) { p.drives, p.afterHours = 0, 0 }, leakAtNight},
	{40, 0.9, true, func(p *person) { p.drives, p.jobSites = min(max(p.drives, 0.5), 2), 0 }, stealForRival},
	{2, 1, true, func(p *person) { p.role = adminRole }, impersonateSupervisor},
	{60, 0.25, false, func(*person) {}, snoopAndMailHome},
	{3, 0.5, false, func(p *person) { p.cloud = 0 }, uploadToCloud},
}

// planIncidents spreads the plots evenly over all but the first tenth of the
// period, taking the scenarios in turn.
func (c *company) planIncidents(d dice) {
	var workdays []int
	for date := range c.Days {
		if !weekend(date) {
			workdays = append(workdays, date)
		}
	}
	total := len(workdays)
	for i, user := range d.Perm(c.Users)[:c.Insiders] {
		n := &incident{number: i + 1, scenario: i % len(scenarios), user: user, victim: c.colleague(d, user)}
		story := scenarios[n.scenario]
		length := min(story.length, max(total/7, 2), total)
		middle := int((0.1 + 0.9*(float64(i)+0.5)/float64(c.Insiders)) * float64(total))
		first := min(max(middle-length/2, 0), total-length)
		for j, date := range workdays[first : first+length] {
			if j == 0 || j == length-1 || d.chance(story.density) {
				n.dates = append(n.dates, date)
			}
		}
		p := &c.people[user]
		p.incident, p.joins, p.leaves = n, 0, c.Days
		if story.quits {
			p.leaves = n.dates[len(n.dates)-1] + d.between(2, 14)
		}
		story.cast(p)
		c.incidents = append(c.incidents, n)
	}
}

// Scenario 1: someone who never stayed late or used a drive does both, and
// uploads to a site for leaks.
func leakAtNight(a actor, _ *incident, _ int, work period) {
	night := a.night(work)
	a.session(night)
	drive := a.part(night, 5*minute, hour)
	a.useDrive(drive, a.between(0, 2))
	a.look(drive, a.leaks, upload, a.between(1, 2))
}

// Scenario 2: someone hunts for a job, writes to a competitor, and before
// leaving uses a drive far more than they used to.
func stealForRival(a actor, n *incident, date int, work period) {
	progress := n.progress(date)
	if progress < 0.8 {
		a.look(work, a.jobs, visit, a.between(2, 6))
		if a.chance(0.5) {
			a.do(a.moment(work), send, toRival)
		}
	}
	if progress > 0.6 {
		for range a.between(2, 5) {
			a.useDrive(a.part(work, 2*minute, 40*minute), a.between(0, 2))
		}
	}
}

// Scenario 3: an administrator quarrels with their supervisor, plants a
// keylogger, and next day mails the whole company from the supervisor's account.
func impersonateSupervisor(a actor, n *incident, date int, work period) {
	boss := a.as(a.self.supervisor)
	a.peer, boss.peer = boss.user, a.user
	night := a.night(work)
	noon := (work.from + work.to) / 2
	if date == n.dates[0] {
		for range 2 {
			a.do(a.moment(period{work.from, noon}), send, toColleague)
		}
		a.look(period{noon, noon + hour}, a.spies, download, a.between(2, 4))
		a.carryProgram(a.part(period{noon + hour, work.to}, 5*minute, 20*minute))
		a.at(boss.pc).session(night)
		a.at(boss.pc).useDrive(a.part(night, 2*minute, 10*minute), 0)
		night = period{night.to + minute, night.to + 20*minute}
	}
	if n.progress(date) == 1 {
		half := (night.from + night.to) / 2
		a.at(boss.pc).session(period{night.from, half - minute})
		boss.session(period{half, night.to})
		boss.do(a.moment(period{half, night.to}), send, toEveryone)
	}
}

// Scenario 4: someone searches a colleague's PC and mails what they find to
// their home address, more of it as time goes on.
func snoopAndMailHome(a actor, n *incident, date int, work period) {
	a = a.at(a.people[n.victim].pc)
	stay := a.part(period{work.from, work.to + 2*hour}, 10*minute, 40*minute)
	a.session(stay)
	for range a.between(1, 2+int(3*n.progress(date))) {
		if a.layout >= r52 { // r4 logs copies to a drive only
			a.do(a.moment(stay), fileOpen, localFile)
		}
		a.do(a.moment(stay), send, toHome)
	}
}

// Scenario 5: someone whose group was hit by layoffs uploads documents to
// cloud storage.
func uploadToCloud(a actor, _ *incident, _ int, work period) {
	a.look(work, a.disks, upload, a.between(3, 8))
}
