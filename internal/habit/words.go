package habit

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"lan/internal/evidence/crowd"
)

// facts are the counts behind a row's signals, kept to put them into words.
type facts struct {
	source, activity string
	time             int64
	day, date        int32 // the user's active day, and the calendar's

	behind, sentOutside        bool
	typeKey                    uint64
	counts                     counts
	usual, deviation, byNow    float32 // of the day's count
	used, companyUsed          float32 // shares of days
	hour, companyHour, weekday float32
	pc, place, item            objectFacts
	streams                    [streams]counts
	origin                     originFacts

	usualMail                        [mailCounts]average
	recipients, outside, attachments int32
	size                             int64
}

type counts struct{ today, fast, medium, slow, excess float32 }

func countsOf(s *series) counts { return counts{s.today, s.fast, s.medium, s.slow, s.excess} }

type objectFacts struct {
	object
	key     uint64
	name    string
	others  int32
	follows bool // the others were counted to this day
}

// noun names the row's type of activity, as something to count.
func (o *Observation) noun() string {
	switch o.Kind {
	case logon:
		return "logon"
	case logoff:
		return "logoff"
	case connect:
		return "USB connect"
	case disconnect:
		return "USB disconnect"
	}
	if noun, ok := nouns[o.facts.source+" "+o.facts.activity]; ok {
		return noun
	}
	return clip(strings.TrimSpace(o.facts.source+" "+o.facts.activity)) + " event"
}

var nouns = map[string]string{
	"http WWW Visit": "web visit", "http WWW Upload": "upload", "http WWW Download": "download",
	"email Send": "sent mail", "email Receive": "received mail", "email View": "viewed mail",
	"file File Copy": "copied file", "file File Open": "opened file",
	"file File Write": "written file", "file File Delete": "deleted file",
}

// Each of these gives a reason, or nothing where the numbers would read as usual.
// The first clause names the cause, since a harmless verdict silences by it.

func describeType(o *Observation) string {
	if o.facts.used > 1.0/3 {
		return ""
	}
	return fmt.Sprintf("this user has %ss on %s of days", o.noun(), percent(o.facts.used))
}

// above tells whether a count is plainly more than the usual one.
func above(n, usual float32) bool { return n >= 1.5*usual && n >= usual+0.9 }

func describeVolume(o *Observation) string {
	f := &o.facts
	today := f.counts.today
	switch text := count(today, o.noun()) + " today"; {
	case today == 1: // that is for the activity's own reason to say
	case above(today, f.usual) && today >= f.usual+f.deviation:
		return fmt.Sprintf("%s; usually %s", text, number(f.usual))
	case today >= f.usual+max(2.5*f.deviation, 2):
		return fmt.Sprintf("%s; usually %s, give or take %s", text, number(f.usual), number(f.deviation))
	case today >= 3*f.byNow+2:
		return fmt.Sprintf("%s; usually %s by the end of this hour", text, number(f.byNow))
	}
	return ""
}

func describeTrend(o *Observation) string {
	text := trend(o.facts.counts, o.facts.day, o.noun()+"s")
	if text == "" && o.Signals[typeExcess] > 0.35 { // which takes a day about two deviations above the mean
		return fmt.Sprintf("%ss: on a recent day or days, well above this user's usual %s, give or take %s", o.noun(), number(o.facts.usual), number(o.facts.deviation))
	}
	return text
}

func describeStream(o *Observation, i int, name string) string {
	c := o.facts.streams[i]
	if usual := c.slow / max(slow.days(o.facts.day), 1); o.facts.day >= leastHistory && above(c.today, usual) {
		return fmt.Sprintf("%s: %s today; usually %s", name, number(c.today), number(usual))
	}
	return trend(c, o.facts.day, name)
}

// trend tells of the last days or the last weeks, whichever rose more.
func trend(c counts, day int32, name string) (text string) {
	best := float32(1.4)
	for _, p := range [...]struct {
		recent, days float32
		period       string
	}{{c.fast, fast.days(day), "days"}, {c.medium, medium.days(day), "weeks"}} {
		before := slow.days(day) - p.days
		if before < 1 {
			continue
		}
		lately, earlier := p.recent/p.days, max(c.slow-p.recent, 0)/before
		if rise := (lately + 0.25) / (earlier + 0.25); rise > best {
			best, text = rise, fmt.Sprintf("%s: %s a day in recent %s; %s before", name, number(lately), p.period, number(earlier))
		}
	}
	return text
}

func describeTime(o *Observation) string {
	f := &o.facts
	var parts []string
	if o.Signals[hourRare] > 0 && f.hour < 0.15 {
		parts = append(parts, fmt.Sprintf("active in the hour from %02d:00, as on %s of this user's days and %s of the company's",
			secondOfDay(f.time)/hour, percent(f.hour), percent(f.companyHour)))
	}
	if o.Signals[weekdayRare] > 1 {
		parts = append(parts, fmt.Sprintf("active on a %s, which makes %s of this user's days", time.Weekday(weekdayOf(f.date)), percent(f.weekday)))
	}
	return strings.Join(parts, "; ")
}

func describePC(o *Observation) string {
	text := o.facts.pc.describe("PC")
	if text != "" && o.Signals[pcOwned] > 0 {
		text += "; it was someone's main PC in training"
	}
	return text
}

func (o *Observation) placeNoun() string {
	return [Kinds]string{"object", "object", "object", "object", "file type", "mail domain", "site", "object"}[o.Kind]
}

func (o *Observation) itemNoun() string {
	if o.Kind == mail {
		return "address"
	}
	return "page"
}

func describePlace(o *Observation) string { return o.facts.place.withColleagues(o.placeNoun()) }

func describeItem(o *Observation) string { return o.facts.item.withColleagues(o.itemNoun()) }

// youngDays is how long a thing can be said to be new to a user.
const youngDays = 30

func (b *objectFacts) describe(what string) string {
	if b.today == 0 || b.day == 0 {
		return ""
	}
	age, lately, usual := b.day-b.born, b.fast/fast.days(b.day), b.slow/slow.days(b.day)
	switch name := what + " " + clip(b.name); {
	case age == 0:
		return fmt.Sprintf("%s: new today, after %s", name, count(float32(b.day), "active day"))
	case age < min(b.born/2, youngDays):
		return fmt.Sprintf("%s: first used %s ago, after %d without; %s today", name, count(float32(age), "active day"), b.born, count(b.today, "use"))
	case usual < 0.15 || b.today >= 3*usual+2:
		return fmt.Sprintf("%s: %s today; usually %s a day", name, count(b.today, "use"), number(usual))
	case lately >= 2*usual+0.5:
		return fmt.Sprintf("%s: %s a day in recent days; %s before", name, number(lately), number(usual))
	}
	return ""
}

func (b *objectFacts) withColleagues(what string) string {
	switch text := b.describe(what); {
	case text == "":
		return ""
	case !b.follows:
		return text + "; used by " + count(float32(b.others), "other") + " in training"
	case b.others >= crowd.Many:
		return text + "; used by many others"
	default:
		return text + "; used by " + count(float32(b.others), "other")
	}
}

func describeMail(o *Observation) string {
	f := &o.facts
	var parts []string
	say := func(odd bool, format string, args ...any) {
		if odd {
			parts = append(parts, fmt.Sprintf(format, args...))
		}
	}
	if f.usualMail[usualRecipients].n >= 10 {
		recipients, outside, attachments := f.usualMail[usualRecipients].mean, f.usualMail[usualOutside].mean, f.usualMail[usualAttachments].mean
		say(float32(f.recipients) >= 2*recipients+1, "mail to %d recipients; usually %s", f.recipients, number(recipients))
		say(f.outside > 0 && outside < 0.1, "mail to outside the company, where %s of this user's mail goes", percent(outside))
		say(float32(f.attachments) >= 2*attachments+1.5, "mail with %d attachments; usually %s", f.attachments, number(attachments))
	}
	say(o.Signals[mailSize] > 0.7, "mail of %d bytes, over twice the usual", f.size)
	return strings.Join(parts, "; ")
}

func describeTransfer(o *Observation) string {
	text, usual := "data written to removable media or uploaded", o.facts.streams[streamOutbound].slow/max(slow.days(o.facts.day), 1)
	switch {
	case usual > 1.0/3:
		return ""
	case o.Kind == mail:
		text = count(float32(o.facts.attachments), "attachment") + " sent outside the company"
	case o.Kind == web:
		text = "an upload"
	}
	return fmt.Sprintf("%s; usually %s outbound transfers a day", text, number(usual))
}

func describeEchoes(o *Observation) string {
	var seen []string
	for i, text := range [echoes]string{
		echoType:  "an activity that is rare for this user",
		echoPlace: "a new site, mail domain or file type",
		echoHour:  "an hour that is rare for this user",
		echoPC:    "a seldom used PC",
	} {
		if text != "" && o.Signals[echo+Signal(i)] > 2.3 {
			seen = append(seen, text)
		}
	}
	if len(seen) == 0 {
		return ""
	}
	return "earlier today: " + strings.Join(seen, ", ")
}

func describeStranger(o *Observation) string {
	f := &o.facts.origin
	where := "the network of " + clip(f.network.name)
	if o.Signals[strangerCountry] > 0 {
		where = clip(f.country.name)
	}
	switch {
	case max(o.Signals[strangerNetwork], o.Signals[strangerCountry]) < 1:
		return ""
	case f.agent.name == "":
		return "from " + where + ", which is new to this user"
	}
	return fmt.Sprintf("from %s with another user agent, both new to this user: %s", where, clip(f.agent.name))
}

func describeJourney(o *Observation) string {
	f := &o.facts.origin
	return fmt.Sprintf("in two countries at once: %s, %s after another", clip(f.country.name), count(float32(int(f.elsewhere/60)), "minute"))
}

func describeFailures(o *Observation) string {
	switch f := &o.facts.origin; {
	case o.Signals[failureAbroad] > 1:
		return "a failed attempt from " + clip(f.country.name) + ", which is new to this user"
	case f.failures < 3:
		return ""
	case f.failed:
		return count(f.failures, "failed attempt") + " in a row"
	default:
		return "a success after " + count(f.failures, "failed attempt")
	}
}

func describeSpray(o *Observation) string {
	return fmt.Sprintf("attempts on many accounts from %s, which is new to this user; %s failed from there since yesterday",
		clip(o.facts.origin.address), count(float32(o.sprayed), "other"))
}

func count(n float32, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

// number keeps about two significant digits, and at most two decimals.
func number(x float32) string {
	scale := 1.0
	if x < 0.1 {
		scale = 100
	} else if x < 10 {
		scale = 10
	}
	return strconv.FormatFloat(math.Round(float64(x)*scale)/scale, 'f', -1, 64)
}

func percent(share float32) string { return number(100*min(share, 1)) + "%" }

func clip(name string) string {
	const limit = 60
	n := 0
	for i := range name {
		if n++; n > limit {
			return name[:i] + "…"
		}
	}
	return name
}
