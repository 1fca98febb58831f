package logs_test

import (
	"bytes"
	"cmp"
	"encoding/csv"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"lan/data"
	"lan/data/activity"
)

// Property tests are seeded; -rapid.seed=0 tries new cases.
func init() {
	if err := flag.Set("rapid.seed", "1"); err != nil {
		panic(err)
	}
}

// awkward is text that needs quoting, without the outer space that reading trims.
var awkward = rapid.Map(rapid.StringOf(rapid.SampledFrom([]rune("ab é\",;\t\n\\\x1b\u0085<"))), func(s string) string { return "x" + s + "x" })

func promisedOrder(a, b data.Row) int {
	rank := map[string]int{"Logon": -1, "Logoff": 1}
	return cmp.Or(cmp.Compare(a.Time, b.Time), rank[a.Activity]-rank[b.Activity], cmp.Compare(a.Source, b.Source), cmp.Compare(a.ID, b.ID))
}

func TestRowsComeBackWholeAndInOrderUnderAnyMemoryLimit(t *testing.T) {
	dir := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		var want []data.Row
		spread := rapid.SampledFrom([]int64{0, 5, 100000}).Draw(t, "spread")
		for _, source := range []string{"logon", "http"} {
			rows := make([]data.Row, rapid.IntRange(0, 60).Draw(t, "rows"))
			for i := range rows {
				rows[i] = data.Row{Source: source, ID: strconv.Itoa(i), User: "u", PC: "p", Time: rapid.Int64Range(0, spread).Draw(t, "time"),
					Activity: rapid.SampledFrom([]string{"Logon", "Logoff", "Other"}).Draw(t, "activity"), Object: awkward.Draw(t, "url")}
				rows[i].Deed = map[string]string{"Logon": "logon", "Logoff": "logoff"}[rows[i].Activity]
			}
			if rapid.Bool().Draw(t, "sorted") {
				slices.SortStableFunc(rows, func(a, b data.Row) int { return cmp.Compare(a.Time, b.Time) })
			}
			var text bytes.Buffer
			w := csv.NewWriter(&text)
			w.Comma = rapid.SampledFrom([]rune(",;\t")).Draw(t, "separator")
			table := [][]string{{"url", "id", "date", "user", "pc", "activity"}}
			for _, r := range rows {
				table = append(table, []string{r.Object, r.ID, data.FormatTime(r.Time), r.User, r.PC, r.Activity})
			}
			require.NoError(t, w.WriteAll(table))
			require.NoError(t, os.WriteFile(filepath.Join(dir, source+".csv"), text.Bytes(), 0o666))
			want = append(want, rows...)
		}
		slices.SortFunc(want, promisedOrder)

		logs, err := data.OpenLogs(dir, data.ReadOptions{})
		require.NoError(t, err)
		logs.Shrink(rapid.IntRange(1, 500).Draw(t, "chunk"), rapid.IntRange(1, 8000).Draw(t, "overlap"),
			rapid.IntRange(1, 8000).Draw(t, "run"), rapid.IntRange(2, 5).Draw(t, "fanIn"))
		for range 2 {
			got, err := collect(logs)
			require.NoError(t, err)
			sameRows(t, want, got)
		}
		require.NoError(t, logs.Close())
	})
}

func TestOnlyDeepDisorderGoesToDiskAndTheMergeStaysSmall(t *testing.T) {
	const rows, limit = 20000, 64 << 10
	ordered := make([]string, rows)
	for i := range ordered {
		ordered[i] = fmt.Sprintf("%d,%s,U,P,Logon\n", i, data.FormatTime(int64(i)))
	}
	reversed, shuffled := slices.Clone(ordered), slices.Clone(ordered)
	slices.Reverse(reversed)
	rand.New(rand.NewPCG(1, 1)).Shuffle(rows, func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
	for name, lines := range map[string][]string{"ordered": ordered, "reversed": reversed, "shuffled": shuffled, "late": slices.Concat(ordered[1:], ordered[:1])} {
		logs, err := data.OpenLogs(folder(t, "logon.csv", logonHeader+strings.Join(lines, "")), data.ReadOptions{})
		require.NoError(t, err)
		logs.Shrink(2048, limit, limit/2, 6)
		got, err := collect(logs)
		require.NoError(t, err)
		assert.Len(t, got, rows)
		assert.True(t, slices.IsSortedFunc(got, promisedOrder), name)
		assert.Equal(t, name == "shuffled", logs.Spooled(), name)
		assert.LessOrEqual(t, logs.PeakOverlap(), limit, name)
		require.NoError(t, logs.Close())
	}
}

var anyRow = rapid.Custom(func(t *rapid.T) data.Row {
	maybe := rapid.OneOf(rapid.Just(""), awkward)
	return data.Row{
		Source: rapid.SampledFrom([]string{"http", "file", "email", "badge"}).Draw(t, "source"),
		ID:     awkward.Draw(t, "id"), User: awkward.Draw(t, "user"), PC: maybe.Draw(t, "pc"), Activity: awkward.Draw(t, "activity"),
		Time: rapid.Int64Range(0, 7e9).Draw(t, "time"), Object: maybe.Draw(t, "object"),
		To: rapid.SampledFrom([]string{"", "a@x", "a@x;b@y"}).Draw(t, "to"), From: maybe.Draw(t, "from"),
		Size: rapid.Int64Min(0).Draw(t, "size"), Attachments: rapid.Int32Min(0).Draw(t, "attachments"),
		ToRemovable: rapid.Bool().Draw(t, "toRemovable"), FromRemovable: rapid.Bool().Draw(t, "fromRemovable"),
		Outcome: rapid.SampledFrom([]string{"", "success", "failure"}).Draw(t, "outcome"), Address: maybe.Draw(t, "address"),
		Country: rapid.SampledFrom([]string{"", "Norway"}).Draw(t, "country"), Agent: maybe.Draw(t, "agent"), Application: maybe.Draw(t, "application"),
		Deed: rapid.SampledFrom(activity.Deeds()).Draw(t, "deed"), Resource: rapid.SampledFrom([]string{"", `a/b\c`}).Draw(t, "resource"),
		Owner: maybe.Draw(t, "owner"), Party: rapid.SampledFrom([]string{"", "otto", "otto;b@y"}).Draw(t, "party"),
		Relation: rapid.SampledFrom([]string{"self", "colleague", "outsider", "anybody"}).Draw(t, "relation"),
	}
})

func TestEventsAndBlocksRoundTrip(t *testing.T) {
	var codec data.RowCodec
	rapid.Check(t, func(t *rapid.T) {
		rows := rapid.SliceOfN(anyRow, 1, 10).Draw(t, "rows")
		for _, r := range rows {
			event := data.AppendEvent(nil, r)
			assert.False(t, bytes.ContainsAny(event, "\n\x1b\u0085"))
			got, err := data.ParseEvent(event, data.ReadOptions{})
			require.NoError(t, err)
			require.Equal(t, r, got)
		}
		block, err := codec.Append(nil, rows)
		require.NoError(t, err)
		got, err := codec.Decode(nil, block)
		require.NoError(t, err)
		require.Equal(t, rows, got)
		_, err = codec.Decode(nil, block[:rapid.IntRange(0, len(block)-1).Draw(t, "cut")])
		require.Error(t, err)
	})
}

func TestContentCostsNoAllocation(t *testing.T) {
	const rows = 20000
	line := `a,01/20/2010 07:00:00,ABC0001,PC-0001,http://a.example,"` + strings.Repeat(`some ""words"", `, 30) + "\"\n"
	logs, err := data.OpenLogs(folder(t, "http.csv", "id,date,user,pc,url,content\n"+strings.Repeat(line, rows)), data.ReadOptions{})
	require.NoError(t, err)
	allocations := testing.AllocsPerRun(1, func() {
		require.NoError(t, logs.Each(t.Context(), func([]data.Row) error { return nil }))
	})
	assert.Less(t, allocations, rows/10.0)
}
