// Package habit remembers what each user normally does, and measures each new
// row against that. It never sees a label or a later row. A user's state is
// bounded, costs constant time a row, and depends on no other user: whatever
// is known of the whole company is frozen in a Company.
package habit

// The most that is remembered of one user. Past a limit, the entries that have
// been unused for longest are forgotten, and count as new if they return.
const (
	maxTypes      = 128
	maxPCs        = 1024
	maxPlaces     = 2048
	maxItems      = 4096
	maxSenders    = 8
	maxRecipients = 64 // of one mail; the rest still count as recipients
)

const (
	hour = 3600
	day  = 24 * hour
)

// User is one user's habits. The zero value is a user who has done nothing yet.
// It holds no names and no weights, and is valid under any model.
type User struct {
	rows  int64
	last  int64 // time of the latest row
	date  int32 // its calendar day
	day   int32 // active days before that one
	stale int32 // rows in a run that were over a day late

	hours     [24]float32 // days on which the user was active in each hour
	hoursSeen uint32      // today's, as bits
	weekdays  [7]float32
	popular   [Kinds][2]average // how widely the company uses the user's places and items
	mailSize  average
	echoes    [echoes]float32

	streams [streams]series
	types   table[activity]
	pcs     table[object]
	places  table[object]  // sites, mail domains, file extensions
	items   table[object]  // pages, mail addresses
	senders table[float32] // mails sent from each domain
}

// Clone returns a copy that shares nothing with u.
func (u *User) Clone() *User {
	c := *u
	c.types, c.pcs, c.places, c.items, c.senders = u.types.clone(), u.pcs.clone(), u.places.clone(), u.items.clone(), u.senders.clone()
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

// staleLimit is how many very late rows in a run it takes to set the clock
// back, so that one row dated far ahead cannot stop the days for good.
const staleLimit = 20

func between(a, b int64) float32 { return float32(uint64(max(a, b) - min(a, b))) }

func dateOf(t int64) int32 { return int32((t - secondOfDay(t)) / day) }

func secondOfDay(t int64) int64 { return (t%day + day) % day }

func weekdayOf(date int32) int { return int((date%7 + 11) % 7) } // Sunday is 0

// tick moves the user's clock to a row, and returns the seconds between it and
// the latest one. A late row counts toward the current day.
func (u *User) tick(t int64) float32 {
	date := dateOf(t)
	if u.rows == 0 {
		u.date, u.last = date, t
	}
	if u.stale++; date >= u.date-1 {
		u.stale = 0
	}
	gap := between(t, u.last)
	if date > u.date || u.stale >= staleLimit {
		u.closeDay()
		u.date, u.last, u.stale = date, t, 0
	}
	u.rows++
	u.last = max(u.last, t)
	return gap
}

func (u *User) closeDay() {
	u.day++
	for h := range u.hours {
		u.hours[h] = slow.roll(u.hours[h], float32(u.hoursSeen>>h&1), 1)
	}
	for w := range u.weekdays {
		u.weekdays[w] = slow.roll(u.weekdays[w], 0, 1)
	}
	u.weekdays[weekdayOf(u.date)]++
	for i := range u.streams {
		u.streams[i].advance(u.day)
	}
	u.hoursSeen, u.echoes = 0, [echoes]float32{}
}

// mainSender is the domain that the user has sent most mail from, and how much.
func (u *User) mainSender() (key uint64, mails float32) {
	for _, e := range u.senders.entries {
		if e.value > mails {
			key, mails = e.key, e.value
		}
	}
	return key, mails
}

// mainPC is the PC that the user has used most of late.
func (u *User) mainPC() (key uint64) {
	var most float32
	for _, e := range u.pcs.entries {
		e.value.advance(u.day + 1)
		if e.value.slow > most {
			key, most = e.key, e.value.slow
		}
	}
	return key
}
