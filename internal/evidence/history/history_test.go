package history

import (
	"io"
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestATableFindsWhatAMapDoes(t *testing.T) {
	var table Table[uint64, int]
	want, random := map[uint64]int{}, rand.New(rand.NewPCG(1, 1))
	for i := range 5000 {
		key := random.Uint64N(700) * 0x9e3779b97f4a7c15
		value, known := want[key]
		if found := table.Find(key); found != nil {
			require.True(t, known && *found == value)
			continue
		}
		require.False(t, known)
		want[key] = *table.Add(key, i)
		if i%1000 == 999 {
			table.Clear()
			clear(want)
		}
	}
	assert.Len(t, table.Entries, len(want))
}

type endedDays struct {
	Clock
	dates []int32
}

func (d *endedDays) EndDay() { d.dates = append(d.dates, d.Date) }

func TestAClockEndsEachActiveDayOnceAndPlacesLateRows(t *testing.T) {
	var user endedDays
	var days []int32
	for _, date := range []int64{10, 10, 13, 14, 13, 10, 14, 9000, 15} {
		active, _ := user.Tick(date*Day+9*Hour, &user)
		days = append(days, active)
	}
	assert.Equal(t, []int32{0, 0, 1, 2, 1, 0, 2, 3, 4}, days)
	assert.Equal(t, []int32{10, 13, 14, 9000}, user.dates, "the misdated row does not stop the days")
}

func TestEachStopsAtAFailure(t *testing.T) {
	var done atomic.Int64
	err := Each(3, 1<<30, func(_, job int) error {
		done.Add(1)
		if job == 5 {
			return io.ErrUnexpectedEOF
		}
		return nil
	})
	assert.ErrorIs(t, err, io.ErrUnexpectedEOF)
	assert.Less(t, done.Load(), int64(1<<30))
}
