// Package logforms saves generated logs again in each of the forms that lan
// promises to read. It serves the tests of the reader and of the commands.
package logforms

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"encoding/csv"
	"io"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/dsnet/compress/bzip2"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/stretchr/testify/require"

	"lan/data"
)

// Table is a log's header and rows.
type Table [][]string

// Logs holds tables by source.
type Logs map[string]Table

// Files holds contents by name.
type Files map[string][]byte

// Form is one way to save logs. Read with its options, it gives the clean logs' rows.
type Form struct {
	Name    string
	Options data.ReadOptions
	files   func(testing.TB, Logs) Files
}

// Load reads the five logs of a folder. Every seventh file name and URL gains
// accents, quotes and separators, so that encodings and quoting matter.
func Load(t testing.TB, dir string) Logs {
	logs := Logs{}
	for _, source := range []string{"logon", "device", "file", "http", "email"} {
		text, err := os.ReadFile(filepath.Join(dir, source+".csv"))
		require.NoError(t, err)
		table, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
		require.NoError(t, err)
		require.Greater(t, len(table), 1, "the %s log has no rows", source)
		for i := 1; i < len(table) && (source == "file" || source == "http"); i += 7 {
			table[i][4] += `?café "€",;|ü`
		}
		logs[source] = table
	}
	return logs
}

// Write saves the logs in a new folder, and says what to read and how.
func (f Form) Write(t testing.TB, logs Logs) (path string, o data.ReadOptions) {
	fresh := Logs{}
	for source, table := range logs {
		for _, row := range table {
			fresh[source] = append(fresh[source], slices.Clone(row))
		}
	}
	files := f.files(t, fresh)
	dir, o := files.Write(t), f.Options
	if o.Mapping != "" {
		o.Mapping = filepath.Join(dir, o.Mapping)
	}
	if len(files) == 1 {
		return filepath.Join(dir, slices.Collect(maps.Keys(files))[0]), o
	}
	return dir, o
}

// Write saves the files in a new folder.
func (files Files) Write(t testing.TB) string {
	dir := t.TempDir()
	require.NoError(t, os.CopyFS(dir, files.under(".")))
	return dir
}

// under gives the files as a file system, in which they lie in a folder.
func (files Files) under(folder string) fstest.MapFS {
	tree := fstest.MapFS{}
	for name, content := range files {
		tree[path.Join(folder, name)] = &fstest.MapFile{Data: content, Mode: 0o644}
	}
	return tree
}

// Tar packs the files in a folder of the given name.
func (files Files) Tar(t testing.TB, folder string) []byte {
	var out bytes.Buffer
	archive := tar.NewWriter(&out)
	require.NoError(t, archive.AddFS(files.under(folder)))
	require.NoError(t, archive.Close())
	return out.Bytes()
}

func (files Files) zip(t testing.TB) []byte {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	require.NoError(t, archive.AddFS(files.under(".")))
	require.NoError(t, archive.Close())
	return out.Bytes()
}

// Compress packs content as the suffix says: "gz", "zst" or "bz2".
func Compress(t testing.TB, suffix string, content []byte) []byte {
	var out bytes.Buffer
	var w io.WriteCloser
	var err error
	switch suffix {
	case "gz":
		w = gzip.NewWriter(&out)
	case "zst":
		w, err = zstd.NewWriter(&out)
	default:
		w, err = bzip2.NewWriter(&out, &bzip2.WriterConfig{Level: bzip2.BestSpeed})
	}
	require.NoError(t, err)
	_, err = w.Write(content)
	require.NoError(t, err)
	require.NoError(t, w.Close())
	return out.Bytes()
}

// style is a way to write CSV.
type style struct {
	separator, newline, padding string
	quoteAll                    bool
}

var plain = style{separator: ",", newline: "\n"}

func (s style) render(table Table) []byte {
	var out []byte
	for _, row := range table {
		for i, value := range row {
			if i > 0 {
				out = append(out, s.separator...)
			}
			if s.quoteAll || strings.ContainsAny(value, s.separator+"\"\n") {
				value = `"` + strings.ReplaceAll(value, `"`, `""`) + `"`
			}
			out = append(out, s.padding+value+s.padding...)
		}
		out = append(out, s.newline...)
	}
	return out
}

func (s style) files(_ testing.TB, logs Logs) Files {
	files := Files{}
	for source, table := range logs {
		files[source+".csv"] = s.render(table)
	}
	return files
}
