package days

import (
	"encoding/binary"
	"flag"
	"io"
	"math"
	"path/filepath"
	"slices"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/data/activity"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/store/safefile"
)

var (
	format       = safefile.Format{Name: "test days", Version: 1}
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
	return load(read(t, path))
}

func stored(t *testing.T, u *User) []byte {
	bytes, err := u.MarshalBinary()
	require.NoError(t, err)
	return bytes
}

func later() []data.Row {
	return inOrder(work(0, trainedDays, trainedDays+3), burst(tuesday, 20, activity.DeedDownload, 1, 12))
}

func TestStoringTheModelOrTheUserChangesNothing(t *testing.T) {
	m, err := reloaded(t, model(t))
	require.NoError(t, err)
	o, rows := newOffice(m), later()
	for i, want := range newOffice(model(t)).judge(t, rows) {
		u := o.users[rows[i].User]
		require.NoError(t, u.UnmarshalBinary(stored(t, u)))
		require.Equal(t, want, o.judge(t, rows[i:i+1])[0])
	}
}

func gapless[T any](t *testing.T) {
	var value T
	assert.EqualValues(t, unsafe.Sizeof(value), binary.Size(value), "%T", value)
}

func TestWhatIsStoredAsItStandsHasNoGaps(t *testing.T) {
	gapless[standing](t)
	gapless[history.Entry[uint64, mark]](t)
	gapless[history.Entry[uint64, deed]](t)
	gapless[history.Entry[person, colleague]](t)
}

// If this fails, a key or a signal has changed its meaning: add a new one instead.
func TestVersion1StillGivesItsResults(t *testing.T) {
	if *writeFixture != "" {
		o := newOffice(model(t))
		require.NoError(t, format.Write(*writeFixture, func(w *safefile.Writer) error {
			user := stored(t, o.users[nameOfUser(0)])
			require.NoError(t, w.Add("user", func(w io.Writer) error { _, err := w.Write(user); return err }))
			require.NoError(t, w.AddJSON("results.json", o.judge(t, later())))
			return o.Save(w)
		}))
	}
	r, u := read(t, "testdata/v1.zip"), new(User)
	var want []result
	require.NoError(t, r.JSON("results.json", &want))
	user, err := r.Bytes("user")
	require.NoError(t, err)
	require.NoError(t, u.UnmarshalBinary(user))
	m, err := load(r)
	require.NoError(t, err)
	got := (&office{Model: m, users: map[string]*User{nameOfUser(0): u}}).judge(t, later())
	require.Len(t, got, len(want))
	for i, w := range want {
		assert.InDeltaSlice(t, []float32{w.Score, w.Taught, w.Plain}, []float32{got[i].Score, got[i].Taught, got[i].Plain}, 2e-3)
	}
}

func TestASpoiltModelIsRefusedBeforeNativeCodeSeesIt(t *testing.T) {
	for want, spoil := range map[string]func(*Model){
		"upgrade lan":       func(m *Model) { m.Version++ },
		"by a newer":        func(m *Model) { m.Row.Inputs[0].Name = "from.the.future" },
		"a part is missing": func(m *Model) { m.Day, m.Row = nil, nil },
		"has the shape":     func(m *Model) { m.Day.Inputs = m.Day.Inputs[1:] },
		"is not finite":     func(m *Model) { m.Row.weights["1.output.bias"].Values[0] = float32(math.NaN()) },
		"does not rise":     func(m *Model) { m.Rarities[hours].Tail = learn.Tail{{Value: -1}} },
	} {
		m, err := load(read(t, "testdata/v1.zip"))
		require.NoError(t, err)
		spoil(m)
		_, err = reloaded(t, m)
		require.ErrorContains(t, err, want)
	}
}

func TestADamagedUserIsRefusedOrHarmless(t *testing.T) {
	o, random := newOffice(model(t)), newRandom(1, 0)
	u := o.users[nameOfUser(0)]
	whole := stored(t, u)
	require.ErrorIs(t, u.UnmarshalBinary(whole[:len(whole)-1]), safefile.ErrDamaged)
	require.ErrorContains(t, u.UnmarshalBinary([]byte{userForm.Version + 1}), "upgrade lan")
	for range 400 {
		flipped := slices.Clone(whole)
		flipped[random.IntN(len(whole))] ^= 1 << random.IntN(8)
		if u.UnmarshalBinary(flipped) == nil {
			most := highest(o.judge(t, later()))
			require.True(t, learn.AllFinite([]float32{most.Score, most.Taught, most.Plain}), "%v", most)
		}
	}
}
