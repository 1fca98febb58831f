package habit

import (
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"

	"lan/data"
)

// Company is what was true of all users together in the training period. It
// never changes afterwards: what they have done since is in a crowd.Crowd.
type Company struct {
	MailDomain string // or several, separated by commas
	Guessed    bool   // the domain was worked out from the mail
	Follows    bool   `json:",omitempty"` // the crowd is heeded, as it was not by older models
	Users      int
	Until      int32       // the last calendar day surveyed
	History    int32       // the most active days that a row is judged on; 0 is no limit
	Hours      [24]float32 // share of user-days with a row in each hour
	Weekdays   [7]float32  // share of user-days on each weekday
	Types      map[uint64]Norm
	Popularity map[uint64]int32 `json:"-"` // users of each PC, place and item
}

// Norm is how the company's average user does one type of activity.
type Norm struct {
	Mean, Square float32 // of a day's count
	Used         float32 // share of days with any
}

// longestHistory is the most active days that a row is judged on. Rarity grows
// with history, so it must stop growing well before the rows that set thresholds.
const longestHistory = 60

// maxPopular bounds Company.Popularity; past it, the least used are left out.
const maxPopular = 1 << 20

// others is how many users, apart from this one, used an object in the
// training period. Leaving the user out makes training rows look like later
// ones, which had no part in the count.
func (c *Company) others(key uint64, o *object) int32 {
	n := c.Popularity[key]
	if o.date <= c.Until {
		n--
	}
	return max(n, 0)
}

// stamp tells one model's counts of users from another's. It is never 0.
func (c *Company) stamp() uint64 {
	if c.Follows { // they all count alike, and chiefly by the crowd
		return 1
	}
	return ((uint64(c.Until)*golden+uint64(c.Users))*golden+uint64(len(c.Popularity)))<<2 | 2
}

// Check reports whether a stored Company is one that a Survey could have made.
func (c *Company) Check() error {
	values := slices.Concat(c.Hours[:], c.Weekdays[:])
	for _, norm := range c.Types {
		values = append(values, norm.Mean, norm.Square, norm.Used)
	}
	if slices.ContainsFunc(values, func(x float32) bool { return x < 0 || x > maxCount }) {
		return errors.New("the company's norm is out of range")
	}
	return nil
}

// owns tells whether a mail domain is one of the company's, or lies under one.
func (c *Company) owns(domain string) bool {
	for own := range strings.SplitSeq(c.MailDomain, ",") {
		at := len(domain) - len(own)
		if own != "" && at >= 0 && strings.EqualFold(domain[at:], own) && (at == 0 || domain[at-1] == '.') {
			return true
		}
	}
	return false
}

// Survey works out a Company from the training period's rows.
type Survey struct {
	index   map[string]*User
	users   []*User // by first appearance, so that sums do not depend on names
	domains map[uint64]string
	blank   Company
	naming  sync.Mutex // guards domains
}

// NewSurvey starts an empty survey.
func NewSurvey() *Survey {
	return &Survey{index: map[string]*User{}, domains: map[uint64]string{}}
}

// Add takes the next rows.
func (s *Survey) Add(rows ...data.Row) {
	owners := make([]*User, len(rows))
	for i := range rows {
		if owners[i] = s.index[rows[i].User]; owners[i] == nil {
			owners[i] = &User{}
			s.index[strings.Clone(rows[i].User)] = owners[i]
			s.users = append(s.users, owners[i])
		}
	}
	ByUser(owners, func(u *User, own []int32) {
		var scratch Observation
		for i := range Ahead(own, rows, nil) {
			u.Observe(&s.blank, &rows[i], &scratch)
			u.count(&s.blank, &scratch)
			if rows[i].From != "" {
				s.noteDomain(u, domainOf(bareAddress(rows[i].From)))
			}
		}
	})
}

// noteDomain keeps the name of a domain that is its user's main one.
func (s *Survey) noteDomain(u *User, domain string) {
	key := foldedKey(spaceDomain, domain)
	if main, _ := u.mainSender(); main != key {
		return
	}
	s.naming.Lock()
	defer s.naming.Unlock()
	if s.domains[key] == "" {
		s.domains[key] = strings.Clone(strings.ToLower(domain))
	}
}

// Company ends the survey. Unless mailDomain is given, the company's domain is
// the one that most users send most of their mail from. The huge accounts have no part in the norms.
func (s *Survey) Company(mailDomain string, huge ...string) *Company {
	ordinary := slices.DeleteFunc(slices.Clone(s.users), func(u *User) bool {
		return slices.ContainsFunc(huge, func(name string) bool { return s.index[name] == u })
	})
	c := &Company{
		MailDomain: strings.ToLower(strings.NewReplacer("@", "", " ", "").Replace(mailDomain)),
		Follows:    true,
		Users:      len(s.users),
		Types:      map[uint64]Norm{},
		Popularity: s.popularity(),
	}
	if c.MailDomain == "" {
		c.MailDomain, c.Guessed = s.mailDomain(), true
	}
	var days float32
	var histories []int32
	for _, u := range ordinary {
		days += slow.days(u.day + 1)
		histories = append(histories, u.day)
	}
	if slices.Sort(histories); len(histories) > 0 { // the upper quartile, as some work every weekend
		c.History = min(max(histories[len(histories)*3/4]*3/4, 1), longestHistory)
	}
	for i, u := range s.users {
		if i == 0 || u.date > c.Until {
			c.Until = u.date
		}
	}
	for _, u := range ordinary {
		u.closeDay()
		for h, n := range u.hours {
			c.Hours[h] += n / days
		}
		for w, n := range u.weekdays {
			c.Weekdays[w] += n / days
		}
		for _, e := range u.types.entries {
			norm := c.Types[e.key]
			e.value.advance(u.day)
			norm.Mean += e.value.slow / days
			norm.Square += e.value.squares / days
			norm.Used += e.value.used / days
			c.Types[e.key] = norm
		}
	}
	return c
}

func (s *Survey) mailDomain() string {
	votes := map[uint64]int{}
	var best uint64
	for _, u := range s.users {
		if key, mails := u.mainSender(); mails > 0 {
			if votes[key]++; votes[key] > votes[best] {
				best = key
			}
		}
	}
	return s.domains[best]
}

func (s *Survey) popularity() map[uint64]int32 {
	users := map[uint64]int32{}
	for _, u := range s.users {
		for _, t := range []*table[object]{&u.pcs, &u.places, &u.items} {
			for i := range t.entries {
				users[t.entries[i].key]++
			}
		}
		if len(u.pcs.entries) > 0 {
			users[ownerKey(u.mainPC())]++
		}
	}
	if len(users) > maxPopular {
		least := slices.Sorted(maps.Values(users))[len(users)-maxPopular-1]
		maps.DeleteFunc(users, func(_ uint64, n int32) bool { return n <= least })
	}
	return users
}
