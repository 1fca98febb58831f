package safefile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var example = Format{Name: "lan example", Version: 1}

const fixture = "testdata/example-v1.zip"

func writeExample(t *testing.T, f Format) string {
	path := filepath.Join(t.TempDir(), "example")
	require.NoError(t, f.Write(path, func(w *Writer) error {
		return errors.Join(w.AddJSON("settings.json", map[string]int{"width": 128}), w.Add("weights", text("0123456789")))
	}))
	return path
}

func assertHoldsExample(t *testing.T, r *Reader) {
	var settings map[string]int
	require.NoError(t, r.JSON("settings.json", &settings))
	assert.Equal(t, map[string]int{"width": 128}, settings)
	weights, err := r.Bytes("weights")
	require.NoError(t, err)
	assert.Equal(t, "0123456789", string(weights))
	assert.Equal(t, 1, r.Version)
	assert.NoError(t, errors.Join(r.Close(), r.Close()))
}

func TestTheSameMembersGiveTheSameBytes(t *testing.T) {
	assert.Equal(t, content(t, fixture), content(t, writeExample(t, example)))
}

func TestAnOlderVersionStillOpens(t *testing.T) {
	r, err := Format{Name: example.Name, Version: 2}.Read(fixture)
	require.NoError(t, err)
	assert.Len(t, r.Digest(), 64)
	assert.False(t, r.Has("pool"))
	_, err = r.Bytes("pool")
	assert.ErrorIs(t, err, ErrDamaged)
	assertHoldsExample(t, r)
}

func TestOtherFilesAreRefusedByKind(t *testing.T) {
	for path, want := range map[string]error{
		writeExample(t, Format{Name: example.Name, Version: 2}): ErrNewer,
		writeExample(t, Format{Name: "lan state", Version: 1}):  ErrForeign,
		earlierFile(t):    ErrForeign,
		t.TempDir():       ErrForeign,
		"testdata/absent": fs.ErrNotExist,
	} {
		_, err := example.Read(path)
		assert.ErrorIs(t, err, want)
		assert.ErrorContains(t, err, path)
	}
}

func TestNoCutOrFlippedByteChangesWhatIsRead(t *testing.T) {
	whole := []byte(content(t, fixture))
	path := filepath.Join(t.TempDir(), "damaged")
	for i := range whole {
		require.NoError(t, os.WriteFile(path, whole[:i], 0o600))
		_, err := example.Read(path)
		require.ErrorIs(t, err, ErrDamaged, "cut at %d", i)

		whole[i] ^= 3
		require.NoError(t, os.WriteFile(path, whole, 0o600))
		whole[i] ^= 3
		if r, err := example.Read(path); err == nil {
			assertHoldsExample(t, r) // zip has fields that nothing depends on
		} else {
			require.ErrorContains(t, err, path)
		}
	}
}

func TestAMemberCannotBeAddedTwice(t *testing.T) {
	err := example.Write(filepath.Join(t.TempDir(), "twice"), func(w *Writer) error {
		return errors.Join(w.AddJSON("a", 1), w.AddJSON("a", 2))
	})
	assert.ErrorContains(t, err, "already")
}

func FuzzRead(f *testing.F) {
	whole, err := os.ReadFile(fixture)
	require.NoError(f, err)
	f.Add(whole)
	f.Fuzz(func(t *testing.T, archive []byte) {
		path := filepath.Join(t.TempDir(), "fuzzed")
		require.NoError(t, os.WriteFile(path, archive, 0o600))
		if r, err := example.Read(path); err == nil {
			assertHoldsExample(t, r)
		}
	})
}
