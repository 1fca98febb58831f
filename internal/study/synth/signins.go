package synth

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// SignIns is the layout of an identity provider's log, in place of CERT's five.
const SignIns = "signins"

// What a sign-in is part of. The first two are attacks.
const (
	spraying = "spraying"
	stolen   = "stolen"
	travel   = "travel"
)

// countries have their hours ahead of the company. Staff live in the first two;
// travellers and attackers draw alike from the others, so no country gives an attack away.
var countries = []struct {
	name  string
	ahead int
}{{"Norway", 0}, {"Germany", 0}, {"Spain", 0}, {"United Kingdom", -1}, {"United States", -6}, {"Brazil", -4},
	{"India", 4}, {"Japan", 8}, {"Netherlands", 0}, {"Romania", 1}, {"Singapore", 7}, {"South Africa", 1}}

var applications = []string{"Mail", "Chat", "Files", "Calendar", "Wiki", "Tickets", "Expenses", "Sales", "Code", "Payroll", "Reports", "Admin Portal"}

// A place is where a sign-in comes from.
type place struct {
	country int
	address string
}

// An account is a person's way of signing in.
type account struct {
	*person
	office, home     place
	remote, onPhone  float64 // shares of days at home, and of sign-ins by phone
	signIns, typos   float64 // a day, and the chance of a typing mistake in one
	trips            float64 // the chance of setting out on a day
	browser, phone   string
	updateDay        int // of the month, on which the browser gets its next version
	apps             []string
	trip, takenOver  stay
	plannedDeparture int
}

// A stay is some days, the last excluded, in one place.
type stay struct {
	place
	from, until int
}

func (s stay) covers(date int) bool { return date >= s.from && date < s.until }

type signIn struct {
	place
	time             int
	user             *account
	agent, app, plot string
	failed           bool
}

// A directory simulates the sign-ins one day after another.
type directory struct {
	dice
	accounts []account
	sprayDay int
	pending  []signIn
}

var browsers = []string{"Mozilla/5.0 (Windows NT 10.0) Chrome/%d.0", "Mozilla/5.0 (Windows NT 10.0) Edg/%d.0",
	"Mozilla/5.0 (Macintosh) Chrome/%d.0", "Mozilla/5.0 (Windows NT 10.0) Firefox/%d.0", "Mozilla/5.0 (X11; Linux) Firefox/%d.0"}

func newDirectory(o Options) *directory {
	thefts := o.Insiders
	o.Insiders = 0
	c, d := newCompany(o), &directory{dice: newDice(o.Seed, calendarStream), sprayDay: -1}
	offices := []place{d.somewhereIn(0), d.somewhereIn(0), d.somewhereIn(1)}
	for i := range c.people {
		office := pick(d.dice, offices...)
		a := account{person: &c.people[i], office: office, home: d.somewhereIn(office.country), plannedDeparture: -1,
			remote: pick(d.dice, 0.05, 0.2, 0.4, 0.9), onPhone: pick(d.dice, 0, 0.1, 0.3), signIns: pick(d.dice, 3.0, 6, 10, 16),
			typos: pick(d.dice, 0.01, 0.03, 0.08), trips: pick(d.dice, 0, 0.002, 0.005, 0.025), updateDay: d.IntN(30),
			browser: browsers[d.skewed(len(browsers))], phone: pick(d.dice, "Mozilla/5.0 (iPhone) Mobile Safari", "Mozilla/5.0 (Android) Mobile Chrome"),
			apps: slices.Clone(applications[:3])}
		for range d.between(1, 4) {
			a.apps = append(a.apps, pick(d.dice, applications[3:]...))
		}
		d.accounts = append(d.accounts, a)
	}
	// The attacks, and one trip for sure, fall in the last third.
	lateDay := func() int { return d.between(o.Days*2/3, o.Days-4) }
	for n, i := range d.Perm(o.Users)[:thefts+1] {
		a, from := &d.accounts[i], lateDay()
		a.joins, a.leaves, a.trips = 0, o.Days, 0
		if n == thefts {
			a.plannedDeparture = from
		} else {
			a.takenOver, d.sprayDay = stay{d.abroad(), from, from + 3}, lateDay()
		}
	}
	return d
}

// somewhereIn draws from 198.18.0.0/15, which RFC 2544 keeps off the Internet. Each country has 32 networks.
func (d *directory) somewhereIn(country int) place {
	network := country*32 + d.IntN(32)
	return place{country, fmt.Sprintf("198.%d.%d.%d", 18+network/256, network%256, d.between(1, 254))}
}

func (d *directory) abroad() place { return d.somewhereIn(d.between(2, len(countries)-1)) }

// simulate returns the date's sign-ins in order of time.
func (d *directory) simulate(date int) []signIn {
	for i := range d.accounts {
		if a := &d.accounts[i]; date >= a.joins && date < a.leaves {
			d.work(a, date)
			d.misuse(a, date)
		}
	}
	if date == d.sprayDay {
		d.spray(date)
	}
	slices.SortStableFunc(d.pending, func(a, b signIn) int { return cmp.Compare(a.time, b.time) })
	n, _ := slices.BinarySearchFunc(d.pending, (date+1)*day, func(s signIn, t int) int { return cmp.Compare(s.time, t) })
	today := d.pending[:n]
	d.pending = slices.Clone(d.pending[n:])
	return today
}

func (d *directory) work(a *account, date int) {
	if date == a.plannedDeparture || date > a.trip.until && d.chance(a.trips) {
		a.trip = stay{d.abroad(), date, date + d.between(3, 8)}
	}
	if d.chance(0.02) { // the provider hands out another address
		a.home = d.somewhereIn(a.home.country)
	}
	where, plot, start := a.office, "", a.arrives
	switch {
	case a.trip.covers(date):
		where, plot, start = a.trip.place, travel, start-countries[a.trip.country].ahead*hour
	case d.chance(0.04), weekend(date) && !d.chance(a.weekends):
		return
	case weekend(date), d.chance(a.remote):
		where = a.home
	}
	for i := range max(d.about(a.signIns), 1) {
		s := signIn{place: where, time: date*day + max(start, 0) + d.IntN(hour/2), user: a, plot: plot,
			agent: fmt.Sprintf(a.browser, 120+(date+a.updateDay)/30), app: a.apps[d.skewed(len(a.apps))]}
		if i > 0 {
			s.time += d.IntN(a.stays)
		}
		if d.chance(0.01) {
			s.app = pick(d.dice, applications...)
		}
		if d.chance(a.onPhone) {
			s.place, s.agent, s.time = d.somewhereIn(where.country), a.phone, s.time+d.IntN(4*hour)
		}
		for again := d.chance(a.typos); again; again = d.chance(0.35) {
			mistake := s
			mistake.failed, s.time = true, s.time+d.between(4, 40)
			d.pending = append(d.pending, mistake)
		}
		d.pending = append(d.pending, s)
	}
}

// misuse has a thief look around with the right password, while the owner works on.
func (d *directory) misuse(a *account, date int) {
	if !a.takenOver.covers(date) {
		return
	}
	s := signIn{place: a.takenOver.place, time: date*day + d.IntN(20*hour), user: a, plot: stolen}
	s.agent = fmt.Sprintf(browsers[(slices.Index(browsers, a.browser)+1+a.updateDay%4)%len(browsers)], 120+date/30)
	for range d.between(4, 9) {
		s.time, s.app = s.time+d.between(20, 15*minute), pick(d.dice, "Mail", "Files", pick(d.dice, applications...))
		d.pending = append(d.pending, s)
	}
}

// spray tries one password, in vain, on two accounts in three.
func (d *directory) spray(date int) {
	s := signIn{place: d.abroad(), time: date*day + d.IntN(22*hour), agent: fmt.Sprintf(browsers[0], 120+date/30), app: "Mail", plot: spraying, failed: true}
	for _, i := range d.Perm(len(d.accounts))[:len(d.accounts)*2/3] {
		attempt := s
		attempt.time, attempt.user = s.time+d.IntN(hour), &d.accounts[i]
		d.pending = append(d.pending, attempt)
	}
}

// generateSignIns writes one log, the people, and answers that also list the travellers' rows, as normal.
func generateSignIns(ctx context.Context, dir string, o Options) (err error) {
	d := newDirectory(o)
	people, answers := bytes.NewBufferString("user,name,role,team\n"), bytes.NewBufferString("source,id,scenario,user,label\n")
	for i, a := range d.accounts {
		fmt.Fprintf(people, "%s,%s,%s,Team %d\n", a.id, a.name, a.role, i/teamSize+1)
	}
	if err := writeFile(filepath.Join(dir, "logs", "people.csv"), people.Bytes()); err != nil {
		return err
	}
	file, err := os.Create(filepath.Join(dir, "logs", "logon.csv"))
	if err != nil {
		return err
	}
	out := bufio.NewWriter(file) // it keeps its first error for Flush
	defer func() { err = errors.Join(err, out.Flush(), file.Close()) }()
	_, _ = out.WriteString("id,date,user,pc,activity,outcome,address,country,agent,application\n")
	outcomes, victims := map[bool]string{false: "success", true: "failure"}, map[*account]bool{}
	for totals := (Totals{Days: 1}); totals.Days <= o.Days; totals.Days++ {
		for _, s := range d.simulate(totals.Days - 1) {
			totals.Rows++
			id := fmt.Sprintf("%016x", mix(uint64(totals.Rows)+mix(uint64(o.Seed))))
			_, _ = fmt.Fprintf(out, "%s,%s,%s,,Logon,%s,%s,%s,%s,%s\n", id, Start.Add(time.Duration(s.time)*time.Second).Format(time.DateTime),
				s.user.id, outcomes[s.failed], s.address, countries[s.country].name, s.agent, s.app)
			label := 0
			if s.plot == spraying || s.plot == stolen {
				label, victims[s.user] = 1, true
				totals.Abnormal++
			}
			if s.plot != "" {
				fmt.Fprintf(answers, "logon,%s,%s,%s,%d\n", id, s.plot, s.user.id, label)
			}
		}
		if totals.Insiders = len(victims); o.Progress != nil {
			o.Progress(totals)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	return writeFile(filepath.Join(dir, "answers", "signins.csv"), answers.Bytes())
}
