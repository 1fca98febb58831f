package logs

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// csvTable decodes a CSV file straight into rows. It says where the file keeps what.
type csvTable struct {
	delimited
	columns  [][]field.Field // the fields that each fills
	present  field.Set
	width    int // fields that a row must have
	stampEnd int // fields up to and including the time
}

// openCSV comes last, and explains what a file lacks.
func openCSV(f *logFile, text *input.Text) (decoder, error) {
	switch {
	case f.claimed:
		return mappedLayout(f, text.Head)
	case f.plain:
		return certLayout(f, text.Head)
	}
	return nil, errUnknown
}

func hasCERTHeader(head string) bool {
	_, found := input.FindTable(head[:min(len(head), sampleSize)], field.IsHeader)
	return found && !jsonStart.MatchString(head) && head[0] != '#'
}

func (t *csvTable) decode(r *rowReader, record string) error {
	if err := t.cut(record, &r.raw); err != nil {
		return err
	}
	return r.add(r.file.mapped)
}

// newLayout also notes the header and the titles in f.
func newLayout(f *logFile, start input.TableStart, columns [][]field.Field, headed bool, head string) *csvTable {
	t := &csvTable{columns: columns, width: len(columns)}
	for i, c := range columns {
		for _, role := range c {
			if t.present.Add(role); role == field.Date || role == field.Time {
				t.stampEnd = i + 1
			}
		}
	}
	if !headed { // so nothing marks the lines above as a title, and they are bad rows
		t.start = input.Chunk{Line: 1, Separator: start.Separator}
		return t
	}
	for t.width > 0 && start.Fields[t.width-1] == "" {
		t.width--
	}
	f.header, f.titles = strings.TrimSpace(head[start.Offset:start.End]), start.Titles
	t.start = start.Below()
	return t
}

// headerless are CERT's layouts without their id and date, known by source and width.
var headerless = map[string][]string{
	"logon":  {"user,pc,activity"},
	"device": {"user,pc,activity", "user,pc,file_tree,activity"},
	"file":   {"user,pc,filename", "user,pc,filename,content", "user,pc,filename,activity,to_removable_media,from_removable_media,content"},
	"http":   {"user,pc,url", "user,pc,url,content", "user,pc,url,activity,content"},
	"email": {"to,from", "to,from,size,attachments,content", "to,cc,bcc,from,size,attachments,content",
		"user,pc,to,cc,bcc,from,size,attachments,content", "user,pc,to,cc,bcc,from,activity,size,attachments,content"},
}

func certLayout(f *logFile, head string) (decoder, error) {
	source, headed := f.source, true
	start, found := input.FindTable(head, field.IsHeader)
	if row, ok := input.FindTable(head, isCERTRow); ok && (!found || row.Line < start.Line) {
		start, found, headed = row, true, false
		if above := head[:row.Offset]; strings.Count(above, string(row.Separator)) >= len(row.Fields)-1 && row.Titles > 0 && !strings.Contains(above, ":") {
			found = false // what stands above has no time, so it is a header that we do not know
		}
	}
	if !found {
		return nil, fmt.Errorf("found no header like id,date,user,pc,... and no first row of that form (the file starts %s): "+
			"no preset knows it either, so describe it with --mapping, which lan check can propose", input.FirstLine(head))
	}
	if source == "" {
		if source = guessSource(head, start, headed); source == "" {
			return nil, errors.New("cannot tell which log this is: name it logon.csv, device.csv, file.csv, http.csv or email.csv, or use --mapping, which lan check can propose")
		}
	}
	names := start.Fields
	if !headed {
		if names = headerlessNames(source, start.Fields); names == nil {
			return nil, fmt.Errorf("line %d: there is no header, and no CERT %s log has %d columns: add a header", start.Line, source, len(start.Fields))
		}
	}
	columns, err := certColumns(names, source)
	if err != nil {
		return nil, fmt.Errorf("line %d: %w", start.Line, err)
	}
	f.source = source
	return newLayout(f, start, columns, headed, head), nil
}

func isCERTRow(fields []string) bool {
	return len(fields) >= 4 && stamp.Orders(fields[1]) != nil
}

func headerlessNames(source string, row []string) []string {
	for {
		for _, list := range headerless[source] {
			if names := strings.Split("id,date,"+list, ","); len(names) == len(row) {
				return names
			}
		}
		if row[len(row)-1] != "" {
			return nil
		}
		row = row[:len(row)-1]
	}
}

// guessSource knows a lone file by its columns or its first row.
func guessSource(head string, start input.TableStart, headed bool) string {
	row := start.Fields
	if headed {
		for _, name := range start.Fields {
			if source := map[field.Field]string{field.URL: "http", field.Filename: "file", field.From: "email"}[field.Named(name)]; source != "" {
				return source
			}
		}
		line, _, _ := strings.Cut(strings.TrimLeft(head[start.End:], "\r\n"), "\n")
		row = input.SplitFields(line, start.Separator)
	}
	for _, value := range row {
		for _, source := range []string{"logon", "device"} {
			if cert.KnownActivity(source, value) != "" {
				return source
			}
		}
		if strings.HasPrefix(value, "http://") || strings.HasPrefix(value, "https://") {
			return "http"
		}
	}
	return ""
}

func certColumns(names []string, source string) ([][]field.Field, error) {
	needs := map[string][]field.Field{
		"logon":  {field.ID, field.User, field.PC, field.Activity},
		"device": {field.ID, field.User, field.PC, field.Activity},
		"file":   {field.ID, field.User, field.PC, field.Filename},
		"http":   {field.ID, field.User, field.PC, field.URL},
		"email":  {field.ID, field.To, field.From},
	}[source]
	columns := make([][]field.Field, len(names))
	var present field.Set
	for i, name := range names {
		f := field.Named(name)
		if f == field.None || f == field.Source || f >= field.FirstDetail && present.Has(f) {
			continue
		}
		if present.Has(f) {
			return nil, fmt.Errorf("the header has two columns called %s: rename one", phrase.Quote(name))
		}
		present.Add(f)
		columns[i] = []field.Field{f}
	}
	if !present.Has(field.Time) {
		needs = append(needs, field.Date)
	}
	if source == "email" && present.Has(field.PC) {
		needs = append(needs, field.User)
	}
	for _, f := range needs {
		if !present.Has(f) {
			return nil, missingColumn(f.String(), names, "add it, or name your columns with --mapping")
		}
	}
	return columns, nil
}

func missingColumn(name string, header []string, fix string) error {
	return fmt.Errorf("there is no column %s among %s: %s", phrase.Quote(name), phrase.Quote(strings.Join(header, ",")), fix)
}

// mappedLayout reads by a source of version 1.
func mappedLayout(file *logFile, head string) (decoder, error) {
	m := file.sources[0]
	names, headed := m.Header, len(m.Header) == 0
	start, found := input.FindTable(head, func(fields []string) bool {
		if !headed {
			return len(fields) == len(names)
		}
		matches := 0
		for f := range field.Count {
			if name := m.Column(f); name != "" && len(findColumn(fields, name)) > 0 {
				matches++
			}
		}
		return matches >= 2 && len(fields) >= 2
	})
	switch {
	case !found && headed:
		return nil, fmt.Errorf(`found no header with the mapping's columns (the file starts %s): correct "columns", or give "header" if the file has none`, input.FirstLine(head))
	case !found:
		return nil, fmt.Errorf(`no row has the %d columns that the mapping's "header" lists (the file starts %s)`, len(names), input.FirstLine(head))
	case headed:
		names = start.Fields
	case slices.EqualFunc(names, start.Fields, strings.EqualFold):
		headed = true
	}
	columns := make([][]field.Field, len(names))
	for f := range field.Count {
		name := m.Column(f)
		if name == "" {
			continue
		}
		switch at := findColumn(names, name); len(at) {
		case 0:
			return nil, fmt.Errorf("line %d: %w", start.Line, missingColumn(name, names, "correct the mapping"))
		case 1:
			columns[at[0]] = append(columns[at[0]], f)
		default:
			return nil, fmt.Errorf("line %d: the header has two columns called %s: rename one", start.Line, phrase.Quote(name))
		}
	}
	file.source, file.mapped = "", m
	return newLayout(file, start, columns, headed, head), nil
}

// findColumn prefers the exact name to one in another case or spacing.
func findColumn(header []string, name string) []int {
	var exact, alike []int
	plain := phrase.Plain(name)
	for i, candidate := range header {
		if candidate == name {
			exact = append(exact, i)
		} else if plain != "" && phrase.Plain(candidate) == plain {
			alike = append(alike, i)
		}
	}
	if exact != nil {
		return exact
	}
	return alike
}

// cut spreads a CSV record over raw. Columns that fill no field, content above
// all, are stepped over without being copied.
func (t *csvTable) cut(record string, raw *field.Raw) error {
	raw.Present = t.present
	count, filled := 0, 0
	for more := true; more; count++ {
		var value string
		var escaped bool
		value, record, escaped, more = input.CutField(record, t.start.Separator)
		if count >= len(t.columns) {
			if strings.TrimSpace(value) != "" {
				filled = count + 1
			}
			continue
		}
		for _, f := range t.columns[count] {
			raw.Values[f] = input.FieldText(value, escaped)
		}
	}
	switch {
	case count < t.width:
		return fmt.Errorf("the row has only %d of %d fields", count, t.width)
	case filled > 0:
		return fmt.Errorf("the row has %d fields, not %d (a field that holds %q must be in quotes)", filled, t.width, t.start.Separator)
	}
	return nil
}

// survey finds the range of a CSV chunk's times, at a fraction of the cost of
// parsing it. doubt says that some record had no readable time.
func (t *csvTable) survey(chunk input.Chunk, rules stamp.Rules) (times stamp.Span, dates stamp.Evidence, doubt bool) {
	c := stamp.Clock{Rules: rules}
	var raw field.Raw
	for r := range chunk.Records {
		record := r.Text
		if r.Problem != nil || input.IsBlank(record) {
			doubt = doubt || r.Problem != nil
			continue
		}
		raw.Values[field.Date], raw.Values[field.Time] = "", ""
		for i, more := 0, true; more && i < t.stampEnd; i++ {
			var value string
			var escaped bool
			value, record, escaped, more = input.CutField(record, t.start.Separator)
			for _, f := range t.columns[i] {
				if f == field.Date || f == field.Time {
					raw.Values[f] = input.FieldText(value, escaped)
				}
			}
		}
		if at, err := c.Parse(raw.Stamp()); err == nil {
			times.Include(at)
		} else {
			doubt = true
		}
	}
	return times, c.Seen, doubt
}
