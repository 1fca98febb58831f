package logs

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"lan/data/internal/mapping"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// textLines decodes lines that a source cuts itself, by a pattern or a separator.
type textLines struct{ jsonLines }

func openLines(f *logFile, text *input.Text) (decoder, error) {
	cutting := func(s *mapping.Source) bool { return s.ReadsLines() }
	if !slices.ContainsFunc(f.sources, cutting) {
		return nil, nil
	}
	// One line that fits, in a file of notes say, does not make it a log.
	trial, lines, fitting := *f, firstRecords(linesOf(text.Head[:min(len(text.Head), sampleSize)], 0)), 0
	lines = slices.DeleteFunc(lines, func(line string) bool { return mapping.Record{Line: line}.IsMark() })
	for _, line := range lines {
		if trial.fits(mapping.Record{Line: line}) {
			fitting++
		}
	}
	if fitting > 0 && (f.claimed || 2*fitting >= len(lines)) {
		*f = trial
		return textLines{}, nil
	}
	if f.claimed && !slices.ContainsFunc(f.sources, func(s *mapping.Source) bool { return !cutting(s) }) && !strings.Contains(text.Head, "_raw") {
		return nil, fmt.Errorf("its first lines do not fit %s (the file starts %s)", f.sources[0], input.FirstLine(text.Head))
	}
	return nil, nil
}

func (textLines) decode(r *rowReader, record string) error {
	return r.addRecord(mapping.Record{Line: strings.TrimPrefix(record, "\ufeff")})
}

// windowsEvents decodes events that take several lines. A source sees each as named values.
type windowsEvents struct {
	textLines
	cut input.Splitter
}

func openWindows(f *logFile, text *input.Text) (decoder, error) {
	cut := input.WindowsSplitter(text.Head)
	if cut == nil {
		return nil, nil
	}
	head := func(emit func(input.Chunk) error) error { return cut(strings.NewReader(text.Head), sampleSize, emit) }
	if !anyRecord(head, func(event string) bool { return f.fits(mapping.Record{Line: event}) }) || f.mapped.ReadsLines() {
		return nil, nil
	}
	return windowsEvents{cut: cut}, nil
}

func (w windowsEvents) split(text *input.Text, size int, emit func(input.Chunk) error) error {
	return w.cut(text, size, emit)
}

// delimited splits the rows of a table.
type delimited struct {
	start input.Chunk // where the rows begin, and how they are framed
}

func (d delimited) split(text *input.Text, size int, emit func(input.Chunk) error) error {
	if err := text.Skip(int(d.start.Offset)); err != nil {
		return err
	}
	return input.SplitChunks(text, size, input.Chunk{Offset: text.Offset, Line: d.start.Line, Separator: d.start.Separator}, emit)
}

// table decodes delimited text into named cells, for sources of version 2.
type table struct {
	delimited
	separator byte
	names     []string
	width     int  // cells that a row must have
	commented bool // lines that start with # are no rows
}

func (t *table) cells(record string) []string {
	if t.commented && t.separator == '\t' { // Zeek has no quoting
		cells := strings.Split(record, "\t")
		for i, cell := range cells {
			cells[i] = strings.TrimSpace(cell)
		}
		return cells
	}
	return input.SplitFields(record, t.separator)
}

func (t *table) decode(r *rowReader, record string) error {
	if t.commented && strings.HasPrefix(strings.TrimPrefix(record, "\ufeff"), "#") {
		if match := fieldsComment.FindStringSubmatch(record); match != nil && !slices.Equal(t.cells(match[2]), t.names) {
			return stamp.Unsettled(errors.New("the columns change here: cut the file in two"))
		}
		return errComment
	}
	cells := t.cells(record)
	switch extra := cells[min(len(cells), len(t.names)):]; {
	case len(cells) < t.width:
		return fmt.Errorf("the row has only %d of %d fields", len(cells), t.width)
	case cmp.Or(extra...) != "":
		return fmt.Errorf("the row has %d fields, not %d (a field that holds %q must be in quotes)", len(cells), len(t.names), t.separator)
	case r.file.isHeader(record):
		return errors.New("the header is repeated")
	}
	return r.addRecord(mapping.Record{Names: t.names, Cells: cells})
}

// fits tries the first rows below the header, and then the header alone.
func (t *table) fits(f *logFile, head string) bool {
	const most = 5
	tried, found := 0, false
	anyRecord(linesOf(head[t.start.Offset:], t.start.Separator), func(record string) bool {
		if !t.commented || record[0] != '#' {
			found, tried = f.fits(mapping.Record{Names: t.names, Cells: t.cells(record)}), tried+1
		}
		return found || tried == most
	})
	return found || f.fits(mapping.Record{Names: t.names})
}

var fieldsComment = regexp.MustCompile(`(?mi)^#fields:?([ \t])(.*)`)

// openCommented knows a table that names its columns in a comment, as Zeek's logs and the W3C's extended format do.
func openCommented(f *logFile, text *input.Text) (decoder, error) {
	if f.sources == nil || f.sources[0].Version1 || !strings.HasPrefix(strings.TrimSpace(text.Head), "#") {
		return nil, nil
	}
	match := fieldsComment.FindStringSubmatch(text.Head)
	if match == nil {
		return nil, nil
	}
	t := &table{delimited: delimited{input.Chunk{Line: 1}}, separator: match[1][0], commented: true}
	t.names = t.cells(match[2])
	if t.width = len(t.names); !t.fits(f, text.Head) {
		return nil, nil
	}
	return t, nil
}

func openTable(f *logFile, text *input.Text) (decoder, error) {
	if f.sources == nil || f.sources[0].Version1 {
		return nil, nil
	}
	const mostTitles = 20
	var t *table
	start, found := input.FindTableAt(text.Head, func(start input.TableStart) bool {
		t = &table{delimited: delimited{start.Below()}, separator: start.Separator, names: start.Fields}
		for len(t.names) > 0 && t.names[len(t.names)-1] == "" {
			t.names = t.names[:len(t.names)-1]
		}
		t.width = len(t.names)
		return t.width > 1 && start.Titles <= mostTitles && t.fits(f, text.Head)
	})
	if found {
		f.header, f.titles = strings.TrimSpace(text.Head[start.Offset:start.End]), start.Titles
		t.names = slices.Concat(t.names, f.mapped.Unnamed)
	} else if t = headerlessTable(f, text.Head); t == nil && f.claimed {
		return nil, fmt.Errorf(`found no header that fits %s, which takes the time from %s (the file starts %s): correct "columns", or give "header" if the file has none`,
			f.sources[0], f.sources[0].TimeColumn(), input.FirstLine(text.Head))
	} else if t == nil {
		return nil, nil
	}
	for i, name := range t.names[:t.width] {
		if slices.Contains(t.names[:i], name) && f.mapped.Preset == "" && f.mapped.Uses(name) {
			return nil, fmt.Errorf("line %d: the header has two columns called %s: rename one", start.Line, phrase.Quote(name))
		}
	}
	return t, nil
}

// headerlessTable takes the names of the columns from a source's "header", and the separator from the first row that has as many.
func headerlessTable(f *logFile, head string) *table {
	for _, s := range f.sources {
		if len(s.Header) == 0 || s.ReadsLines() {
			continue
		}
		if start, found := input.FindTable(head, func(fields []string) bool { return len(fields) == len(s.Header) }); found {
			t := &table{delimited: delimited{input.Chunk{Line: 1, Separator: start.Separator}}, separator: start.Separator, names: s.Header, width: len(s.Header)}
			if t.fits(f, head) {
				return t
			}
		}
	}
	return nil
}
