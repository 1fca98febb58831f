// Package habit remembers what each user normally does, and measures each new
// row against that. It never sees a label or a later row. A user's state is
// bounded, and costs constant time a row.
//
// A row takes two steps. User.Observe needs its user alone, so users can be
// observed side by side. User.Compare then asks what colleagues are doing.
package habit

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
	rows  int64
	last  int64 // time of the latest row
	date  int32 // its calendar day
	day   int32 // active days before that one
	stale int32 // rows in a run that were older than any past day

	hours     [24]float32 // days on which the user was active in each hour
	hoursSeen uint32      // today's, as bits
	weekdays  [7]float32
	past      [lateDays]pastDay // the latest first
	mailSize  average
	mail      [mailCounts]average
	origin    origin

	// These belong to Compare, which may lag behind Observe.
	popular     [Kinds][2]average  // how widely the company uses the user's places and items
	model       uint64             // the stamp of the Company that counted for them
	echoes      [2][echoes]float32 // of echoDay and the day before
	echoDay     int32
	extraDay    int32 // the active day on which the company worked out of turn, until the next; else 0
	streams     [streams]series
	streamViews [streams]streamView // not stored
	types       table[activity]
	joined      table[struct{}] // sites and pages taken up with the company

	pcs     table[object]
	places  table[object]  // sites, mail domains, file extensions
	items   table[object]  // pages, mail addresses
	origins table[object]  // networks, addresses, countries, user agents, applications
	senders table[float32] // mails sent from each domain
}

// Clone returns a copy that shares nothing with u.
func (u *User) Clone() *User {
	c := *u
	c.types, c.pcs, c.places, c.items, c.senders = u.types.clone(), u.pcs.clone(), u.places.clone(), u.items.clone(), u.senders.clone()
	c.origins, c.joined = u.origins.clone(), u.joined.clone()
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
