package habits

import (
	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

// The most that is remembered of one user. Past a limit, the entries that have
// been unused for longest are forgotten, and count as new if they return.
const (
	maxTypes      = 128
	maxPCs        = 1024
	maxPlaces     = 2048
	maxItems      = 4096
	maxOrigins    = 1024
	maxSenders    = 8
	maxRecipients = 64 // of one mail; the rest still count as recipients
)

// User is one user's habits. The zero value is a user who has done nothing yet.
// It holds no names and no weights, and is valid under any model.
type User struct {
	history.Clock

	hours    [24]float32 // days on which the user was active in each hour
	weekdays [7]float32
	mailSize average
	mail     [mailCounts]average
	origin   origin

	// These belong to Compare, which may lag behind Observe.
	popular     [subject.Kinds][2]average // how widely the company uses the user's places and items
	model       uint64                    // the stamp of the Company that counted for them
	echoes      [2][echoes]float32        // of echoDay and the day before
	echoDay     int32
	extraDay    int32 // the active day on which the company worked out of turn, until the next; else 0
	streams     [streams]series
	streamViews [streams]streamView // not stored
	types       history.Latest[activity]
	joined      history.Latest[struct{}] // sites and pages taken up with the company

	pcs     history.Latest[object]
	places  history.Latest[object]  // sites, mail domains, file extensions
	items   history.Latest[object]  // pages, mail addresses
	origins history.Latest[object]  // networks, addresses, countries, user agents, applications
	senders history.Latest[float32] // mails sent from each domain
}

// Clone returns a copy that shares nothing with u.
func (u *User) Clone() *User {
	c := *u
	c.types.Table, c.joined.Table, c.senders.Table = u.types.Clone(), u.joined.Clone(), u.senders.Clone()
	c.pcs.Table, c.places.Table, c.items.Table, c.origins.Table = u.pcs.Clone(), u.places.Clone(), u.items.Clone(), u.origins.Clone()
	return &c
}

// A stream counts rows of one sort, as context for every row.
const (
	streamConnects = iota
	streamFiles
	streamWeb
	streamOutside  // mails from a company address to outside ones
	streamOutbound // uploads, writes to removable media, attachments to outside addresses
	streamNew      // first visits to pages, discounted while the history is short
	streamYoung    // visits to pages taken up lately
	streams
)

// An echo is today's highest value of a signal, before the present row.
const (
	echoType = iota
	echoPlace
	echoCompany
	echoHour
	echoPC
	echoes
)

// activity is the habit of one type of row.
type activity struct {
	series
	hours [24]float32 // rows in each hour
	gap   average     // log seconds between two of them on one day
	away  float32     // rows on PCs that were rare for the user
}

// object is the habit of one PC, place or item.
type object struct {
	tally
	born int32 // the active day of first use
	date int32 // its calendar day
}

// average is a running mean that turns into a moving one.
type average struct{ mean, n float32 }

// add returns how far x lies above the mean so far.
func (a *average) add(x float32) float32 {
	difference := x - a.mean
	a.n = min(a.n+1, 500)
	a.mean += difference / a.n
	return difference * (a.n - 1) / (a.n + 1)
}

// mainSender is the domain that the user has sent most mail from, and how much.
func (u *User) mainSender() (key uint64, mails float32) {
	for _, e := range u.senders.Entries {
		if e.Value.Value > mails {
			key, mails = e.Key, e.Value.Value
		}
	}
	return key, mails
}

// mainPC is the PC that the user has used most of late.
func (u *User) mainPC() (key uint64) {
	var most float32
	for _, e := range u.pcs.Entries {
		pc := e.Value.Value
		pc.advance(u.Day + 1)
		if pc.slow > most {
			key, most = e.Key, pc.slow
		}
	}
	return key
}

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
