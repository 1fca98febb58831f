// Package subject says what a row is about: its kind, and the things that it acts on.
// Those are kept as keys, which are stored and so must not change between versions.
package subject

import (
	"strings"

	"github.com/cespare/xxhash/v2"

	"lan/data"
)

// Kind is what a row does, as far as rows are told apart. Rows of any other
// source or activity get every signal that needs no knowledge of their meaning.
type Kind uint8

const (
	Logon Kind = iota
	Logoff
	Connect
	Disconnect
	File
	Mail
	Web
	Other
)

const Kinds = int(Other) + 1

func KindOf(r *data.Row) Kind {
	switch {
	case r.Activity == "Logon":
		return Logon
	case r.Activity == "Logoff":
		return Logoff
	case r.Source == "http":
		return Web
	case r.Source == "email" || r.To != "":
		return Mail
	case r.Source == "file":
		return File
	case r.Source == "device" && r.Activity == "Connect":
		return Connect
	case r.Source == "device" && r.Activity == "Disconnect":
		return Disconnect
	case strings.Contains(r.Object, "://"):
		return Web
	}
	return Other
}

// Of is the site of a web request or the recipients of a mail, and otherwise empty.
func Of(r *data.Row) string {
	if KindOf(r) != Web {
		return r.To
	}
	site, _ := SplitURL(r.Object)
	return site
}

// Touched appends the keys of what a row acts on: its site, correspondents, type
// of file or object. It stops when the slice is full.
func Touched(keys []uint64, r *data.Row) []uint64 {
	add := func(space uint64, name string) {
		if name != "" && len(keys) < cap(keys) {
			keys = append(keys, FoldedKey(space, name))
		}
	}
	switch kind := KindOf(r); {
	case kind == Web:
		add(SpaceSite, Of(r))
	case kind == File:
		add(SpaceExtension, ExtensionOf(r.Object))
	case kind == Mail && Received(r):
		add(SpaceAddress, BareAddress(r.From))
	case kind == Mail:
		for address := range strings.SplitSeq(r.To, ";") {
			add(SpaceAddress, BareAddress(address))
		}
	case r.Object != "" && len(keys) < cap(keys):
		keys = append(keys, Key(SpaceObject, r.Object))
	}
	return keys
}

// Received tells a mail that came to the user from one that they sent.
func Received(r *data.Row) bool { return r.Activity == "Receive" || r.Activity == "View" }

// Names are kept only as 64-bit hashes, each sort in a space of its own.
const (
	SpacePC = iota + 1
	SpaceOwner
	SpaceSite
	SpacePage
	SpaceDomain
	SpaceAddress
	SpaceExtension
	SpaceObject
	SpaceOrigin
	SpaceNetwork
	SpaceCountry
	SpaceAgent
	SpaceApplication
	SpaceResource
	SpaceWord
)

// Golden is an odd number with mixed bits, by which keys are combined.
const Golden = 0x9e3779b97f4a7c15

// Key stands for a name of one sort.
func Key(space uint64, name string) uint64 { return xxhash.Sum64String(name) + space*Golden }

// FoldedKey is Key for names whose ASCII case means nothing.
func FoldedKey(space uint64, name string) uint64 {
	var buffer [96]byte
	folded := append(buffer[:0], name...)
	for i, c := range folded {
		if 'A' <= c && c <= 'Z' {
			folded[i] = c + 'a' - 'A'
		}
	}
	return xxhash.Sum64(folded) + space*Golden
}

// TypeKey stands for a row's source and activity.
func TypeKey(r *data.Row) uint64 {
	return xxhash.Sum64String(r.Source)*Golden + xxhash.Sum64String(r.Activity)
}

// OwnerKey is the key under which the company counts those whose main PC this is.
func OwnerKey(pc uint64) uint64 {
	step := uint64(Golden)
	return pc + (SpaceOwner-SpacePC)*step
}

// SplitURL gives a URL's host, and the URL without scheme, query and fragment.
func SplitURL(url string) (site, page string) {
	page = before(before(url, '?'), '#')
	if i := strings.IndexByte(page, '/'); i > 0 && strings.HasPrefix(page[i-1:], "://") {
		page = page[i+2:]
	}
	page = strings.TrimPrefix(page, "www.")
	return before(page, '/'), page
}

func before(s string, c byte) string {
	if i := strings.IndexByte(s, c); i >= 0 {
		return s[:i]
	}
	return s
}

// BareAddress turns "Ann <ann@example.com>" into "ann@example.com".
func BareAddress(s string) string {
	return strings.TrimSpace(before(s[strings.IndexByte(s, '<')+1:], '>'))
}

// DomainOf is empty for a local address.
func DomainOf(address string) string {
	if i := strings.LastIndexByte(address, '@'); i >= 0 {
		return address[i+1:]
	}
	return ""
}

// ExtensionOf is empty for a file without one.
func ExtensionOf(path string) string {
	if i := strings.LastIndexAny(path, `./\`); i >= 0 && path[i] == '.' {
		return path[i+1:]
	}
	return ""
}
