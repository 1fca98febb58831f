package input

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// cutBothWays holds a splitter to this: any text gives an error or records, and neither depends on the size of its chunks.
func cutBothWays(t *testing.T, cut Splitter, text string, size uint8) []Record {
	records := func(size int) (all []Record, failed bool) {
		err := cut(strings.NewReader(text), size, func(c Chunk) error {
			defer c.Release()
			for r := range c.Records {
				all = append(all, Record{Text: strings.Clone(r.Text), Line: r.Line, Problem: r.Problem})
			}
			return nil
		})
		return all, err != nil
	}
	want, failed := records(len(text) + 1)
	got, failedInSmall := records(1 + int(size))
	require.Equal(t, failed, failedInSmall)
	require.Equal(t, fmt.Sprint(want), fmt.Sprint(got))
	return want
}

func fuzzWindows(f *testing.F, cut Splitter, seed string) {
	f.Add(seed, uint8(9))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		for _, r := range cutBothWays(t, cut, text, size) {
			require.Contains(t, text, r.Text)
			names, values, err := WindowsFields(r.Text)
			require.Len(t, values, len(names))
			require.True(t, err == nil || names == nil, "half an event is not passed on")
		}
	})
}

func FuzzXML(f *testing.F) {
	fuzzWindows(f, splitXML, `<?xml version="1.0"?><!-- <Event > --><Events><Event a='b'><T S='1'/><Data Name='n'>&amp;&#x1;</Data></Event>`+"\n<Event></Event></Events>")
}

func FuzzSplunkText(f *testing.F) {
	fuzzWindows(f, splitSplunkText, strings.Repeat("05/14/2024 10:01:00 AM\nLogName=Security\nEventCode=1\nMessage=a\r\n\tb=c\n", 2))
}

func FuzzQueryTables(f *testing.F) {
	f.Add(`{"tables":[{"columns":[{"name":"a"},{"ColumnName":"b"}],"rows":[[1,"]"],[null,{"c":[]}],[2]]}],"error":{}}`, uint8(9))
	f.Add(`{"fields":["a"],"values":[["x"]]}`, uint8(3))
	f.Fuzz(func(t *testing.T, text string, size uint8) {
		for _, wrapper := range Wrappers(text) {
			cut := func(r io.Reader, size int, emit func(Chunk) error) error { return SplitJSON(r, wrapper, size, emit) }
			for _, r := range cutBothWays(t, cut, text, size) {
				require.True(t, r.Problem != nil || json.Valid([]byte(r.Text)) || !json.Valid([]byte(text)), "%q of valid JSON", r.Text)
			}
		}
	})
}
