// Package synth generates the activity logs of an imaginary company in CERT's
// format, with answers that list what its insiders did. The same options always
// give the same bytes, and memory follows the number of users, not of days.
package synth

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"lan/internal/prefetch"
)

// The size of the default company, and the limits on any.
const (
	DefaultUsers = 30
	DefaultDays  = 45

	maxUsers = 1_000_000
	maxDays  = 20_000 // an event's time is an int32 of seconds
)

// Start is the first day of every generated company, a Monday.
var Start = time.Date(2010, time.January, 4, 0, 0, 0, 0, time.UTC)

// Options describes a company. The zero value of each field is its default.
type Options struct {
	Users int   `json:"users"`
	Days  int   `json:"days"`
	Seed  int64 `json:"seed"`

	// Insiders is 7% of the users by default, as in r4.2, but up to half of a
	// small company. Any negative number means none. Among sign-ins it is
	// the number of stolen accounts, 1% by default.
	Insiders int `json:"insiders"`

	Layout  string `json:"layout"`  // r4.2 (the default), r5.2, r6.2 or signins
	Content string `json:"content"` // none, short (the default) or real

	// Progress, if set, is called after each day with the totals so far.
	Progress func(Totals) `json:"-"`
}

// Totals counts what has been written.
type Totals struct {
	Days, Insiders int
	Rows, Abnormal int64
}

func (o Options) withDefaults() Options {
	o.Users = cmp.Or(o.Users, DefaultUsers)
	o.Days = cmp.Or(o.Days, DefaultDays)
	o.Layout = cmp.Or(o.Layout, "r4.2")
	o.Content = cmp.Or(o.Content, "short")
	if o.Insiders == 0 && o.Layout == SignIns {
		o.Insiders = max(o.Users/100, 1)
	} else if o.Insiders == 0 {
		o.Insiders = max(o.Users*7/100, min(o.Users/2, 3*len(scenarios)))
	}
	o.Insiders = max(o.Insiders, 0)
	return o
}

// Validate reports an option that is out of range.
func (o Options) Validate() error {
	o = o.withDefaults()
	switch {
	case o.Users < 2 || o.Users > maxUsers:
		return fmt.Errorf("users is %d: choose from 2 to %d", o.Users, maxUsers)
	case o.Days < 1 || o.Days > maxDays:
		return fmt.Errorf("days is %d: choose from 1 to %d", o.Days, maxDays)
	case o.Insiders > o.Users/2:
		return fmt.Errorf("insiders is %d: at most half of the %d users can be insiders", o.Insiders, o.Users)
	case !slices.Contains(layoutNames, o.Layout):
		return fmt.Errorf("there is no layout %q: choose from %s", o.Layout, strings.Join(layoutNames, ", "))
	case !slices.Contains(contentNames, o.Content):
		return fmt.Errorf("there is no content length %q: choose from %s", o.Content, strings.Join(contentNames, ", "))
	}
	return nil
}

// Write generates a company into dir/logs and dir/answers. They appear only
// once complete, and replace nothing but the untouched output of an earlier Write.
func Write(ctx context.Context, dir string, o Options) error {
	if err := o.Validate(); err != nil {
		return err
	}
	o = o.withDefaults()
	fill := generate
	if o.Layout == SignIns {
		fill = generateSignIns
	}
	return publish(dir, o, func(staging string) error { return fill(ctx, staging, o) })
}

// generate simulates each day while the one before it is being written.
func generate(ctx context.Context, dir string, o Options) error {
	c := newCompany(o)
	if err := writeDirectory(dir, c); err != nil {
		return err
	}
	out, err := newWriter(dir, c)
	if err != nil {
		return err
	}
	defer out.abandon()

	if err := prefetch.Each(ctx, newCalendar(c).simulateAll, out.writeDay); err != nil {
		return err
	}
	return out.finish()
}

// dice draws the random numbers of one part of the generator. Each part has
// its own stream, so that the length of the content changes no activity.
type dice struct{ *rand.Rand }

const (
	companyStream = iota + 1
	calendarStream
	detailStream
	contentStream
)

func newDice(seed int64, stream uint64) dice {
	return dice{rand.New(rand.NewPCG(mix(uint64(seed)), mix(stream)))}
}

func (d dice) chance(p float64) bool { return d.Float64() < p }

// between draws from low to high, both included.
func (d dice) between(low, high int) int { return low + d.IntN(max(high-low, 0)+1) }

// about draws a count within a third of mean, and equal to it on average.
func (d dice) about(mean float64) int {
	return int(mean*(2+2*d.Float64())/3 + d.Float64())
}

// skewed draws from [0, n), favouring the first values as popularity does.
func (d dice) skewed(n int) int {
	u := d.Float64()
	return int(u * u * u * float64(n))
}

func pick[T any](d dice, from ...T) T { return from[d.IntN(len(from))] }

// mix is SplitMix64's finaliser, a bijection.
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
