package logs

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"lan/data/internal/input"
	"lan/internal/store/parquetjson"
)

// parquetFile decodes Parquet. Its rows are numbered as lines.
type parquetFile struct {
	jsonLines
	path string
}

func openParquet(f *logFile, text *input.Text) (decoder, error) {
	if !strings.HasPrefix(text.Head, parquetjson.Magic) {
		return nil, nil
	}
	if f.Path == "" {
		return nil, errors.New("this is Parquet within an archive or a pipe: unpack it first")
	}
	p, first := parquetFile{path: f.Path}, ""
	var splitErr error
	found := anyRecord(func(emit func(input.Chunk) error) error {
		splitErr = p.split(nil, sampleSize, emit)
		return nil
	}, func(record string) bool {
		first = cmp.Or(first, strings.Clone(record))
		return f.fitsJSON(record)
	})
	switch {
	case found:
		return p, nil
	case first == "":
		return nil, cmp.Or(splitErr, errEmpty)
	case !f.claimed && !f.plain:
		return nil, errUnknown
	}
	return nil, f.misfit(first)
}

func (p parquetFile) split(_ *input.Text, size int, emit func(input.Chunk) error) error {
	file, err := os.Open(p.path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }() // nothing was written
	lines, err := parquetjson.New(file)
	if err != nil {
		return fmt.Errorf("%w: if the file is cut short, fetch or export it again", err)
	}
	return input.SplitChunks(lines, size, input.Chunk{Line: 1}, emit)
}
