// Package cert knows how CERT spells its logs, activities, users and ids.
package cert

import (
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"lan/data/activity"
	"lan/internal/text/phrase"
)

// Logs are the sources that need no mapping.
var Logs = []string{"device", "email", "file", "http", "logon"}

// activities are those of each of Logs.
var activities = [][]string{
	{"Connect", "Disconnect"},
	{"Send", "Receive", "View"},
	{"File Copy", "File Open", "File Write", "File Delete"},
	{"WWW Visit", "WWW Download", "WWW Upload"},
	{"Logon", "Logoff"},
}

// activitiesOf is called for every row, and five names are searched faster than a map.
func activitiesOf(source string) []string {
	if i := slices.Index(Logs, source); i >= 0 {
		return activities[i]
	}
	return nil
}

// r2 has its own words for a drive's coming and going.
var activityAliases = map[activity.Type]string{{Source: "device", Activity: "insert"}: "Connect", {Source: "device", Activity: "remove"}: "Disconnect"}

// ImpliedActivity is what every row means in a log that has no activity column.
func ImpliedActivity(source string) string {
	if source == "file" || source == "http" || source == "email" {
		return activitiesOf(source)[0]
	}
	return ""
}

// KnownActivity gives CERT's spelling of one of its activities, or "".
func KnownActivity(source, text string) string {
	known := activitiesOf(source)
	if i := slices.Index(known, text); i >= 0 {
		return known[i]
	}
	plain := phrase.Plain(text)
	for _, activity := range known {
		_, verb, _ := strings.Cut(activity, " ")
		if plain == phrase.Plain(activity) || verb != "" && strings.EqualFold(plain, verb) {
			return activity
		}
	}
	if plain == "logoff" {
		return "Logoff" // in any source: it ends a logon session
	}
	return activityAliases[activity.Type{Source: source, Activity: plain}]
}

// FailedLogon is an activity of its own, so that nothing takes it for a logon.
const FailedLogon = "Failed Logon"

// Deed is what one of CERT's activities means, or "". It is called for every row, hence no map.
func Deed(r *activity.Row) string {
	switch r.Activity {
	case "WWW Visit":
		return activity.DeedVisit
	case "WWW Download":
		return activity.DeedDownload
	case "WWW Upload":
		return activity.DeedUpload
	case "Logon", FailedLogon:
		return activity.DeedLogon
	case "Logoff":
		return activity.DeedLogoff
	case "File Open", "View":
		return activity.DeedRead
	case "File Copy", "File Write":
		return activity.DeedWrite
	case "File Delete":
		return activity.DeedDelete
	case "Send":
		return activity.DeedSend
	case "Receive":
		return activity.DeedReceive
	}
	switch (activity.Type{Source: r.Source, Activity: r.Activity}) { // in other logs these words mean a VPN, say
	case activity.Type{Source: "device", Activity: "Connect"}:
		return activity.DeedMount
	case activity.Type{Source: "device", Activity: "Disconnect"}:
		return activity.DeedUnmount
	}
	return ""
}

// CutActivity finds the activity of which text is only the beginning.
func CutActivity(source, text string) string {
	for _, activity := range activitiesOf(source) {
		if text != "" && strings.HasPrefix(activity, text) {
			return activity
		}
	}
	return ""
}

// Source is a log's name in lower case.
func Source(text string) string {
	if slices.Contains(Logs, text) {
		return text
	}
	if plain := phrase.Plain(text); slices.Contains(Logs, plain) && utf8.ValidString(text) {
		return plain
	}
	return strings.ToLower(text)
}

var certName = regexp.MustCompile(`^(?:(?:\w+/)?([A-Za-z]{3}\d{4})|([Pp][Cc]-\d{4}))$`)

// Name upper-cases a user or PC of CERT's shape, and drops the domain
// that r1 puts before users. Any other name stays as it is.
func Name(name string) string {
	if match := certName.FindStringSubmatch(name); match != nil {
		return strings.ToUpper(match[1] + match[2])
	}
	return name
}

// ID upper-cases an id of CERT's shape, {A1B2-C3DE45FG-6789HIJK}.
func ID(id string) string {
	if len(id) != 24 || id[0] != '{' || id[5] != '-' || id[14] != '-' || id[23] != '}' {
		return id
	}
	// Shifting case changes every letter, so one of them tells.
	if id[22] >= 'a' {
		return strings.ToUpper(id)
	}
	return id
}
