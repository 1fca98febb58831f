package habits

import (
	"errors"
	"slices"
	"strings"
)

// Company is what was true of all users together in the training period. It
// never changes afterwards: what they have done since is in a crowd.Crowd.
type Company struct {
	MailDomain string // or several, separated by commas
	Guessed    bool   // the domain was worked out from the mail
	Follows    bool   `json:",omitempty"` // false in an older model: see legacy.go
	Users      int
	Until      int32       // the last calendar day surveyed
	History    int32       // the most active days that a row is judged on; 0 is no limit
	Hours      [24]float32 // share of user-days with a row in each hour
	Weekdays   [7]float32  // share of user-days on each weekday
	Types      map[uint64]Norm
	Popularity map[uint64]int32 `json:"-"` // users of each PC, place and item

	comparison comparison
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

// Check reports whether a stored Company is one that a survey could have made.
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
