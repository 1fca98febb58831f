package synth

// An actor is a user at a PC. Insiders and everyone else act through the same
// methods, so nothing but the answers marks an insider's row.
type actor struct {
	*calendar
	self     *person
	user, pc int
	peer     int
	incident int
}

// A period is a stretch of time, in seconds since Start.
type period struct{ from, to int }

func (a actor) do(time int, what action, object int) {
	a.pending = append(a.pending, event{
		time: int32(time), user: int32(a.user), pc: int32(a.pc), peer: int32(a.peer),
		incident: int32(a.incident), object: uint16(object), action: what,
	})
}

func (a actor) at(pc int) actor {
	a.pc = pc
	return a
}

// as returns the actor under another's account, at that person's PC.
func (a actor) as(user int) actor {
	a.user, a.self = user, &a.people[user]
	return a.at(a.self.pc)
}

func (a actor) moment(p period) int { return a.between(p.from+1, p.to-1) }

// part draws a stretch strictly inside p that lasts at most longest.
func (a actor) part(p period, shortest, longest int) period {
	length := min(a.between(shortest, longest), p.to-p.from-2)
	from := a.between(p.from+1, p.to-1-length)
	return period{from, from + length}
}

// night draws a stretch of the user's time off, after work.
func (a actor) night(work period) period {
	return a.part(period{work.to + hour, work.from + day - 2*hour}, 15*minute, 2*hour)
}

// session logs on and off. Some of either never reach the log.
func (a actor) session(p period) {
	if a.incident != 0 || !a.chance(0.002) {
		a.do(p.from, logon, 0)
	}
	if !a.chance(0.01) {
		a.do(p.to, logoff, 0)
	}
}

// workday is an ordinary day, and returns the hours at work.
func (a actor) workday(date int) period {
	p := a.self
	from := date*day + p.arrives + a.between(-15, 10)*minute
	work := period{from, from + p.stays + a.between(-15, 20)*minute}
	a.session(work)
	for range a.about(p.unlocks) { // CERT logs an unlock as a Logon
		a.do(a.moment(period{from + 3*hour, from + 6*hour}), logon, 0)
	}
	a.browse(work, a.about(p.pages))
	a.correspond(work, a.about(p.mails))
	for range a.about(p.drives) {
		a.useDrive(a.part(work, 2*minute, hour), a.about(p.copies))
	}
	if a.layout >= r52 {
		for range a.about(0.3) {
			a.do(a.moment(work), pick(a.dice, fileOpen, fileOpen, fileWrite, fileDelete), localFile)
		}
	}
	if p.sharedPC >= 0 && a.chance(0.3) {
		a.at(p.sharedPC).dropIn(a.part(work, 10*minute, hour))
	}
	if p.role == adminRole {
		for range a.about(1.5) {
			a.at(a.IntN(len(a.pcs))).dropIn(a.part(period{from, work.to + 8*hour}, 3*minute, 30*minute))
		}
	}
	a.innocentOddities(work)
	return work
}

// innocentOddities has everyone do now and then each thing that insiders do.
func (a actor) innocentOddities(work period) {
	p := a.self
	if a.chance(p.afterHours) {
		a.dropIn(a.night(work))
	}
	if a.chance(p.jobSites) {
		a.look(work, a.jobs, visit, a.between(1, 5))
	}
	if a.chance(p.cloud) {
		a.look(work, a.disks, upload, a.between(1, 3))
	}
	if a.chance(0.004) {
		a.look(work, a.leaks, pick(a.dice, visit, visit, upload), a.between(1, 2))
	}
	if a.chance(0.004) {
		a.look(work, a.spies, pick(a.dice, visit, visit, download), a.between(1, 3))
	}
	if a.chance(0.006) {
		for range a.between(1, 4) {
			a.useDrive(a.part(work, 2*minute, hour), a.between(0, 4))
		}
	}
	if a.chance(0.003) {
		a.carryProgram(a.part(work, 5*minute, 20*minute))
	}
	if a.chance(0.008) {
		a.at(a.people[a.colleague(a.dice, a.user)].pc).dropIn(a.part(work, 5*minute, 40*minute))
	}
	if a.chance(0.03) {
		a.do(a.moment(work), send, pick(a.dice, toHome, toHome, toHome, toRival, toRival, toEveryone))
	}
}

// dropIn is a short session away from the user's desk or hours.
func (a actor) dropIn(p period) {
	a.session(p)
	if a.chance(0.3) {
		a.browse(p, a.between(1, 6))
	}
	if a.chance(0.1) {
		a.correspond(p, 1)
	}
	if a.chance(0.04) || a.self.drives > 0 && a.chance(0.4) {
		a.useDrive(a.part(p, minute, 30*minute), a.about(a.self.copies))
	}
}

// browse reads pages in runs on one site, the first soon after logging on.
func (a actor) browse(p period, pages int) {
	time := a.moment(period{p.from, min(p.from+8*minute, p.to)})
	for pages > 0 {
		site := a.self.sites[a.skewed(len(a.self.sites))]
		if a.chance(0.01) {
			site = a.ordinary.draw(a.dice)
		}
		for run := a.between(1, 3); run > 0 && pages > 0 && time < p.to; run-- {
			what := visit
			if rare := a.IntN(1000); rare < 4 {
				what = [...]action{download, download, download, upload}[rare]
			}
			a.do(time, what, site)
			time += a.between(2, 90)
			pages--
		}
		time = a.moment(p)
	}
}

// look opens a few pages in a row on sites of one kind.
func (a actor) look(p period, sites span, what action, pages int) {
	p = a.part(p, 2*minute, 30*minute)
	for range pages {
		a.do(a.moment(p), what, sites.draw(a.dice))
	}
}

// correspond writes mails, a few at a sitting. From r5 on, received mail is logged too.
func (a actor) correspond(p period, mails int) {
	for mails > 0 {
		sitting := a.part(p, minute, 10*minute)
		for run := pick(a.dice, 1, 1, 2, 3); run > 0 && mails > 0; run-- {
			a.do(a.moment(sitting), send, toAnyone)
			if a.layout >= r52 {
				a.do(a.moment(sitting), receive, toAnyone)
				a.do(a.moment(p), receive, toAnyone)
			}
			mails--
		}
	}
}

func (a actor) useDrive(p period, files int) {
	a.do(p.from, connect, 0)
	for range files {
		what, where := pick(a.dice, fileCopy, fileCopy, fileWrite, fileOpen), fileToDrive
		if what == fileOpen {
			where = fileFromDrive
		}
		a.do(a.moment(p), what, where)
	}
	if !a.chance(0.01) {
		a.do(p.to, disconnect, 0)
	}
}

func (a actor) carryProgram(p period) {
	a.useDrive(p, 0)
	a.do(a.moment(p), fileCopy, programToDrive)
}
