package safetext

import (
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTextShowsControlsAndKeepsTheRest(t *testing.T) {
	for in, want := range map[string]string{
		"Zoë 李 CORP\\xfeng":   "Zoë 李 CORP\\xfeng",
		"\x1b[2Jgone":         `\u{1b}[2Jgone`,
		"a\r\nb\tc\x7f\u009b": `a\u{d}\u{a}b\u{9}c\u{7f}\u{9b}`,
		"fdp.\u202eexe":       `fdp.\u{202e}exe`,
		"bad\xffbyte":         `bad\x{ff}byte`,
	} {
		assert.Equal(t, want, Text(in))
		assert.Equal(t, want, Text(want), "a second pass changes nothing")
	}
}

func FuzzEscapeIsSafeAndReversible(f *testing.F) {
	for _, seed := range []string{"", `\`, `\u{1b}`, "\\\x1b", `\\u{5c}u{`, `\x{ff}` + "\xff", `\u{`, "\ufffd\xef\xbf", `\u{110000}`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, s string) {
		escaped := Escape(s)
		require.True(t, utf8.ValidString(escaped))
		require.False(t, strings.ContainsFunc(escaped, IsControl))
		require.Equal(t, s, Unescape(escaped))
		Unescape(s)
	})
}
