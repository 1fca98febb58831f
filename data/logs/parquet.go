package logs

import (
	"cmp"
	"strings"

	"lan/internal/store/parquetjson"
	"lan/internal/text/input"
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
	lines, err := parquetjson.Open(p.path)
	if err != nil {
		return err
	}
	defer lines.Close()
	return input.SplitChunks(lines, size, input.Chunk{Line: 1}, emit)
}
