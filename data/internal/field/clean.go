package field

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"golang.org/x/text/language"
	"golang.org/x/text/language/display"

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
func cleanCountry(text string) (string, error) {
	if region, err := language.ParseRegion(text); len(text) == 2 && err == nil && region.IsCountry() {
		return cmp.Or(display.English.Regions().Name(region), text), nil
	}
	return text, nil
}
