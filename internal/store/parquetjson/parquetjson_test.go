package parquetjson

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/valyala/fastjson"
)

func read(t *testing.T, path string) (string, error) {
	file, err := os.Open(path)
	require.NoError(t, err)
	defer func() { require.NoError(t, file.Close()) }()
	r, err := newReader(file)
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(r, 1<<20))
	return string(text), err
}

// The files hold made-up values, and were written by PyArrow, so that writer and reader share no mistake.
func TestEveryTypeBecomesItsJSON(t *testing.T) {
	for name, want := range map[string]string{
		"arrow.parquet": `{"wall":"2024-05-14T08:01:00.5","utc":"2024-05-14T08:01:00.5Z","day":"2024-05-14","text":"a\"\u000a","big":18446744073709551615,"price":-1.50,` +
			`"who":{"name":"ina","tags":["x",null]},"jobs":[{"n":1,"pages":[[1,2],[]]},{"n":2}],"map":{"1":"one","2":null}}` + "\n" +
			`{"wall":"","utc":"2024-05-14T08:01:00.5Z","day":"2024-05-14","text":"","big":0,"price":"","jobs":[],"map":{}}` + "\n",
		"int96.parquet": `{"wall":"2024-05-14T08:01:00.5Z"}` + "\n" + `{"wall":""}` + "\n",
	} {
		got, err := read(t, filepath.Join("testdata", name))
		require.NoError(t, err)
		assert.Equal(t, want, got)
	}
}

func TestAPageThatClaimsGigabytesIsRefused(t *testing.T) {
	file, err := os.ReadFile("testdata/arrow.parquet")
	require.NoError(t, err)
	const firstPageSize = 7
	path := filepath.Join(t.TempDir(), "damaged")
	require.NoError(t, os.WriteFile(path, slices.Concat(file[:firstPageSize], []byte("\xfe\xff\xff\xff\x07"), file[firstPageSize+1:]), 0o666))
	_, err = read(t, path)
	assert.ErrorContains(t, err, errPages.Error())
}

// FuzzParquet holds the reader to this: any file gives an error, or JSON on every line.
func FuzzParquet(f *testing.F) {
	for _, name := range []string{"arrow.parquet", "int96.parquet"} {
		seed, err := os.ReadFile(filepath.Join("testdata", name))
		require.NoError(f, err)
		f.Add(seed)
	}
	path := filepath.Join(f.TempDir(), "input")
	f.Fuzz(func(t *testing.T, content []byte) {
		require.NoError(t, os.RemoveAll(path)) // overwriting may wait for the disk
		require.NoError(t, os.WriteFile(path, content, 0o666))
		text, _ := read(t, path)
		for line := range strings.Lines(text[:strings.LastIndexByte(text, '\n')+1]) {
			require.NoError(t, fastjson.Validate(line), line)
		}
	})
}
