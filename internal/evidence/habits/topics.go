package habits

import (
	"slices"

	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// A Topic is a group of signals that say one thing, and make one reason.
type Topic struct {
	Name    string
	Unusual []Signal       // by construction, higher is further from habit
	Neutral []Signal       // have no such direction
	Context bool           // many of the user's rows share it
	Counts  bool           // counts the row's own type of activity
	Repeats []subject.Kind // for these rows, it counts much the same
	Weight  float32        // in the row's rarity, unless 0

	describe func(*Observation) reason.Reason
}

// Describe says what is out of the ordinary in a row. It gives nothing if, as far as
// this topic goes, the row is as usual for its user or for the company just now.
func (t *Topic) Describe(o *Observation) reason.Reason {
	if !slices.ContainsFunc(t.Unusual, func(s Signal) bool { return o.Signals[s] > 0 }) {
		return reason.Reason{}
	}
	return t.describe(o)
}

// Topics holds every signal but those that only say what kind of row this is,
// how long the history is, and how long the pause before it.
var Topics = []Topic{
	{Name: "activity", Unusual: []Signal{typeRare}, describe: describeType},
	{
		Name: "volume", Counts: true, Unusual: volumeSignals,
		Neutral: []Signal{typeUsual, typeToday, typeGap}, describe: describeVolume,
	},
	{Name: "trend", Counts: true, Unusual: trendSignals, describe: describeTrend},
	{Name: "time", Unusual: []Signal{hourRare, hourCompany, weekdayRare}, Neutral: []Signal{hourType}, describe: describeTime},
	{Name: "pc", Unusual: []Signal{pcRare, pcNew, pcType, pcOwned}, describe: describePC},
	{Name: "place", Unusual: placeSignals, Neutral: span(place+objectToday, 3), describe: describePlace},
	{Name: "item", Unusual: itemSignals, Neutral: span(item+objectToday, 3), describe: describeItem},
	{Name: "mail", Unusual: span(mailOutside, 4), Neutral: []Signal{mailPrivate}, describe: describeMail},
	{Name: "transfer", Unusual: []Signal{outbound}, Neutral: []Signal{inbound}, Context: true, describe: describeTransfer},
	{Name: "earlier today", Unusual: span(echo, echoes), Context: true, describe: describeEchoes},
	streamTopic(streamConnects, "device Connect", subject.Connect, subject.Disconnect),
	streamTopic(streamFiles, "all files", subject.File),
	streamTopic(streamWeb, "all web", subject.Web),
	streamTopic(streamOutside, "all outside mail"),
	streamTopic(streamOutbound, "all outbound"),
	streamTopic(streamNew, "all new pages"),
	streamTopic(streamYoung, "all young pages"),
	originTopic(0), originTopic(1), originTopic(2), originTopic(3),
	{Name: "stranger", Unusual: []Signal{strangerNetwork, strangerCountry}, Weight: 2, describe: describeStranger},
	{Name: "two countries", Unusual: []Signal{twoCountries}, describe: describeJourney},
	{Name: "failures", Unusual: []Signal{failureRun, failureAbroad}, describe: describeFailures},
	{Name: "spray", Unusual: []Signal{spray}, Weight: 3, describe: describeSpray},
}

// originTopic counts little by itself: people travel, and change phones.
func originTopic(i int) Topic {
	first := fromNetwork + Signal(i)*originSignals
	return Topic{
		Name: originThings[i].noun, Unusual: span(first, originSignals), Context: true,
		describe: func(o *Observation) reason.Reason { return o.facts.origin.things()[i].describe(originThings[i]) },
	}
}

// streamTopic's name is the subject of its reasons.
func streamTopic(i int, name string, repeats ...subject.Kind) Topic {
	return Topic{
		Name: name, Unusual: span(stream+Signal(i)*streamSignals, streamSignals), Context: true, Repeats: repeats,
		describe: func(o *Observation) reason.Reason { return describeStream(o, i, name) },
	}
}

func span(first, n Signal) []Signal {
	signals := make([]Signal, n)
	for i := range signals {
		signals[i] = first + Signal(i)
	}
	return signals
}
