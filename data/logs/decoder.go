package logs

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"unicode"

	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/data/internal/mapping"
	"lan/internal/text/input"
	"lan/internal/text/stamp"
)

// A decoder reads one file of one format.
type decoder interface {
	// split cuts the file into chunks of whole records, of about size bytes.
	split(text *input.Text, size int, emit func(input.Chunk) error) error
	// decode adds one record's rows to r. It runs on several cores at once.
	decode(r *rowReader, record string) error
}

// formats are tried in turn on the head of a file. Each gives nil for a file that is not its own.
var formats = []func(f *logFile, text *input.Text) (decoder, error){openParquet, openWindows, openJSON, openCommented, openLines, openTable, openCSV}

// logFile is one log being read.
type logFile struct {
	input.Opened // its Body is nil
	dialect      *dialect
	skipping     bool // bad rows

	// What its records may be.
	sources []*mapping.Source
	claimed bool   // by the mapping or the user, so it is an error if no source fits
	forced  bool   // a source need not match
	plain   bool   // it may have CERT's columns
	source  string // of those, if its name or header tells

	decoder decoder
	copy    string          // marks the digests of its rows: see repeatFilter
	mapped  *mapping.Source // that its first records fit
	header  string          // the header line, if any
	titles  int             // lines skipped above the table
	dates   stamp.Evidence

	sampler mapping.Reader
}

// certSource knows a log with a name like http.csv or http-2010-01.csv.gz.
func certSource(rel string) string {
	stem, ok := input.TableStem(rel)
	words := strings.FieldsFunc(strings.ToLower(stem), func(r rune) bool { return !unicode.IsLetter(r) })
	words = slices.DeleteFunc(words, func(word string) bool { return word == "r" || word == "part" })
	if ok && len(words) == 1 && slices.Contains(cert.Logs, words[0]) {
		return words[0]
	}
	return ""
}

// claimants are the mapping's sources for a file of this name: in version 1, the first only.
func (d *dialect) claimants(rel string) (sources []*mapping.Source) {
	for _, s := range d.mapping.Sources {
		if s.Claims(rel) && (sources == nil || !s.Version1) {
			sources = append(sources, s)
		}
	}
	return sources
}

// byName gives the mapping's sources for a file, and CERT's source. A part of a table goes by its folder's name, if its own says nothing.
func (d *dialect) byName(rel string, part input.Part) (claimants []*mapping.Source, source string) {
	claimants, source = d.claimants(rel), certSource(rel)
	if claimants != nil || source != "" || part.Table == "" {
		return claimants, source
	}
	for _, column := range part.Partitions {
		if field.Named(column[0]) == field.Source {
			part.Table = column[1] + path.Ext(part.Table)
		}
	}
	return d.claimants(part.Table), certSource(part.Table)
}

// byContent are the sources that may recognise any file. A mapping of version 1 shuts the presets out.
func (d *dialect) byContent() []*mapping.Source {
	if own := d.mapping.Sources; len(own) > 0 && own[0].Version1 && d.key.preset == "" {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(d.sources()), func(s *mapping.Source) bool { return len(s.Files) > 0 })
}

// open finds out how to read a file, by its name and its head. If
// insist, --preset need not recognise it.
func (l *Logs) open(opened input.Opened, insist bool) (*logFile, *input.Text, error) {
	d := l.dialect
	f := &logFile{Opened: opened, dialect: d, skipping: l.options.SkipBadRows}
	f.sources, f.source = d.byName(opened.Rel, opened.Part)
	own := d.mapping.Sources
	if f.sources == nil && f.source == "" && f.Named && d.key.preset == "" && len(own) > 0 && (len(own) == 1 || !own[0].Version1) {
		if loose := slices.DeleteFunc(slices.Clone(own), func(s *mapping.Source) bool { return len(s.Files) == 0 }); len(loose) > 0 {
			f.sources = loose
		}
	}
	stated := d.encoding
	if f.claimed = f.sources != nil; f.claimed {
		f.source, stated = "", cmp.Or(f.sources[0].Charset, stated)
	}
	f.plain, f.Body = !f.claimed && d.key.preset == "" && (f.source != "" || f.Named), nil
	text, err := input.Decode(opened.Body, stated)
	if err != nil {
		return nil, nil, input.Unreadable(f.Name, err)
	}
	if text.Whole && input.IsBlank(text.Head) {
		return f, text, errEmpty
	}
	if !f.claimed && (len(own) > 0 || !f.plain || !hasCERTHeader(text.Head)) {
		f.sources = d.byContent()
	}
	insist = insist && d.key.preset != "" && !f.claimed
	if err = f.findDecoder(text); insist && errors.Is(err, errUnknown) {
		f.sources = slices.DeleteFunc(f.sources, func(s *mapping.Source) bool { return s.Preset == "" })
		f.claimed, f.forced = true, true
		err = f.findDecoder(text)
	}
	if f.sampler = (mapping.Reader{}); err != nil {
		return f, text, fmt.Errorf("%s: %w", f.Name, err)
	}
	return f, text, nil
}

func (f *logFile) findDecoder(text *input.Text) (err error) {
	for i := 0; f.decoder == nil && err == nil; i++ {
		f.decoder, err = formats[i](f, text)
	}
	return err
}

// fits says whether a source fits a record from the file's head, and notes which.
func (f *logFile) fits(rec mapping.Record) bool {
	if s := f.sampler.Pick(f.sources, rec, f.forced); s != nil {
		f.mapped, f.claimed, f.plain = s, true, f.plain && f.source == ""
		return true
	}
	return false
}

var (
	errEmpty   = errors.New("it is empty")
	errUnknown = errors.New("nothing says how to read it")
	errComment = errors.New("the line is a comment")
	errEnough  = errors.New("enough records were seen")
)

// isHeader knows the header where it comes again, as in files that were joined end to end.
func (f *logFile) isHeader(record string) bool {
	return f.header != "" && strings.EqualFold(strings.TrimSpace(strings.TrimPrefix(record, "\ufeff")), f.header)
}

// anyRecord tries the first records of the chunks that split gives, and ignores what is wrong with them.
func anyRecord(split func(emit func(input.Chunk) error) error, try func(record string) bool) (found bool) {
	const most = 200
	seen := 0
	_ = split(func(chunk input.Chunk) error {
		defer chunk.Release()
		for r := range chunk.Records {
			if found = r.Problem == nil && !input.IsBlank(r.Text) && try(r.Text); found || seen == most {
				return errEnough
			}
			seen++
		}
		return nil
	})
	return found
}

func firstRecords(split func(emit func(input.Chunk) error) error) (records []string) {
	anyRecord(split, func(record string) bool {
		records = append(records, strings.Clone(record))
		return false
	})
	return records
}

// sampleSize is the size of a chunk when only the first records are wanted.
const sampleSize = 8 << 10

func linesOf(head string, separator byte) func(emit func(input.Chunk) error) error {
	return func(emit func(input.Chunk) error) error {
		return input.SplitChunks(strings.NewReader(head), sampleSize, input.Chunk{Separator: separator}, emit)
	}
}

// kind says what the file is read as.
func (f *logFile) kind() string {
	switch {
	case f.mapped != nil:
		return f.mapped.String()
	case f.source != "":
		return "CERT's columns"
	}
	return "the form of live events"
}
