package logs

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"github.com/valyala/fastjson"

	"lan/data/internal/field"
	"lan/data/internal/mapping"
	"lan/internal/store/parquetjson"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

// jsonLines decodes one JSON object a line. A broken line spoils no other.
type jsonLines struct{}

func (jsonLines) split(text *input.Text, size int, emit func(input.Chunk) error) error {
	return input.SplitChunks(text, size, input.Chunk{Line: 1}, emit)
}

func (jsonLines) decode(r *rowReader, record string) error {
	rec, err := r.records.Object(record)
	switch f := r.file; {
	case err != nil:
		return err
	case !f.plain:
		return r.addRecord(rec)
	case f.mapped != nil: // live events may be among the records
		if s := r.records.Pick(f.sources, rec, false); s != nil {
			return r.addRows(s)
		}
		return r.addEvent(rec)
	case f.source == "":
		return r.addEvent(rec)
	}
	if _, err := mapping.ReadCERT(rec.JSON, &r.raw); err != nil {
		return err
	}
	return r.add(nil)
}

// jsonDocument decodes JSON of any other shape.
type jsonDocument struct {
	jsonLines
	wrapper []string // the keys that lead to the records
}

func (j jsonDocument) split(text *input.Text, size int, emit func(input.Chunk) error) error {
	return input.SplitJSON(text, j.wrapper, size, emit)
}

// jsonStart allows for remarks above JSON, which are bad rows but should not make it pass for CSV.
var jsonStart = regexp.MustCompile("^(?:\\s*(?://|#|```).*\n)*\\s*(\\[\\s*)*(?:\\{\\s*[\"}]|\\]\\s*$)")

func openJSON(f *logFile, text *input.Text) (decoder, error) {
	if !jsonStart.MatchString(text.Head) {
		if strings.Contains(text.Head, "\n{\"") && anyRecord(linesOf(text.Head, 0), f.fitsJSON) { // its first line is cut off
			return jsonLines{}, nil
		}
		return nil, nil
	}
	d := f.findRecords(text.Head)
	if d == nil && !text.Whole && (f.sources != nil || f.plain) {
		if err := text.Widen(); err != nil {
			return nil, err
		}
		d = f.findRecords(text.Head)
	}
	if d != nil {
		return d, nil
	}
	wrapper, records := longestList(text.Head)
	switch {
	case len(records) == 0 && text.Whole:
		return nil, errEmpty
	case !f.claimed && !f.plain:
		return nil, errUnknown
	case len(records) > 0 && (!f.skipping || wrapper != nil) && (f.claimed || f.source == "" && !strings.Contains(records[0], `"source"`)):
		return nil, f.misfit(records[0])
	case wrapper == nil && !isDocument(text.Head):
		return jsonLines{}, nil
	}
	return jsonDocument{wrapper: wrapper}, nil
}

// isDocument knows JSON that starts with an array, or with an object on several lines.
func isDocument(head string) bool {
	head = strings.TrimSpace(head)
	line, _, _ := strings.Cut(head, "\n")
	var r mapping.Reader
	first := ""
	anyRecord(documentOf(head, nil), func(record string) bool { first = record; return true })
	_, err := r.Object(first)
	return head[0] == '[' || strings.TrimSpace(line) == "{" || err == nil && strings.Contains(first, "\n") || err == nil && len(strings.TrimSpace(line)) > len(first)
}

func documentOf(head string, wrapper []string) func(emit func(input.Chunk) error) error {
	return func(emit func(input.Chunk) error) error {
		return input.SplitJSON(strings.NewReader(head), wrapper, sampleSize, emit)
	}
}

// findRecords finds the shape in which the head holds records that fit.
func (f *logFile) findRecords(head string) decoder {
	if !isDocument(head) && anyRecord(linesOf(head, 0), f.fitsJSON) {
		return jsonLines{}
	}
	for _, wrapper := range input.Wrappers(head) {
		if anyRecord(documentOf(head, wrapper), f.fitsJSON) {
			return jsonDocument{wrapper: wrapper}
		}
	}
	return nil
}

func (f *logFile) fitsJSON(record string) bool {
	rec, err := f.sampler.Object(record)
	if err != nil {
		return false
	}
	var raw field.Raw
	if f.plain {
		_, _ = mapping.ReadCERT(rec.JSON, &raw) // the main reading reports what is wrong
	}
	has := raw.Present.Has
	return has(field.Source) && len(f.dialect.mapping.Sources) > 0 && f.source == "" ||
		has(field.ID) && (has(field.Date) || has(field.Time)) && (has(field.User) || has(field.From)) && (f.source != "" || has(field.Source)) || f.fits(rec)
}

// longestList guesses where the records of unknown JSON are, and gives the first few.
// There are none if it is an empty list, or wraps one.
func longestList(head string) (wrapper, records []string) {
	for i, candidate := range input.Wrappers(head) {
		found := firstRecords(documentOf(head, candidate))
		// Several objects are records themselves, whatever lists they hold, unless they are pages of long ones.
		if i == 0 || wrapper == nil && len(records) <= 1 || len(found) > len(records) && (wrapper != nil || len(found) >= 10*len(records)) {
			wrapper, records = candidate, found
		}
	}
	return wrapper, records
}

// misfit explains that the records of a file are not what they should be.
func (f *logFile) misfit(record string) error {
	rec, err := f.sampler.Object(record)
	if err != nil {
		return fmt.Errorf("its first record cannot be read: %w", err)
	}
	names, _ := flatten(rec.JSON, "")
	has := phrase.SomeOf(names)
	if f.claimed {
		s := f.sources[0]
		return fmt.Errorf("its first records do not fit %s, which takes the time from %s; they have %s: correct the mapping, or see what lan check proposes", s, s.TimeColumn(), has)
	}
	return fmt.Errorf(`no preset knows its records (%s), and they are not in CERT's form: describe them with --mapping, which lan check can propose`, has)
}

// flatten lists the paths of the single values in some JSON, and those values.
func flatten(v *fastjson.Value, path string) (names, values []string) {
	add := func(key string, member *fastjson.Value) {
		more, texts := flatten(member, strings.TrimPrefix(path+"."+key, "."))
		names, values = append(names, more...), append(values, texts...)
	}
	switch v.Type() {
	case fastjson.TypeObject:
		v.GetObject().Visit(func(key []byte, member *fastjson.Value) { add(string(key), member) })
	case fastjson.TypeArray:
		if all := v.GetArray(); len(all) > 0 {
			add("0", all[0])
		}
	case fastjson.TypeString:
		return []string{path}, []string{string(v.GetStringBytes())}
	case fastjson.TypeNull:
		return []string{path}, []string{""}
	default:
		return []string{path}, []string{v.String()}
	}
	return names, values
}

// parquetFile decodes Parquet. Its rows are numbered as lines.
type parquetFile struct {
	jsonLines
	path       string
	partitions [][2]string
}

func openParquet(f *logFile, text *input.Text) (decoder, error) {
	if !strings.HasPrefix(text.Head, parquetjson.Magic) {
		return nil, nil
	}
	p, first := parquetFile{path: f.Path, partitions: f.Partitions}, ""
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
	for _, column := range p.partitions {
		lines.AddColumn(column[0], column[1])
	}
	return input.SplitChunks(lines, size, input.Chunk{Line: 1}, emit)
}
