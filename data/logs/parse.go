package logs

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"lan/data/activity"
	"lan/data/internal/field"
	"lan/data/internal/mapping"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// badRow is a row that cannot be read.
type badRow struct {
	file  string
	line  int64
	cause error
	text  string
}

func (b badRow) Error() string {
	if errors.As(b.cause, new(stamp.UnsettledError)) {
		return fmt.Sprintf("%s line %d: %v", b.file, b.line, b.cause)
	}
	return fmt.Sprintf("%s line %d: %v; mend it, or set such rows aside with --on-bad-row skip", b.file, b.line, b.cause)
}

type lineCounts struct{ blank, headers, comments, multiline int64 }

// chunkNotes is all that a chunk holds besides its rows.
type chunkNotes struct {
	bad []badRow
	lineCounts
	leftOut  []string // a reason for each row
	accounts accounts
	usage    mapping.Usage
	names    []string // those that this worker had not seen
	dates    stamp.Evidence
}

// rowWorker is what one goroutine reuses from chunk to chunk.
type rowWorker struct {
	names   quickNames
	fresh   []string // the names that the current chunk added
	cleaned [field.Count]nameTable
	arena   stringArena
	records mapping.Reader
	codec   RowCodec

	usualRows int // in a chunk, so that a new batch need not grow by steps
}

func newRowWorker() *rowWorker {
	return &rowWorker{arena: stringArena{slabSize: 32 << 10}}
}

// rowReader gathers the rows of one chunk, or of one live event.
type rowReader struct {
	rowBuilder
	file    *logFile
	live    bool
	line    int64
	raw     field.Raw
	rows    []activity.Row
	idless  []int // the rows whose id is a digest
	leftOut []string
	seen    accounts
}

func newRowReader(w *rowWorker, f *logFile) rowReader {
	w.records.File = f.Rel
	return rowReader{file: f, rowBuilder: rowBuilder{rowWorker: w, foldNames: f.dialect.key.foldNames, source: f.source,
		clock: stamp.Clock{Rules: f.dialect.clockFor(nil, f.Modified)}}}
}

// add makes a row of r.raw, as a source filled it, or CERT's columns if that is nil.
func (r *rowReader) add(s *mapping.Source) error {
	f := r.file
	if s != r.mapped {
		r.mapped, r.source, r.clock = s, f.source, stamp.Clock{Rules: f.dialect.clockFor(s, f.Modified), Seen: r.clock.Seen}
		if s != nil {
			r.source = s.Name
		}
	}
	if s != nil && s.Version1 && !f.plain && s.Column(field.ID) == "" {
		r.raw.Values[field.ID] = input.UnpackedName(f.Rel) + ":" + strconv.FormatInt(r.line, 10)
	}
	r.rows = append(r.rows, activity.Row{})
	row := &r.rows[len(r.rows)-1]
	err := r.build(&r.raw, row)
	if err == nil && s != nil && !s.Version1 && !r.live && strings.ContainsAny(row.User, `@\`) {
		r.seen.add(row.User, row.Outcome != "failure")
	}
	return err
}

// addRecord adds the rows of a record, by whichever of the file's sources fits it.
func (r *rowReader) addRecord(rec mapping.Record) error {
	f := r.file
	s := r.records.Pick(f.sources, rec, f.forced)
	if s != nil {
		return r.addRows(s)
	}
	if s = cmp.Or(f.mapped, f.sources[0]); (s.Match == "" || f.forced) && !rec.IsMark() && r.records.Bind(s, rec) {
		return r.addRows(s) // which says what is missing
	}
	return r.unfit(rec, fmt.Errorf("the record %s does not fit %s", phrase.Quote(rec.String()), s))
}

// unfit settles a record that no source fits. It has this error, if nothing more can be said.
func (r *rowReader) unfit(rec mapping.Record, err error) error {
	switch {
	case !rec.IsMark():
		return cmp.Or(r.records.Broken(), err)
	case !r.live:
		return errComment
	}
	r.leftOut = append(r.leftOut, "a remark of the export's")
	return nil
}

// addRows adds the rows of the record that s was picked for.
func (r *rowReader) addRows(s *mapping.Source) error {
	return r.records.Rows(&r.raw, func(leftOut string) error {
		if leftOut != "" {
			r.leftOut = append(r.leftOut, leftOut)
			return nil
		}
		if !s.Version1 && !r.records.HasID() {
			r.idless = append(r.idless, len(r.rows))
		}
		return r.add(s)
	})
}

// parse turns a chunk into rows, in order. It stops at a bad row, unless those are skipped.
func (l *Logs) parse(w *rowWorker, f *logFile, chunk input.Chunk) (*rowBatch, error) {
	out, r := newRowBatch(), newRowReader(w, f)
	r.rows, w.records.Usage = slices.Grow(out.rows, w.usualRows), mapping.Usage{}
	for record := range chunk.Records {
		err, rows, leftOut := record.Problem, len(r.rows), len(r.leftOut)
		if err == nil && input.IsBlank(record.Text) {
			out.blank++
			continue
		}
		if r.line, r.idless = record.Line, r.idless[:0]; err == nil {
			err = f.decoder.decode(&r, record.Text)
		}
		if err == nil {
			if record.Broken && (f.mapped == nil || f.mapped.Preset == "") {
				out.multiline++
			}
			for _, i := range r.idless {
				r.rows[i].ID += f.copy
			}
			continue
		}
		r.rows, r.leftOut = r.rows[:rows], r.leftOut[:leftOut] // a record is taken whole or not at all
		if err := l.setAside(out, f, badRow{f.Name, record.Line, err, record.Text}); err != nil {
			return nil, err
		}
	}
	out.rows, out.leftOut, out.accounts, out.usage = r.rows, append(out.leftOut, r.leftOut...), r.seen, w.records.Usage
	out.names, w.fresh, out.dates = w.fresh, nil, r.clock.Seen
	w.usualRows = len(out.rows)
	out.sort()
	return out, nil
}

func (l *Logs) setAside(out *rowBatch, f *logFile, bad badRow) error {
	switch {
	case bad.cause == errComment:
		out.comments++
		return nil
	case bad.cause == input.ErrNoRecords:
		out.leftOut = append(out.leftOut, bad.cause.Error())
		return nil
	case f.isHeader(bad.text):
		out.headers++
		return nil
	}
	if !l.options.SkipBadRows || errors.As(bad.cause, new(stamp.UnsettledError)) {
		bad.text = ""
		return bad
	}
	bad.text = strings.Clone(strings.TrimRight(bad.text[:min(len(bad.text), MaxLine)], "\r\n"))
	out.bad = append(out.bad, bad)
	return nil
}
