package logs_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/logs"
)

const repeat = "repeat of another record"

func TestARecordWithTheSameIDAndContentCountsOnce(t *testing.T) {
	var log strings.Builder
	for i := range 5000 { // more than one chunk of rows
		fmt.Fprintf(&log, "%d,%s,U,P,Logon\n", i, data.FormatTime(int64(i/3)))
	}
	once := logonHeader + log.String()
	want, _ := mustRead(t, folder(t, "logon.csv", once), data.ReadOptions{})
	got, summary, err := read(folder(t, "logon-1.csv", once+log.String(), "logon-2.csv", once), data.ReadOptions{})
	require.NoError(t, err)
	sameRows(t, want, got)
	assert.Equal(t, map[string]int64{repeat: 10000}, summary.LeftOut)
}

// failures are so many identical lines in each of four seconds.
func failures(each int) (log string) {
	for second := range 4 {
		log += strings.Repeat(fmt.Sprintf("2024-05-14T08:00:0%dZ gate sshd[7]: Failed password for ina from 203.0.113.5 port 7 ssh2\n", second), each)
	}
	return log
}

func TestRecordsWithoutIDsCountAsOftenAsOneFileHasThem(t *testing.T) {
	want, _ := mustRead(t, folder(t, "auth.log", failures(12)), data.ReadOptions{})
	require.Len(t, want, 48)
	assert.True(t, slices.IsSortedFunc(want, promisedOrder))
	assert.Len(t, slices.Compact(slices.Clone(want)), 48, "each has an id of its own")
	single, _ := mustRead(t, folder(t, "auth.log", failures(1)), data.ReadOptions{})
	assert.Equal(t, single[0], want[0], "the first keeps the plain digest")

	all, err := data.OpenLogs(folder(t, "a.log", failures(5), "b.log", failures(12), "c.log", failures(7)), data.ReadOptions{})
	require.NoError(t, err)
	all.Shrink(300, 200, 4000, 3)
	for range 2 {
		got, err := collect(all)
		require.NoError(t, err)
		sameRows(t, want, got)
		assert.Equal(t, map[string]int64{repeat: 48}, all.Summary().LeftOut)
	}
	require.NoError(t, all.Close())
}

func TestADeliveryNumbersEventsAsAFileDoesAndAgainIfItGoesBack(t *testing.T) {
	want, _ := mustRead(t, folder(t, "auth.log", failures(5)), data.ReadOptions{})
	var delivery logs.Delivery
	for range 2 {
		var got []data.Row
		for line := range strings.Lines(failures(5)) {
			rows, idless, _, err := logs.ParseDelivered([]byte(line), data.ReadOptions{})
			require.NoError(t, err)
			require.Equal(t, []int{0}, idless)
			delivery.Number(&rows[0])
			got = append(got, rows...)
		}
		assert.Equal(t, want, got)
	}
	_, idless, _, err := logs.ParseDelivered(data.AppendEvent(nil, want[0]), data.ReadOptions{})
	require.NoError(t, err)
	assert.Empty(t, idless, "a replayed row has its id")
}
