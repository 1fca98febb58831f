// Package safetext makes text from logs safe to show: nothing in it can move a
// terminal's cursor, start a new log line or reverse the reading order.
// Nor can a flood of bad input fill a log.
package safetext

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Text spells out control characters, as \u{1b}, and bytes that are not UTF-8,
// as \x{ff}. Applying it twice changes nothing more.
func Text(s string) string { return spell(s, false) }

// Escape is Text made reversible: a backslash that would read as the start of
// an escape is spelt out too. Other backslashes, as in CORP\alice, stay.
func Escape(s string) string { return spell(s, true) }

func spell(s string, reversible bool) string {
	var out []byte
	copied := 0
	for i := 0; i < len(s); {
		if c := s[i]; c >= ' ' && c <= '~' && c != '\\' {
			i++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[i:])
		switch {
		case r == utf8.RuneError && size == 1:
			out = fmt.Appendf(append(out, s[copied:i]...), `\x{%x}`, s[i])
			copied = i + size
		case IsControl(r), reversible && startsEscape(s[i:]):
			out = fmt.Appendf(append(out, s[copied:i]...), `\u{%x}`, r)
			copied = i + size
		}
		i += size
	}
	if out == nil {
		return s
	}
	return string(append(out, s[copied:]...))
}

// JSON escapes the control characters that encoding/json leaves in compact JSON.
func JSON(text []byte) []byte {
	safe := make([]byte, 0, len(text))
	for _, r := range string(text) {
		if r > '~' && IsControl(r) {
			safe = fmt.Appendf(safe, `\u%04x`, r)
		} else {
			safe = utf8.AppendRune(safe, r)
		}
	}
	return safe
}

// AppendJSON appends s as a JSON string. It escapes every control character, where
// encoding/json would let DEL, the C1 range and bidirectional overrides through to a terminal.
func AppendJSON(b []byte, s string) []byte {
	b = append(b, '"')
	for _, r := range s {
		switch {
		case r == '"' || r == '\\':
			b = append(b, '\\', byte(r))
		case r >= ' ' && r <= '~':
			b = append(b, byte(r))
		case IsControl(r):
			b = fmt.Appendf(b, `\u%04x`, r)
		default:
			b = utf8.AppendRune(b, r)
		}
	}
	return append(b, '"')
}

// IsControl reports whether r acts on a display instead of showing on it.
func IsControl(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

func startsEscape(s string) bool {
	return strings.HasPrefix(s, `\u{`) || strings.HasPrefix(s, `\x{`)
}

// Unescape undoes Escape. Anything that is not a well-formed escape stays.
func Unescape(s string) string {
	if strings.IndexByte(s, '\\') < 0 {
		return s
	}
	out := make([]byte, 0, len(s))
	for len(s) > 0 {
		value, size := parseEscape(s)
		switch {
		case size == 0:
			out, size = append(out, s[0]), 1
		case s[1] == 'x':
			out = append(out, byte(value))
		default:
			out = utf8.AppendRune(out, value)
		}
		s = s[size:]
	}
	return string(out)
}

// parseEscape reads the escape at the start of s. The size is 0 if there is none.
func parseEscape(s string) (value rune, size int) {
	if !startsEscape(s) {
		return 0, 0
	}
	digits, _, closed := strings.Cut(s[len(`\u{`):min(len(s), len(`\u{10ffff}`))], "}")
	bits := 21
	if s[1] == 'x' {
		bits = 8
	}
	n, err := strconv.ParseUint(digits, 16, bits)
	if !closed || err != nil {
		return 0, 0
	}
	return rune(n), len(`\u{}`) + len(digits)
}
