package habits

import (
	"fmt"
	"math"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/safefile"
)

func encoded(t testing.TB, rows int) []byte {
	s := newStaff(companyOf(nil, ""))
	for _, r := range jumble(rows, 5, "a") {
		s.see(r)
	}
	b, err := s.users["ann"].MarshalBinary()
	require.NoError(t, err)
	return b
}

func TestStoringAndRestoringChangesNoLaterSignal(t *testing.T) {
	rows := jumble(15000, 9000, "a")
	company := companyOf(rows[:2000], "")
	kept, restored := newStaff(company), newStaff(company)
	for i, r := range rows {
		if i > 0 && (i < 200 || i%97 == 0) {
			b, err := restored.users["ann"].MarshalBinary()
			require.NoError(t, err)
			require.Less(t, len(b), 280_000)
			require.NoError(t, restored.users["ann"].UnmarshalBinary(b))
		}
		if want, got := kept.see(r), restored.see(r); *want != *got {
			require.Equal(t, want, got, "row %d", i)
		}
	}
}

func TestEachVersionStillGivesItsHabits(t *testing.T) {
	for version := 1; version <= int(userForm.Version); version++ {
		b, err := os.ReadFile(fmt.Sprintf("testdata/user-v%d.bin", version)) // bob, of settled()
		require.NoError(t, err)
		company := companyOf(office(84), "")
		if version == 1 {
			company.comparison = withTraining{}
		}
		s, stored := newStaff(company), newStaff(company)
		for _, r := range office(84) {
			s.see(r)
			stored.see(r)
		}
		require.NoError(t, stored.users["bob"].UnmarshalBinary(b))
		for _, r := range office(86)[len(office(84)):] {
			assert.InDeltaSlice(t, s.see(r).Signals[:], stored.see(r).Signals[:], 1e-4)
		}
	}
}

func TestAveragesOfOneModelsCountsRestartUnderAnother(t *testing.T) {
	old := companyOf(office(84), "")
	old.comparison = withTraining{}
	for key := range old.Popularity {
		old.Popularity[key] = 900
	}
	s := newStaff(old)
	for _, r := range office(84) {
		s.see(r)
	}
	s.company = companyOf(office(84), "")
	for _, r := range office(91)[len(office(84)):] {
		require.InDelta(t, 0, s.see(r).Signals[place+objectCompany], 1e-4)
	}
}

func TestCutPaddedOrNewerStateIsRefusedAndChangesNothing(t *testing.T) {
	b := encoded(t, 100)
	var u User
	for n := range b {
		require.ErrorIs(t, u.UnmarshalBinary(b[:n]), safefile.ErrDamaged, "%d bytes", n)
	}
	require.ErrorIs(t, u.UnmarshalBinary(append(b, 0)), safefile.ErrDamaged)
	b[0]++
	require.ErrorContains(t, u.UnmarshalBinary(b), "upgrade lan")
	assert.Zero(t, u)
}

// usable checks that whatever state is accepted can go on being used.
func usable(t *testing.T, b []byte) {
	var u User
	if u.UnmarshalBinary(b) != nil {
		return
	}
	s := newStaff(&Company{comparison: withCrowd{}})
	s.users["ann"] = &u
	for _, r := range jumble(12, 5, "a") {
		for i, x := range s.see(r).Signals {
			if !(math.Abs(float64(x)) < 1e20) {
				require.Failf(t, "not finite", "signal %d is %v", i, x)
			}
		}
	}
}

func TestAFlippedBitIsRefusedOrHarmless(t *testing.T) {
	b := encoded(t, 100)
	for i := range 8 * len(b) {
		b[i/8] ^= 1 << (i % 8)
		usable(t, b)
		b[i/8] ^= 1 << (i % 8)
	}
}

func FuzzUnmarshalBinary(f *testing.F) {
	f.Add(encoded(f, 100))
	f.Fuzz(usable)
}
