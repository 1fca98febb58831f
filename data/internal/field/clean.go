package field

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"

	"lan/data/activity"
	"lan/internal/text/phrase"
)

func cleanOutcome(text string) (string, error) {
	switch strings.ToLower(text) {
	case "success", "successful", "succeeded", "ok", "allow", "allowed", "accept", "accepted", "granted", "true":
		return "success", nil
	case "failure", "fail", "failed", "error", "deny", "denied", "blocked", "reject", "rejected", "false":
		return "failure", nil
	case "", "unknown":
		return "", nil
	}
	return "", fmt.Errorf("the outcome %s is neither success nor failure: compute it in the mapping", phrase.Quote(text))
}

// cleanAddress drops the port, which changes with every connection. A host's name stays as it is.
func cleanAddress(text string) (string, error) {
	if withPort, err := netip.ParseAddrPort(text); err == nil {
		return withPort.Addr().Unmap().WithZone("").String(), nil
	}
	if address, err := netip.ParseAddr(strings.Trim(text, "[]")); err == nil {
		return address.Unmap().WithZone("").String(), nil
	}
	return text, nil
}

// cleanCountry spells out a two-letter code, since some products write NO and others Norway.
// What products write for an address that they could not place means none.
func cleanCountry(text string) (string, error) {
	switch phrase.Plain(text) {
	case "unknown", "unknowncountry", "unknownregion", "notavailable", "none", "null", "undefined", "private", "reserved", "zz", "xx":
		return "", nil
	}
	if strings.Trim(text, "-?") == "" || strings.EqualFold(text, "n/a") { // but NA is Namibia
		return "", nil
	}
	if region, err := language.ParseRegion(text); len(text) == 2 && err == nil && region.IsCountry() {
		return cmp.Or(display.English.Regions().Name(region), text), nil
	}
	return text, nil
}

// oneOf accepts these words, in any case and spacing.
func oneOf(role string, words ...string) func(string) (string, error) {
	return func(text string) (string, error) {
		plain := phrase.Plain(text)
		if i := slices.IndexFunc(words, func(word string) bool { return phrase.Plain(word) == plain }); i >= 0 {
			return words[i], nil
		}
		return "", fmt.Errorf("%s is no %s: choose from %s", phrase.Quote(text), role, strings.Join(words, ", "))
	}
}

var (
	cleanDeed     = oneOf("deed", activity.Deeds()...)
	cleanRelation = oneOf("relation", activity.RelationSelf, activity.RelationColleague, activity.RelationOutsider, activity.RelationAnybody)
)

var (
	mailAddress = regexp.MustCompile(`[^\s,:|<>\[\]()"]+@[^\s,:|<>\[\]()"']+`)
	guestName   = regexp.MustCompile(`(?i)^(.+)_([^_]+)#ext#@.*`) // Microsoft's kim_other.example#EXT#@firm.example
)

// cleanParty lists each party once, as a bare address if it has one: "Kim" [SMTP:kim@other.example] is kim@other.example.
func cleanParty(text string) (string, error) {
	var parties []string
	seen := map[string]bool{"": true}
	for entry := range strings.SplitSeq(text, ";") {
		names := mailAddress.FindAllString(entry, -1)
		if names == nil {
			names = []string{strings.TrimSpace(entry)}
		}
		for _, name := range names {
			name = guestName.ReplaceAllString(name, "$1@$2")
			if !seen[name] {
				seen[name], parties = true, append(parties, name)
			}
		}
	}
	return strings.Join(parties, ";"), nil
}
