package habits

import (
	"maps"
	"slices"
	"strings"
	"sync"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/subject"
)

// survey is the first pass over the training period. It works out a Company, and counts
// the rows, so that the second pass can sample them evenly.
type survey struct {
	users          history.Roster[surveyed]
	rows, abnormal int
	naming         sync.Mutex
	domains        map[uint64]string // under naming

	// These are set by company.
	normal [subject.Kinds]int // but for the huge accounts'
	huge   []string
}

type surveyed struct {
	User
	normal [subject.Kinds]int
	rows   int // the sum of those
}

func newSurvey() *survey { return &survey{domains: map[uint64]string{}} }

// add takes the next rows.
func (s *survey) add(rows []data.Row, label func(row int) evidence.Label) error {
	owners, blank := make([]*surveyed, len(rows)), new(Company)
	for i := range rows {
		u, _ := s.users.Get(rows[i].User)
		if label(s.rows) == evidence.Abnormal {
			s.abnormal++
		} else {
			u.normal[subject.KindOf(&rows[i])]++
			u.rows++
		}
		owners[i], s.rows = u, s.rows+1
	}
	return history.ByUser(owners, func(u *surveyed, own []int32) error {
		var scratch Observation
		for i := range history.Ahead(own, rows, nil) {
			u.Observe(blank, &rows[i], &scratch)
			u.count(blank, &scratch)
			if rows[i].From != "" {
				s.noteDomain(u, subject.DomainOf(subject.BareAddress(rows[i].From)))
			}
		}
		return nil
	})
}

// noteDomain keeps the name of a domain that is its user's main one.
func (s *survey) noteDomain(u *surveyed, domain string) {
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

// company ends the survey. Unless mailDomain is given, the company's domain is
// the one that most users send most of their mail from. The huge accounts have no part in the norms.
func (s *survey) company(mailDomain string) *Company {
	ordinary, huge := s.users.Ordinary(func(u *surveyed) int { return u.rows })
	s.huge = huge
	c := &Company{
		MailDomain: strings.ToLower(strings.NewReplacer("@", "", " ", "").Replace(mailDomain)),
		Follows:    true,
		comparison: withCrowd{},
		Users:      len(s.users.All),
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
		for kind, n := range u.normal {
			s.normal[kind] += n
		}
	}
	if slices.Sort(histories); len(histories) > 0 { // the upper quartile, as some work every weekend
		c.History = min(max(histories[len(histories)*3/4]*3/4, 1), longestHistory)
	}
	for i, u := range s.users.All {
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

func (s *survey) mailDomain() string {
	votes := map[uint64]int{}
	var best uint64
	for _, u := range s.users.All {
		if key, mails := u.mainSender(); mails > 0 {
			if votes[key]++; votes[key] > votes[best] {
				best = key
			}
		}
	}
	return s.domains[best]
}

func (s *survey) popularity() map[uint64]int32 {
	users := map[uint64]int32{}
	for _, u := range s.users.All {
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
