package serve

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestABodyTellsItsShape(t *testing.T) {
	for body, want := range map[string]struct {
		events string
		form   shape
	}{
		`{"a":"}{"}`:                 {`{"a":"}{"}`, oneEvent},
		"{\n \"a\": {\n }\n}\n":      {"{\n \"a\": {\n }\n}", oneEvent},
		"{\n \"a\": \n}":             {"{\n \"a\": \n}", oneEvent},
		"a line":                     {"a line", oneEvent},
		"\xef\xbb\xbf[{}, 7]":        {"{}|7", eventArray},
		`{"a":1}{"a":2} {"a":3}`:     {`{"a":1}|{"a":2}|{"a":3}`, eventLines},
		"{\"a\":1}\r\n\r\n{\"a\":2}": {`{"a":1}|{"a":2}`, eventLines},
		"{}\n{broken\n{}":            {"{}|{broken|{}", eventLines},
		"{}\r\nbroken":               {"{}|broken", eventLines},
		"<Events>\n<Event>\n</Event><Event>2</Event></Events>": {"<Event>\n</Event>|<Event>2</Event>", eventLines},
		"one line\nanother": {"one line|another", eventLines},
	} {
		texts, form, err := split([]byte(body), "application/x-www-form-urlencoded", 3)
		require.NoError(t, err, body)
		var events []string
		for _, text := range texts {
			events = append(events, string(text))
		}
		assert.Equal(t, want.events, strings.Join(events, "|"))
		assert.Equal(t, want.form, form, body)
	}
	for _, body := range []string{"[1,2,3,4]", "{}{}{}{}", "a\nb\nc\nd"} {
		_, _, err := split([]byte(body), "", 3)
		assert.ErrorIs(t, err, errTooManyEvents, body)
	}
}

const (
	packedRecord = "\x81\xa1a\xa1b"
	packedSeven  = "\xd7\x00\x00\x00\x00\x07\x00\x00\x00\x01"
)

func TestFluentBitsTimesAndGroupsAreRead(t *testing.T) {
	body := "\x92\x07" + packedRecord + // whole seconds
		"\x92" + packedSeven + packedRecord +
		"\x92\xcb\x40\x1e\x00\x00\x00\x00\x00\x00" + packedRecord + // 7.5
		"\x92\x92\xd7\x00\xff\xff\xff\xff\x00\x00\x00\x00\x80\x80" + // a group starts
		"\x92\x92" + packedSeven + "\x80" + packedRecord
	texts, _, err := split([]byte(body), "application/msgpack", 9)
	require.NoError(t, err)
	require.Len(t, texts, 4)
	for _, text := range texts {
		assert.Equal(t, `{"date":7,"a":"b"}`, string(text))
	}
	for _, bad := range []string{body[:len(body)-1], packedRecord, "\x92\x07\x07", "\x93\x07\x80\x80"} {
		_, _, err := split([]byte(bad), "application/msgpack", 9)
		assert.ErrorContains(t, err, "none was counted", "%q", bad)
	}
}

func TestAShippersTimeGoesOnlyIfTheEventHasItsOwn(t *testing.T) {
	for event, want := range map[string]string{
		`{"date":1.5,"date":"2011-01-03 07:00"}`:         `{"date":"2011-01-03 07:00"}`,
		`{"date":1.5, "Timestamp":12}`:                   `{"Timestamp":12}`,
		`{"date":1.5,"user":"ada"}`:                      "",
		`{"date":20110103,"time":"07:00:00"}`:            "",
		`{"date":"2011-01-03","time":"2011-01-03 7:00"}`: "",
	} {
		if want == "" {
			want = event
		}
		assert.Equal(t, want, string(withoutFluentDate([]byte(event))))
	}
	assert.Equal(t, `{"time":5,"source_type":"file"}`, string(unwrap([]byte(`{"time":5,"source_type":"file", "timestamp":"x"}`))))
	assert.Nil(t, unwrap([]byte(`{"source_type":"file","timestamp":"x"}`)))
}

func FuzzSplit(f *testing.F) {
	f.Add([]byte("\x92\x92"+packedSeven+"\x80"+packedRecord), true)
	f.Add([]byte(`{"date":1,"date":2}{"@version":1,"@timestamp":2,"time":3,"log":"{"}`), false)
	f.Fuzz(func(t *testing.T, body []byte, packed bool) {
		texts, _, _ := split(body, map[bool]string{true: "application/msgpack"}[packed], 5)
		require.LessOrEqual(t, len(texts), 5)
		for _, text := range texts {
			require.LessOrEqual(t, len(unwrap(withoutFluentDate(text))), 6*len(text))
		}
	})
}
