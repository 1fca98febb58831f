package habits

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
)

const monday = 1262563200 // 2010-01-04

func at(days int, hours float64) int64 { return monday + int64(days)*day + int64(hours*hour) }

func row(user string, t int64, source, activity, object string) data.Row {
	return data.Row{User: user, PC: "PC-" + user, Time: t, Source: source, Activity: activity, Object: object}
}

func visit(t int64, url string) data.Row { return row("ann", t, "http", "WWW Visit", url) }

func letter(user string, t int64, from, to string) data.Row {
	r := row(user, t, "email", "Send", "")
	r.From, r.To, r.Size = from, to, 20000
	return r
}

// office has every user do the same on each weekday. Only bob uses a drive.
func office(days int) (rows []data.Row) {
	for d := range days {
		if d%7 >= 5 {
			continue
		}
		for _, user := range []string{"ann", "bob", "eve"} {
			rows = append(rows, row(user, at(d, 8), "logon", "Logon", ""),
				row(user, at(d, 9), "http", "WWW Visit", "http://news.example/today?day="+fmt.Sprint(d)),
				letter(user, at(d, 10), user+"@corp.example", "boss@corp.example"))
			if user == "bob" {
				rows = append(rows, row(user, at(d, 11), "device", "Connect", ""), row(user, at(d, 12), "device", "Connect", ""))
			}
			rows = append(rows, row(user, at(d, 17), "logon", "Logoff", ""))
		}
	}
	return rows
}

func companyOf(rows []data.Row, mailDomain string) *Company {
	s := newSurvey()
	if err := s.add(rows, new(evidence.Period).Label); err != nil {
		panic(err)
	}
	return s.company(mailDomain)
}

type staff struct {
	company *Company
	users   map[string]*User
	crowd   *crowd.Crowd
}

func newStaff(c *Company) staff { return staff{c, map[string]*User{}, new(crowd.Crowd)} }

func (s staff) see(r data.Row) *Observation {
	if s.users[r.User] == nil {
		s.users[r.User] = &User{}
	}
	o := &Observation{}
	s.users[r.User].Observe(s.company, &r, o)
	s.users[r.User].Compare(s.company, s.crowd, r.User, o)
	return o
}

// reasons is all that can be said of a row.
func reasons(o *Observation) (all []string) {
	for i := range Topics {
		if r := Topics[i].Describe(o); r.Given() {
			all = append(all, r.String())
		}
	}
	return all
}

// settled is the office after twelve weeks; day 84 is the next Monday.
func settled() staff {
	rows := office(84)
	s := newStaff(companyOf(rows, ""))
	for _, r := range rows {
		s.see(r)
	}
	return s
}

// jumble is one user's rows of every sort, some of them late. Names start with prefix.
func jumble(n, names int, prefix string) []data.Row {
	random, t := rand.New(rand.NewPCG(1, 2)), int64(monday)
	name := func() string { return fmt.Sprint(prefix, random.IntN(1+random.IntN(names))) }
	rows := make([]data.Row, n)
	for i := range rows {
		t += random.Int64N(3000)
		r := [...]data.Row{
			visit(t, "http://"+name()+".example/"+name()),
			visit(t-random.Int64N(3*day), "https://www."+name()+".example"),
			letter("ann", t, "ann@"+prefix+".example", name()+"@"+name()+".example;"+name()+"@"+prefix+".example"),
			row("ann", t, "file", "File Write", "R:\\report."+name()),
			row("ann", t, "device", "Connect", ""),
			row("ann", t, "badge", name(), name()),
		}[random.IntN(6)]
		r.PC, r.ToRemovable = name(), random.IntN(9) == 0
		if r.Source == "badge" {
			r.Address, r.Country, r.Application, r.Outcome = name(), name(), name(), []string{"success", "failure"}[random.IntN(2)]
		}
		rows[i] = r
	}
	return rows
}

func TestLazyDecayEqualsDecayingEveryDay(t *testing.T) {
	var lazy tally
	var want float64
	for d := range int32(300) {
		var n float32
		if d%17 == 0 || d%5 == 1 {
			lazy.advance(d)
			require.InDelta(t, want, lazy.slow, 1e-3)
			n = float32(d%4 + 1)
			lazy.today += n
		}
		want = want*math.Exp2(-1.0/120) + float64(n)
	}
}

func TestADriveIsRareOnlyForAUserWhoHasNone(t *testing.T) {
	s := settled()
	ann, bob := s.see(row("ann", at(84, 11), "device", "Connect", "")), s.see(row("bob", at(84, 11), "device", "Connect", ""))
	assert.Greater(t, ann.Signals[typeRare], float32(4))
	assert.Less(t, bob.Signals[typeRare], float32(0.05))
	assert.Equal(t, "this user has USB connects on 0.6% of days", describeType(ann).String())

	next := s.see(visit(at(84, 12), "http://news.example/today"))
	assert.Equal(t, ann.Signals[typeRare], next.Signals[echo+echoType], "it echoes through the day")
	assert.Zero(t, s.see(visit(at(85, 12), "http://news.example/today")).Signals[echo+echoType], "and no longer")
}

func TestVolumeAndTrendAreToldInTrueNumbers(t *testing.T) {
	s := settled()
	var o *Observation
	for d := 84; d < 87; d++ {
		for i := range 6 {
			o = s.see(row("bob", at(d, 9+float64(i)), "device", "Connect", ""))
		}
		if d == 84 {
			assert.Equal(t, "6 USB connects today; usually 2", describeVolume(o).String())
			assert.InDelta(t, 0, o.Signals[typeFast], 0.01)
		}
	}
	// Two days of 6 after days of 2, at a half-life of 3 days: 2 + 4·(1 − 2^(−2/3)).
	assert.Equal(t, "USB connects: 3.5 a day in recent days; 2 before", describeTrend(o).String())
	assert.Greater(t, o.Signals[typeExcess], float32(1))
}

func TestAnOddHourDayAndPCStandOut(t *testing.T) {
	s := settled()
	usual := s.see(row("ann", at(84, 8), "logon", "Logon", ""))
	r := row("ann", at(89, 2), "logon", "Logon", "")
	r.PC = "PC-bob"
	odd := s.see(r)
	for _, signal := range []Signal{hourRare, hourCompany, weekdayRare, pcRare, pcNew, pcType, pcOwned} {
		assert.Less(t, usual.Signals[signal], float32(0.1), "signal %d", signal)
		assert.Greater(t, odd.Signals[signal], float32(3), "signal %d", signal)
	}
	assert.Equal(t, "active in the hour from 02:00, as on 0% of this user's days and 0% of the company's; active on a Saturday, which makes 0% of this user's days", describeTime(odd).String())
	assert.Equal(t, "PC PC-bob: new today, after 61 active days; it was someone's main PC in training", describePC(odd).String())
}

func TestANewPageOnAKnownSiteIsNewAndThenYoung(t *testing.T) {
	s := settled()
	known := s.see(visit(at(84, 9), "https://www.NEWS.example/today#top"))
	assert.Zero(t, known.Signals[item+objectNew], "scheme, case, query and fragment make no new page")
	assert.Empty(t, reasons(known))

	first := s.see(visit(at(84, 10), "http://news.example/jobs"))
	assert.Zero(t, first.Signals[place+objectNew])
	assert.Greater(t, first.Signals[item+objectNew], float32(3))
	assert.Greater(t, first.Signals[item+objectCompany], float32(1))

	again := s.see(visit(at(86, 10), "http://news.example/jobs"))
	assert.Zero(t, again.Signals[item+objectNew])
	assert.Greater(t, again.Signals[item+objectYoung], float32(2))
	assert.Equal(t, "page news.example/jobs: first used 1 active day ago, after 60 without; 1 use today; used by 0 others", describeItem(again).String())
}

func TestANewcomerIsMeasuredAgainstTheCompany(t *testing.T) {
	s := settled()
	usual := s.see(row("new", at(84, 9), "http", "WWW Visit", "http://news.example/today"))
	for _, topic := range Topics {
		for _, signal := range topic.Unusual {
			assert.Less(t, usual.Signals[signal], float32(0.5), topic.Name)
		}
	}
	assert.Greater(t, s.see(row("owl", at(84, 3), "logon", "Logon", "")).Signals[hourRare], float32(2))
}

func TestSignalsDoNotOutgrowWhatTrainingSaw(t *testing.T) {
	oddity := func(days int) *Observation {
		s := newStaff(companyOf(office(21), ""))
		for _, r := range office(days) {
			s.see(r)
		}
		r := visit(at(days+5, 2), "http://strange.example/")
		r.PC = "PC-bob"
		return s.see(r)
	}
	soon, late := oddity(21), oddity(700)
	for _, topic := range Topics {
		for _, signal := range topic.Unusual {
			assert.Less(t, late.Signals[signal], soon.Signals[signal]+0.2, topic.Name)
		}
	}
	assert.Contains(t, describePlace(late).String(), "new today, after 500 active days")
}

func TestTheMailDomainIsTheOneMostUsersSendFrom(t *testing.T) {
	rows := office(5)
	for i := range 100 {
		rows = append(rows, letter("eve", at(5, float64(i)/10), "Eve <eve@Private.example>", "pal@private.example"))
	}
	assert.Equal(t, "corp.example", companyOf(rows, "").MailDomain)

	given := companyOf(rows, "@A.example, b.example")
	for domain, want := range map[string]bool{"a.example": true, "mail.B.example": true, "ba.example": false, "corp.example": false} {
		assert.Equal(t, want, given.owns(domain), domain)
	}
}

func TestMailOutsideIsCountedAndItsStrangestRecipientNamed(t *testing.T) {
	s := settled()
	r := letter("ann", at(84, 10), "ann@corp.example", "boss@corp.example; Hal <hal@rival.example>;")
	r.Attachments = 2
	o := s.see(r)
	assert.Equal(t, "mail to outside the company, where 0% of this user's mail goes; mail with 2 attachments; usually 0", describeMail(o).String())
	assert.Equal(t, "2 attachments sent outside the company; usually 0 outbound transfers a day", describeTransfer(o).String())
	assert.Contains(t, describeItem(o).String(), "address hal@rival.example: new today")

	r = letter("ann", at(84, 11), "joe@shop.example", "ann@corp.example")
	r.Activity, r.Attachments = "Receive", 1
	o = s.see(r)
	assert.Zero(t, o.Signals[outbound])
	assert.Contains(t, describePlace(o).String(), "mail domain shop.example: new today")
}

func TestAnotherCompanysMailIsNotAllOutside(t *testing.T) {
	s := settled()
	var o *Observation
	for i := range foreignMails {
		o = s.see(letter("zed", at(84+i, 10), "zed@other.example", "kim@other.example;pal@private.example"))
	}
	assert.InDelta(t, 0.5, o.Signals[mailOutside], 1e-6)
}

func TestUploadsAndRemovableMediaAreOutbound(t *testing.T) {
	s := settled()
	write := row("ann", at(84, 9), "file", "File Write", "R:\\plan.doc")
	assert.Zero(t, s.see(write).Signals[outbound])
	write.ToRemovable = true
	assert.EqualValues(t, 1, s.see(write).Signals[outbound])
	o := s.see(row("ann", at(84, 10), "http", "WWW Upload", "http://box.example/"))
	assert.Equal(t, "outbound transfers: 2 today; usually 0", describeStream(o, streamOutbound, "all outbound").String())
}

func TestASourceThatCERTLacksGetsHabitsToo(t *testing.T) {
	s := settled()
	var o *Observation
	for d := range 40 {
		o = s.see(row("kim", at(84+d, 9), "badge", "Enter", "lobby"))
	}
	assert.Less(t, o.Signals[typeRare], float32(0.1))
	o = s.see(row("kim", at(123, 10), "badge", "Enter", "vault"))
	assert.Greater(t, o.Signals[place+objectNew], float32(3))
	assert.Equal(t, "2 badge Enter events today; usually 1", describeVolume(o).String())
}

func TestRenamingChangesNoSignalEvenWhenTablesOverflow(t *testing.T) {
	a, b := jumble(25000, 9000, "a"), jumble(25000, 9000, "other")
	first, second := newStaff(companyOf(a[:9000], "")), newStaff(companyOf(b[:9000], ""))
	for i := range a {
		if x, y := first.see(a[i]).Signals, second.see(b[i]).Signals; x != y {
			require.Equal(t, x, y, "row %d", i)
		}
	}
	u := first.users["ann"]
	assert.LessOrEqual(t, len(u.types.Entries), maxTypes)
	assert.LessOrEqual(t, len(u.pcs.Entries), maxPCs)
	assert.LessOrEqual(t, len(u.places.Entries), maxPlaces)
	assert.LessOrEqual(t, len(u.items.Entries), maxItems)
}

func TestAFloodOfNewPagesSparesThoseInUse(t *testing.T) {
	s := settled()
	for i := range 3 * maxItems {
		s.see(visit(at(84, 0)+int64(i), fmt.Sprint("http://flood.example/", i)))
		if i%1000 == 0 {
			require.Zero(t, s.see(visit(at(84, 0)+int64(i), "http://news.example/today")).Signals[item+objectNew])
		}
	}
}

func TestNothingIsSaidOfUsualBehaviour(t *testing.T) {
	s := settled()
	for _, r := range office(98)[len(office(84)):] {
		require.Empty(t, reasons(s.see(r)), "%+v", r)
	}
	assert.Empty(t, trend(counts{fast: 1.04 * fast.Days(90), medium: 1.04 * medium.Days(90), slow: slow.Days(90), excess: 2}, 90, "mails"))
}

func TestAHugeAccountHasNoPartInTheNorms(t *testing.T) {
	var people []data.Row
	for _, r := range office(14) { // twice the staff, as among a handful of accounts none counts as huge
		twin := r
		twin.User += "2"
		people = append(people, r, twin)
	}
	rows := slices.Clone(people)
	for i := range 12 * 24 * 60 {
		rows = append(rows, row("robot", at(0, float64(i)/60), "logon", "Logon", ""))
	}
	want, got := companyOf(people, ""), companyOf(rows, "")
	assert.Equal(t, want.Hours, got.Hours)
	assert.Equal(t, want.Types, got.Types)
}

func TestOddRowsGiveFiniteSignalsAndWords(t *testing.T) {
	rows := append(jumble(300, 20, "a"), data.Row{}, data.Row{Source: "email", To: ";@;<", From: ">", Size: -1, Attachments: -5},
		data.Row{Source: "http", Object: "://", Time: math.MinInt64}, data.Row{Source: "file", Object: ".", Time: math.MaxInt64},
		letter("", -1, "", strings.Repeat("x@y;", 500)), visit(0, strings.Repeat("é", 5000)))
	s := newStaff(companyOf(nil, ""))
	for _, r := range rows {
		o := s.see(r)
		for i, x := range o.Signals {
			require.Less(t, math.Abs(float64(x)), 100.0, "signal %d of %+v", i, r)
		}
		for _, topic := range Topics {
			text := topic.Describe(o).String()
			require.NotRegexp(t, `NaN|Inf|%!|[{?]`, text)
			require.Less(t, len(text), 300)
		}
	}
}

func TestEverySignalButTheFirstFewHasOneTopic(t *testing.T) {
	var covered []Signal
	for _, topic := range Topics {
		covered = slices.Concat(covered, topic.Unusual, topic.Neutral)
	}
	assert.ElementsMatch(t, span(typeRare, Signal(Signals)-typeRare), covered)
}

func BenchmarkObserve(b *testing.B) {
	rows := office(700)
	company := companyOf(rows, "")
	var u User
	var o Observation
	var all crowd.Crowd
	for i := 0; b.Loop(); i++ {
		r := rows[i%len(rows)]
		r.Time = monday + int64(i)*600
		u.Observe(company, &r, &o)
		u.Compare(company, &all, r.User, &o)
	}
}
