package likeness

import (
	"flag"
	"io"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/store/safefile"
)

var (
	format       = safefile.Format{Name: "test likeness", Version: 1}
	writeFixture = flag.String("write-fixture", "", "write a model and a user of the present versions to this file")
)

func read(t *testing.T, path string) *safefile.Reader {
	r, err := format.Read(path)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	return r
}

func reloaded(t *testing.T, m *Model) (*Model, error) {
	path := filepath.Join(t.TempDir(), "model")
	require.NoError(t, format.Write(path, m.Save))
	return Load(read(t, path))
}

func stored(t *testing.T, u *User) []byte {
	bytes, err := u.MarshalBinary()
	require.NoError(t, err)
	return bytes
}

func TestStoringTheModelOrTheUserChangesNoScore(t *testing.T) {
	rows := daysOf(0, trainedDays, 0, 6, 0)
	for _, parts := range []Reads{allParts, {Counts: true}} {
		m, err := reloaded(t, model(t, parts))
		require.NoError(t, err)
		defer m.Close()
		u, obs := veteran(t, m), []Observation(nil)
		for i := range rows {
			require.NoError(t, u.UnmarshalBinary(stored(t, u)))
			obs = append(obs, observe(t, m, u, rows[i:i+1])...)
		}
		assert.Equal(t, afterwards(t, model(t, parts), rows), judged(t, m, obs))
	}
}

func TestAUserCarriesOverToAnotherModel(t *testing.T) {
	other := training(period()[people*rowsADay*6:], usualParts)
	old, next, rows := model(t, usualParts), fit(t, other), daysOf(0, trainedDays, 0, 0, 0, 6)
	u := new(User)
	observe(t, old, u, daysOf(0, 0, repeat(0, trainedDays)...))
	got := judged(t, next, observe(t, next, u, rows))
	assert.Equal(t, afterwards(t, next, rows)[2*rowsADay:], got[2*rowsADay:], "after two days nothing of the old model is left")
}

// If this fails, a token or a signal has changed its meaning: add a new one instead.
func TestVersion1StillGivesItsScores(t *testing.T) {
	rows := daysOf(0, trainedDays, 0, 6, 0)
	if *writeFixture != "" {
		m := model(t, allParts)
		require.NoError(t, format.Write(*writeFixture, func(w *safefile.Writer) error {
			require.NoError(t, w.AddJSON("scores.json", afterwards(t, m, rows)))
			require.NoError(t, w.Add("user", func(w io.Writer) error { _, err := w.Write(stored(t, veteran(t, m))); return err }))
			return m.Save(w)
		}))
	}
	r, u := read(t, "testdata/v1.zip"), new(User)
	var want []float32
	require.NoError(t, r.JSON("scores.json", &want))
	user, err := r.Bytes("user")
	require.NoError(t, err)
	require.NoError(t, u.UnmarshalBinary(user))
	m, err := Load(r)
	require.NoError(t, err)
	defer m.Close()
	assert.InDeltaSlice(t, want, judged(t, m, observe(t, m, u, rows)), 2e-3)
}

func TestASpoiltModelIsRefusedBeforeNativeCodeSeesIt(t *testing.T) {
	for want, spoil := range map[string]func(*Model){
		"upgrade lan":       func(m *Model) { m.Version++ },
		"by a newer":        func(m *Model) { m.Inputs[0].Name = "from.the.future" },
		"a part is missing": func(m *Model) { m.Shares[1] = 0 },
		"has the shape":     func(m *Model) { m.Inputs = m.Inputs[1:] },
		"is not finite":     func(m *Model) { m.company.embedding[5] = float32(math.NaN()) },
		"differ in number":  func(m *Model) { m.company.pool.owners = m.company.pool.owners[1:] },
	} {
		m, err := Load(read(t, "testdata/v1.zip"))
		require.NoError(t, err)
		spoil(m)
		_, err = reloaded(t, m)
		m.Close()
		require.ErrorContains(t, err, want)
	}
}

func TestADamagedUserIsRefusedOrHarmless(t *testing.T) {
	m, random := model(t, usualParts), rand.New(rand.NewPCG(1, 1))
	whole, u := stored(t, veteran(t, m)), new(User)
	require.ErrorIs(t, u.UnmarshalBinary(whole[:len(whole)-1]), safefile.ErrDamaged)
	require.ErrorIs(t, u.UnmarshalBinary(append(slices.Clone(whole), 0)), safefile.ErrDamaged)
	require.ErrorContains(t, u.UnmarshalBinary([]byte{userForm.Version + 1}), "upgrade lan")
	var obs []Observation
	for i := range 600 {
		flipped := slices.Clone(whole)
		flipped[random.IntN(min(300+i*i/10, len(whole)))] ^= 1 << random.IntN(8)
		if u.UnmarshalBinary(flipped) == nil {
			obs = append(obs, observe(t, m, u, daysOf(0, trainedDays-1, 0, 6))...)
		}
	}
	assert.False(t, slices.ContainsFunc(judged(t, m, obs), func(x float32) bool { return x-x != 0 }))
}
