package habits

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
)

func TestALateRowCountsTowardItsOwnDay(t *testing.T) {
	s := settled()
	connect := func(d int) *Observation { return s.see(row("bob", at(d, 11), "device", "Connect", "")) }
	connect(84)
	for _, d := range []int{81, 80, 77} {
		assert.EqualValues(t, 3, connect(d).facts.counts.today)
	}
	assert.EqualValues(t, 1, connect(30).facts.counts.today, "too long ago for its day's count to be known")
	o := connect(84)
	assert.EqualValues(t, 2, o.facts.counts.today)
	assert.Greater(t, o.facts.usual, float32(2.03), "they are all part of the habit")
}

func TestALogThatArrivesDaysLateGivesItsOwnSignals(t *testing.T) {
	rows := office(112)[len(office(84)):]
	prompt, want := settled(), map[data.Row]*Observation{}
	for _, r := range rows {
		want[r] = prompt.see(r)
	}
	arrival := func(r data.Row) int64 {
		if r.Source == "http" {
			return r.Time + 2*day
		}
		return r.Time
	}
	slices.SortStableFunc(rows, func(a, b data.Row) int { return int(arrival(a) - arrival(b)) })
	late := settled()
	for _, r := range rows {
		o := late.see(r)
		require.Empty(t, reasons(o))
		require.Equal(t, want[r].Signals[typeRare:hourRare], o.Signals[typeRare:hourRare])
		require.Equal(t, want[r].Signals[place:echo], o.Signals[place:echo])
	}
}

func TestAMisdatedRowIsSoonForgotten(t *testing.T) {
	for _, wrong := range [][]int{{9000}, {9000, 9001, 12000}, {-9000}, {100}} {
		s, sound := settled(), settled()
		for _, d := range wrong {
			s.see(row("bob", at(d, 11), "device", "Connect", ""))
		}
		for _, r := range office(91)[len(office(84)):] {
			o, want := s.see(r), sound.see(r)
			require.Equal(t, want.facts.counts.today, o.facts.counts.today, wrong)
			require.Equal(t, want.Signals[typeGap], o.Signals[typeGap], wrong)
			require.Empty(t, reasons(o), wrong)
		}
	}
}
