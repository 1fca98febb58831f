package habits

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"lan/data"
	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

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
	_ = history.ByUser(owners, func(u *User, own []int32) error { // which cannot fail
		var scratch Observation
		for i := range history.Ahead(own, rows, nil) {
			u.Observe(&s.blank, &rows[i], &scratch)
			u.count(&s.blank, &scratch)
			if rows[i].From != "" {
				s.noteDomain(u, subject.DomainOf(subject.BareAddress(rows[i].From)))
			}
		}
		return nil
	})
}

// noteDomain keeps the name of a domain that is its user's main one.
func (s *Survey) noteDomain(u *User, domain string) {
	key := subject.FoldedKey(subject.SpaceDomain, domain)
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
		comparison: withCrowd{},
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
		days += slow.Days(u.Day + 1)
		histories = append(histories, u.Day)
	}
	if slices.Sort(histories); len(histories) > 0 { // the upper quartile, as some work every weekend
		c.History = min(max(histories[len(histories)*3/4]*3/4, 1), longestHistory)
	}
	for i, u := range s.users {
		if i == 0 || u.Date > c.Until {
			c.Until = u.Date
		}
	}
	for _, u := range ordinary {
		u.NextDay(u)
		for h, n := range u.hours {
			c.Hours[h] += n / days
		}
		for w, n := range u.weekdays {
			c.Weekdays[w] += n / days
		}
		for _, e := range u.types.Entries {
			norm, a := c.Types[e.Key], e.Value.Value
			a.advance(u.Day)
			norm.Mean += a.slow / days
			norm.Square += a.squares / days
			norm.Used += a.used / days
			c.Types[e.Key] = norm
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
		for _, t := range []*history.Latest[object]{&u.pcs, &u.places, &u.items} {
			for i := range t.Entries {
				users[t.Entries[i].Key]++
			}
		}
		if len(u.pcs.Entries) > 0 {
			users[subject.OwnerKey(u.mainPC())]++
		}
	}
	if len(users) > maxPopular {
		least := slices.Sorted(maps.Values(users))[len(users)-maxPopular-1]
		maps.DeleteFunc(users, func(_ uint64, n int32) bool { return n <= least })
	}
	return users
}
