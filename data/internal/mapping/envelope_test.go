package mapping

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// FuzzEnvelopes holds the opening of any object to this: it ends, every value has a name, and no record is taken for a mark.
func FuzzEnvelopes(f *testing.F) {
	for _, seed := range []string{
		`{"result":{"_time":"1","_raw":"05/14/2024 10:01:00 AM\nLogName=Security\nMessage=a"}}`,
		`{"message":"{\"_raw\":\"<Event><Data Name='a'>1</Data></Event>\"}"}`,
		`{"_id":"1","fields":{"a":["b"],"c":[{"d":[1]}],"log":["e"]}}`,
		`{"a":1,"Payload":"{\"EventData\":{\"Data\":[{\"@Name\":\"b\",\"#text\":\"c\"},\"d\"]}}"}`,
		`{"EventData":"<UserData><A>1</A></UserData>"}`,
		`{"lastrow":true,"messages":[{"type":"INFO"}]}`,
	} {
		f.Add(seed)
	}
	var r Reader
	f.Fuzz(func(t *testing.T, text string) {
		rec, err := r.Object(text)
		if err != nil {
			return
		}
		r.broken = nil
		layers := r.open([]Record{rec})
		require.LessOrEqual(t, len(layers), mostEnvelopes+1)
		for _, layer := range layers {
			require.Len(t, layer.Cells, len(layer.Names))
		}
		require.True(t, !rec.IsMark() || len(layers) == 1, "a mark holds no record")
	})
}
