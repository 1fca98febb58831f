package habits

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
)

const firmSize = 20

func colleague(i int) string { return fmt.Sprint("user", i) }

func signIn(i int, t int64) data.Row {
	r := row(colleague(i), t, "logon", "Logon", "")
	r.Outcome, r.Address, r.Country, r.Agent, r.Application = "success", "198.18.0.1", "Norway", fmt.Sprintf("Chrome/%d.0", t/day/30), "Mail"
	return r
}

// workday has everyone sign in, read three pages and visit a site of their own.
func workday(d int) (rows []data.Row) {
	for i := range firmSize {
		rows = append(rows, signIn(i, at(d, 8)))
		for _, url := range []string{"news.example", "news.example", "news.example", fmt.Sprint(i, ".example")} {
			rows = append(rows, row(colleague(i), at(d, 9), "http", "WWW Visit", "http://"+url))
		}
	}
	return rows
}

// firm is settled after eight weeks; day 56 is the next Monday.
func firm() staff {
	var rows []data.Row
	for d := range 56 {
		if d%7 < 5 {
			rows = append(rows, workday(d)...)
		}
	}
	s := newStaff(companyOf(rows, ""))
	for _, r := range rows {
		s.see(r)
	}
	return s
}

func TestWhatEveryoneDoesIsNoOnesAnomaly(t *testing.T) {
	changed := func(change func(*data.Row)) func(int) []data.Row {
		return func(i int) []data.Row {
			r := signIn(i, at(56, 8))
			change(&r)
			return []data.Row{r}
		}
	}
	visits := func(n int, url string) func(int) []data.Row {
		return func(i int) []data.Row {
			return slices.Repeat([]data.Row{row(colleague(i), at(56, 9), "http", "WWW Visit", url)}, n)
		}
	}
	for notice, rows := range map[string]func(int) []data.Row{
		"taken up the site chat.example":      visits(1, "http://chat.example/room"),
		"taken up the page news.example/sale": visits(1, "http://news.example/sale"),
		"far more web visits":                 visits(9, "http://news.example"),
		"logon Second Factor events":          changed(func(r *data.Row) { r.Activity = "Second Factor" }),
		"on a Saturday":                       changed(func(r *data.Row) { r.Time += 5 * day }),
		"hour from 22:00":                     changed(func(r *data.Row) { r.Time += 14 * hour }),
		"the PC terminal":                     changed(func(r *data.Row) { r.PC = "terminal" }),
		"the network of 198.19.0.1":           changed(func(r *data.Row) { r.Address = "198.19.0.1" }),
		"the user agent Other":                changed(func(r *data.Row) { r.Agent = "Other" }),
		"the application Wiki":                changed(func(r *data.Row) { r.Application = "Wiki" }),
	} {
		s := firm()
		var notices []string
		for i := range firmSize {
			var o *Observation
			for _, r := range rows(i) {
				if o = s.see(r); o.Notice != "" {
					notices = append(notices, o.Notice)
				}
			}
			if i == 0 {
				assert.NotEmpty(t, reasons(o), "%s: the first user is alone in it", notice)
			} else if i > 2 {
				assert.Empty(t, reasons(o), notice)
			}
		}
		require.Len(t, notices, 1, notice)
		assert.Contains(t, notices[0], notice)
	}
}

func TestAWaveExcusesNothingElse(t *testing.T) {
	s := firm()
	var o *Observation
	for i := range firmSize {
		for range 9 {
			o = s.see(row(colleague(i), at(56, 9), "http", "WWW Visit", "http://chat.example"))
		}
	}
	assert.True(t, o.Together)
	for range 40 {
		o = s.see(row("user9", at(56, 9), "http", "WWW Visit", "http://leaks.example"))
	}
	assert.False(t, o.Together)
	assert.Subset(t, reasons(o), []string{"40 web visits today; usually 4", "site leaks.example: new today, after 40 active days; used by 0 others"})
}

func TestAnExtraWorkingDayStartsNoTrend(t *testing.T) {
	s := firm()
	var o *Observation
	for _, r := range workday(61) {
		s.see(r)
	}
	for range 20 {
		o = s.see(row("user9", at(61, 9), "http", "WWW Visit", "http://news.example"))
	}
	assert.Contains(t, reasons(o), "24 web visits today; usually 4")
	for _, r := range workday(63) {
		require.Empty(t, reasons(s.see(r)))
	}
}

func TestColleaguesAreCountedAsTheyComeInTrainingAndAfter(t *testing.T) {
	s := firm()
	for i := range 6 {
		assert.EqualValues(t, i, s.see(row(colleague(i), at(56+7*i, 9), "http", "WWW Visit", "http://slow.example")).facts.place.others)
	}
	blank := newStaff(s.company)
	assert.Zero(t, blank.see(row("user0", at(0, 9), "http", "WWW Visit", "http://news.example")).facts.place.others)
	assert.EqualValues(t, firmSize, blank.see(row("user1", at(60, 9), "http", "WWW Visit", "http://news.example")).facts.place.others)
}

func TestASprayIsNoChangeInTheCompany(t *testing.T) {
	s := firm()
	var o *Observation
	for i := range firmSize {
		r := signIn(i, at(56, 3))
		r.Address = "198.19.7.7"
		if i < firmSize-5 { // and the last few succeed
			r.Activity, r.Outcome = "Failed Logon", "failure"
		}
		o = s.see(r)
		require.Empty(t, o.Notice)
		require.Greater(t, o.Signals[hourRare], float32(3))
	}
	assert.Contains(t, reasons(o), "attempts on many accounts from 198.19.7.7, which is new to this user; 15 others failed from there since yesterday")

	for _, office := range []string{"198.18.0.1", "198.18.9.9"} { // typing mistakes at the old one and a new one
		for i := range firmSize {
			r := signIn(i, at(57, 8))
			for _, r.Outcome = range []string{"failure", "success"} {
				r.Address = office
				require.Zero(t, s.see(r).Signals[spray])
			}
		}
	}
}

func TestAStrangerIsToldFromATraveller(t *testing.T) {
	s := firm()
	abroad := func(i int, t int64, agent string) *Observation {
		r := signIn(i, t)
		r.Address, r.Country, r.Agent = fmt.Sprint("198.19.", i, ".1"), "Japan", agent
		return s.see(r)
	}
	assert.Equal(t, []string{"country Japan: new today, after 40 active days"}, reasons(abroad(1, at(56, 1), "Chrome/999.1")))

	s.see(signIn(2, at(56, 8)))
	said := strings.Join(reasons(abroad(2, at(56, 8.5), "Firefox/3")), "\n")
	assert.Contains(t, said, "from Japan with another user agent, both new to this user: Firefox/3")
	assert.Contains(t, said, "in two countries at once: Japan, 30 minutes after another")
	assert.Greater(t, abroad(2, at(58, 8), "Firefox/3").Signals[strangerCountry], float32(2), "going on for days does not make it a habit")
}

func TestAFailureMakesNothingFamiliar(t *testing.T) {
	s := firm()
	r := signIn(1, at(56, 8))
	r.Address, r.Outcome = "2001:db8::1", "failure"
	for range 5 {
		s.see(r)
		r.Time += day
	}
	r.Outcome = "success"
	assert.Subset(t, reasons(s.see(r)), []string{"network of 2001:db8::1: new today, after 45 active days", "a success after 5 failed attempts"})
}
