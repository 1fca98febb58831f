package habits

import (
	"strings"

	"lan/internal/evidence/subject"
)

// Signal is an index into Observation.Signals. Signals are on logarithmic
// scales, and are 0 where they do not apply. A model stores them by name, and
// ignores those added since. A name must therefore keep its meaning for ever.
type Signal int

// The signals. "Usual" is the user's own slow daily average.
const (
	isLogon Signal = iota // one flag a Kind, but for the last
	isLogoff
	isConnect
	isDisconnect
	isFile
	isMail
	isWeb
	historyLength // active days so far, up to 60
	pause         // since the user's last row

	typeRare      // how few days have this type of activity
	typeUsual     // its usual count
	typeToday     // today's count
	typeOver      // that, over the usual
	typeDeviation // that, in standard deviations
	typePace      // that, over the usual by this time of day
	typePeak      // that, over the highest earlier day
	typeGap       // time since the last one today, against the usual
	typeFast      // the last few days, over those before
	typeMedium    // the last few weeks, over those before
	typeExcess    // recent days beyond the usual range

	hourRare    // how few of the user's days have this hour
	hourCompany // how few of the company's
	hourType    // how few rows of this type
	weekdayRare

	pcRare
	pcNew
	pcType  // a rare PC, where the user seldom does this away from their usual ones
	pcOwned // a rare PC that is someone's main one

	place // the first of objectSignals for the site, mail domain or extension
)

// The signals of a place or an item, as offsets.
const (
	objectRare    Signal = iota
	objectNew            // first used today, after so many days without
	objectYoung          // first used lately, after long without
	objectSurge          // used more in the last few days than before
	objectCompany        // fewer colleagues use it than use the user's other objects
	objectToday          // uses today
	objectGap            // time since the last use
	objectRate           // uses a day since the first
	objectSignals
)

const item = place + objectSignals // the page or mail address

const (
	mailOutside Signal = item + objectSignals + iota // share of recipients
	mailRecipients
	mailAttachments
	mailSize    // against the usual
	mailPrivate // sent from an outside address
	outbound    // upload, write to removable media, or attachment sent outside
	inbound     // download, or read from removable media
	echo        // the first of the echoes
)

// The signals of a stream, as offsets.
const (
	streamToday Signal = iota
	streamFast
	streamMedium
	streamExcess
	streamSignals
)

const stream = echo + echoes

// The signals of a network, country, user agent or application, as offsets.
const (
	originRare  Signal = iota
	originYoung        // first used lately, after long without
	originSignals
)

const (
	fromNetwork = stream + streams*streamSignals + iota*originSignals
	country
	agent
	application
)

const (
	strangerNetwork = application + originSignals + iota // the network and the user agent are both young
	strangerCountry                                      // the country and the user agent
	twoCountries                                         // a young country, too soon after another
	failureRun                                           // failures in a run, up to this row
	failureAbroad                                        // a failure from a young country
	spray                                                // other users who failed from this address, which is not theirs
)

// Signals is how many signals a row has.
const Signals = int(spray) + 1

// Names has each signal's name. New ones go at the end: versions 1 and 2 of the
// habit head hold the first 84 by position.
var Names = [Signals]string(strings.Fields(`
	logon logoff connect disconnect file mail web history pause
	type.rare type.usual type.today type.over type.deviation type.pace type.peak type.gap type.fast type.medium type.excess
	hour.rare hour.company hour.type weekday.rare pc.rare pc.new pc.type pc.owned
	` + each("place item", "rare new young surge company today gap rate") + `
	mail.outside mail.recipients mail.attachments mail.size mail.private outbound inbound
	` + each("echo", "type place company hour pc") +
	each("connects files web outside outbound new young", "today fast medium excess") +
	each("network country agent application", "rare young") +
	"stranger.network stranger.country two.countries failure.run failure.abroad spray"))

// each names every measure of every thing.
func each(things, measures string) (names string) {
	for thing := range strings.FieldsSeq(things) {
		for measure := range strings.FieldsSeq(measures) {
			names += thing + "." + measure + " "
		}
	}
	return names
}

// CompanySignals are 0 when the company knows none of a user's PCs and places.
var CompanySignals = []Signal{pcOwned, place + objectCompany, item + objectCompany, echo + echoCompany}

// Observation is one row, measured against its user's habits.
type Observation struct {
	Signals [Signals]float32
	Kind    subject.Kind
	Shared

	experience experience
	facts      facts
	user       *User // between Observe and Compare
}
