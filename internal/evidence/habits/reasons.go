package habits

import (
	"cmp"
	"time"

	"lan/internal/evidence/crowd"
	"lan/internal/evidence/history"
	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// Each function here gives a reason, or none where the numbers would read as usual.
// The first clause is the cause, by which a harmless verdict silences.

var none reason.Reason

var rareType = reason.Define("type.rare", "this user has {nouns} on {1:percent} of days")

func describeType(o *Observation) reason.Reason {
	if o.facts.used > 1.0/3 {
		return none
	}
	return rareType.Of(o.activity(), o.facts.used)
}

var (
	manyToday    = reason.Define("volume.today", "{1} {noun}{1:s} today")
	usually      = reason.Define("usually", "usually {1}")
	usuallyByNow = reason.Define("usually.by.now", "usually {1} by the end of this hour")
	giveOrTake   = reason.Define("give.or.take", ", give or take {1}")
)

// above tells whether a count is plainly more than the usual one.
func above(n, usual float32) bool { return n >= 1.5*usual && n >= usual+0.9 }

func describeVolume(o *Observation) reason.Reason {
	f := &o.facts
	today := f.counts.today
	many := manyToday.Of(o.activity(), today)
	switch {
	case today == 1: // that is for the activity's own reason to say
	case above(today, f.usual) && today >= f.usual+f.deviation:
		return many.And(usually.Of("", f.usual))
	case today >= f.usual+max(2.5*f.deviation, 2):
		return many.And(usually.Of("", f.usual)).And(giveOrTake.Of("", f.deviation))
	case today >= 3*f.byNow+2:
		return many.And(usuallyByNow.Of("", f.byNow))
	}
	return none
}

var (
	highDay     = reason.Define("trend.high.day", "{nouns}: on a recent day or days, well above this user's usual {1}, give or take {2}")
	recentDays  = reason.Define("trend.days", "{nouns}: {1} a day in recent days; {2} before")
	recentWeeks = reason.Define("trend.weeks", "{nouns}: {1} a day in recent weeks; {2} before")
	highStream  = reason.Define("stream.today", "{nouns}: {1} today; usually {2}")
)

func describeTrend(o *Observation) reason.Reason {
	rise := trend(o.facts.counts, o.facts.day, o.activity())
	if !rise.Given() && o.Signals[typeExcess] > 0.35 { // which takes a day about two deviations above the mean
		return highDay.Of(o.activity(), o.facts.usual, o.facts.deviation)
	}
	return rise
}

func describeStream(o *Observation, i int, name string) reason.Reason {
	c := o.facts.streams[i]
	usual := c.slow / max(slow.Days(o.facts.day), 1)
	if o.facts.day >= leastHistory && above(c.today, usual) {
		return highStream.Of(name, c.today, usual)
	}
	return trend(c, o.facts.day, name)
}

// trend tells of the last days or the last weeks, whichever rose more.
func trend(c counts, day int32, name string) (r reason.Reason) {
	best := float32(1.4)
	for _, p := range [...]struct {
		recent, days float32
		code         reason.Code
	}{{c.fast, fast.Days(day), recentDays}, {c.medium, medium.Days(day), recentWeeks}} {
		before := slow.Days(day) - p.days
		if before < 1 {
			continue
		}
		lately, earlier := p.recent/p.days, max(c.slow-p.recent, 0)/before
		if rise := (lately + 0.25) / (earlier + 0.25); rise > best {
			best, r = rise, p.code.Of(name, lately, earlier)
		}
	}
	return r
}

var (
	rareHour    = reason.Define("hour.rare", "active in the hour from {1:hour}, as on {2:percent} of this user's days and {3:percent} of the company's")
	rareWeekday = reason.Define("weekday.rare", "active on a {subject}, which makes {1:percent} of this user's days")
)

func describeTime(o *Observation) (r reason.Reason) {
	f := &o.facts
	if o.Signals[hourRare] > 0 && f.hour < 0.15 {
		r = rareHour.Of("", float32(history.SecondOfDay(f.time)/hour), f.hour, f.companyHour)
	}
	if o.Signals[weekdayRare] > 1 {
		r = r.And(rareWeekday.Of(time.Weekday(weekdayOf(f.date)).String(), f.weekday))
	}
	return r
}

// A thing is a sort of object, such as a PC or a site, with the reasons that can be given of one.
type thing struct {
	noun                      string
	fresh, young, rare, surge reason.Code
}

func defineThing(code reason.Code, noun string) *thing {
	return &thing{
		noun:  noun,
		fresh: reason.Define(code+".new", noun+" {subject}: new today, after {1} active day{1:s}"),
		young: reason.Define(code+".young", noun+" {subject}: first used {1} active day{1:s} ago, after {2} without; {3} use{3:s} today"),
		rare:  reason.Define(code+".rare", noun+" {subject}: {1} use{1:s} today; usually {2} a day"),
		surge: reason.Define(code+".surge", noun+" {subject}: {1} a day in recent days; {2} before"),
	}
}

var (
	pcThing, objectThing, fileThing = defineThing("pc", "PC"), defineThing("object", "object"), defineThing("file.type", "file type")
	siteThing, pageThing            = defineThing("site", "site"), defineThing("page", "page")
	domainThing, addressThing       = defineThing("mail.domain", "mail domain"), defineThing("mail.address", "address")

	originThings = [...]*thing{
		defineThing("network", "network of"), defineThing("country", "country"),
		defineThing("agent", "user agent"), defineThing("application", "application"),
	}
)

func (o *Observation) placeThing() *thing {
	return cmp.Or([subject.Kinds]*thing{subject.File: fileThing, subject.Mail: domainThing, subject.Web: siteThing}[o.Kind], objectThing)
}

func (o *Observation) itemThing() *thing {
	if o.Kind == subject.Mail {
		return addressThing
	}
	return pageThing
}

// youngDays is how long a thing can be said to be new to a user.
const youngDays = 30

func (b *objectFacts) describe(what *thing) reason.Reason {
	if b.today == 0 || b.day == 0 {
		return none
	}
	name, age, lately, usual := reason.Clip(b.name), b.day-b.born, b.fast/fast.Days(b.day), b.slow/slow.Days(b.day)
	switch {
	case age == 0:
		return what.fresh.Of(name, float32(b.day))
	case age < min(b.born/2, youngDays):
		return what.young.Of(name, float32(age), float32(b.born), b.today)
	case usual < 0.15 || b.today >= 3*usual+2:
		return what.rare.Of(name, b.today, usual)
	case lately >= 2*usual+0.5:
		return what.surge.Of(name, lately, usual)
	}
	return none
}

var (
	someonesPC   = reason.Define("pc.owned", "it was someone's main PC in training")
	usedByOthers = reason.Define("used.by.others", "used by {1} other{1:s}")
	usedByMany   = reason.Define("used.by.many", "used by many others")
)

func describePC(o *Observation) reason.Reason {
	r := o.facts.pc.describe(pcThing)
	if r.Given() && o.Signals[pcOwned] > 0 {
		return r.And(someonesPC.Of(""))
	}
	return r
}

func describePlace(o *Observation) reason.Reason {
	return o.withColleagues(&o.facts.place, o.placeThing())
}

func describeItem(o *Observation) reason.Reason {
	return o.withColleagues(&o.facts.item, o.itemThing())
}

func (o *Observation) withColleagues(b *objectFacts, what *thing) reason.Reason {
	r := b.describe(what)
	if !r.Given() {
		return none
	}
	return r.And(o.facts.comparison.usedBy(b.others))
}

func (withCrowd) usedBy(others int32) reason.Reason {
	if others >= crowd.Many {
		return usedByMany.Of("")
	}
	return usedByOthers.Of("", float32(others))
}

var (
	manyRecipients  = reason.Define("mail.recipients", "mail to {1} recipients; usually {2}")
	mailedOutside   = reason.Define("mail.outside", "mail to outside the company, where {1:percent} of this user's mail goes")
	manyAttachments = reason.Define("mail.attachments", "mail with {1} attachments; usually {2}")
	largeMail       = reason.Define("mail.size", "mail of {1:whole} bytes, over twice the usual")
)

func describeMail(o *Observation) (r reason.Reason) {
	f := &o.facts
	say := func(odd bool, code reason.Code, numbers ...float32) {
		if odd && f.usualMail[usualRecipients].n >= 10 {
			r = r.And(code.Of("", numbers...))
		}
	}
	recipients, outside, attachments := f.usualMail[usualRecipients].mean, f.usualMail[usualOutside].mean, f.usualMail[usualAttachments].mean
	say(float32(f.recipients) >= 2*recipients+1, manyRecipients, float32(f.recipients), recipients)
	say(f.outside > 0 && outside < 0.1, mailedOutside, outside)
	say(float32(f.attachments) >= 2*attachments+1.5, manyAttachments, float32(f.attachments), attachments)
	if o.Signals[mailSize] > 0.7 {
		r = r.And(reason.Reason{Code: largeMail, Numbers: []float64{float64(f.size)}})
	}
	return r
}

var (
	attachedOutside = reason.Define("transfer.mail", "{1} attachment{1:s} sent outside the company; usually {2} outbound transfers a day")
	uploaded        = reason.Define("transfer.web", "an upload; usually {1} outbound transfers a day")
	writtenOut      = reason.Define("transfer.other", "data written to removable media or uploaded; usually {1} outbound transfers a day")
)

func describeTransfer(o *Observation) reason.Reason {
	usual := o.facts.streams[streamOutbound].slow / max(slow.Days(o.facts.day), 1)
	switch {
	case usual > 1.0/3:
		return none
	case o.Kind == subject.Mail:
		return attachedOutside.Of("", float32(o.facts.attachments), usual)
	case o.Kind == subject.Web:
		return uploaded.Of("", usual)
	}
	return writtenOut.Of("", usual)
}

// defineEcho gives the codes of an echo as a first clause, and as a later one.
func defineEcho(code reason.Code, what string) []reason.Code {
	return []reason.Code{reason.Define("earlier."+code, "earlier today: "+what), reason.Define("also."+code, ", "+what)}
}

var echoCodes = [echoes][]reason.Code{
	echoType:  defineEcho("type", "an activity that is rare for this user"),
	echoPlace: defineEcho("place", "a new site, mail domain or file type"),
	echoHour:  defineEcho("hour", "an hour that is rare for this user"),
	echoPC:    defineEcho("pc", "a seldom used PC"),
}

func describeEchoes(o *Observation) (r reason.Reason) {
	said := 0
	for i, codes := range echoCodes {
		if codes != nil && o.Signals[echo+Signal(i)] > 2.3 {
			r, said = r.And(codes[said].Of("")), 1
		}
	}
	return r
}

var (
	newNetwork      = reason.Define("stranger.network", "from the network of {subject}, which is new to this user")
	newCountry      = reason.Define("stranger.country", "from {subject}, which is new to this user")
	networkAndAgent = reason.Define("stranger.network.agent", "from the network of {subject} with another user agent")
	countryAndAgent = reason.Define("stranger.country.agent", "from {subject} with another user agent")
	bothNew         = reason.Define("both.new", ", both new to this user: {subject}")
)

func describeStranger(o *Observation) reason.Reason {
	f := &o.facts.origin
	alone, withAgent, where := newNetwork, networkAndAgent, reason.Clip(f.network.name)
	if o.Signals[strangerCountry] > 0 {
		alone, withAgent, where = newCountry, countryAndAgent, reason.Clip(f.country.name)
	}
	switch {
	case !o.fromStranger():
		return none
	case f.agent.name == "":
		return alone.Of(where)
	}
	return withAgent.Of(where).And(bothNew.Of(reason.Clip(f.agent.name)))
}

var (
	inTwoCountries = reason.Define("two.countries", "in two countries at once: {subject}, {1} minute{1:s} after another")
	failedAbroad   = reason.Define("failure.abroad", "a failed attempt from {subject}, which is new to this user")
	failedInARow   = reason.Define("failure.run", "{1} failed attempt{1:s} in a row")
	gotInAtLast    = reason.Define("failure.then.success", "a success after {1} failed attempt{1:s}")
	sprayed        = reason.Define("spray", "attempts on many accounts from {subject}, which is new to this user; {1} other{1:s} failed from there since yesterday")
)

func describeJourney(o *Observation) reason.Reason {
	f := &o.facts.origin
	return inTwoCountries.Of(reason.Clip(f.country.name), float32(int(f.elsewhere/60)))
}

func describeFailures(o *Observation) reason.Reason {
	f := &o.facts.origin
	switch {
	case o.Signals[failureAbroad] > 1:
		return failedAbroad.Of(reason.Clip(f.country.name))
	case f.failures < 3:
		return none
	case f.failed:
		return failedInARow.Of("", f.failures)
	}
	return gotInAtLast.Of("", f.failures)
}

func describeSpray(o *Observation) reason.Reason {
	return sprayed.Of(reason.Clip(o.facts.origin.address), float32(o.sprayed))
}
