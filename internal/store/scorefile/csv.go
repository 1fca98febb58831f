package scorefile

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// csvReader reads CSV as lan writes it, and as spreadsheets save it again.
type csvReader struct {
	csv     *csv.Reader
	limit   *lineLimit
	header  header
	skipped int // lines up to and including the header
	at      int // the current line, counted from after the header
}

// header says where each column is.
type header struct {
	delimiter rune
	names     []string
	index     [columnCount]int // -1 where absent
	missing   []string         // of the required columns
}

func newCSVReader(in *bufio.Reader, head string) (*csvReader, error) {
	var closest *header
	offset, lines := 0, 0
	for line := range strings.Lines(head) {
		offset, lines = offset+len(line), lines+1
		for _, delimiter := range ",;\t|" {
			h := parseHeader(line, delimiter)
			if closest == nil || len(h.missing) < len(closest.missing) {
				closest = h
			}
		}
		if len(closest.missing) == 0 {
			break
		}
	}
	if len(closest.missing) > 0 {
		return nil, fmt.Errorf("no header names the columns %s; give a file that lan score wrote, with its first line",
			strings.Join(closest.missing, ", "))
	}
	for column, i := range closest.index {
		if i >= 0 && slices.Contains(closest.names[i+1:], columnNames[column]) {
			return nil, fmt.Errorf("line %d names the column %s twice; rename one", lines, columnNames[column])
		}
	}
	if _, err := in.Discard(offset); err != nil {
		return nil, err
	}
	r := &csvReader{limit: &lineLimit{in: in}, header: *closest, skipped: lines}
	r.csv = csv.NewReader(r.limit)
	r.csv.Comma, r.csv.FieldsPerRecord, r.csv.ReuseRecord = closest.delimiter, -1, true
	r.csv.TrimLeadingSpace = closest.delimiter != '\t'
	return r, nil
}

func parseHeader(line string, delimiter rune) *header {
	h := &header{delimiter: delimiter}
	in := csv.NewReader(strings.NewReader(line))
	in.Comma, in.LazyQuotes = delimiter, true
	h.names, _ = in.Read() // a line that does not parse is no header
	for i, name := range h.names {
		h.names[i] = strings.ToLower(strings.Trim(name, " \t\""))
	}
	for len(h.names) > 0 && h.names[len(h.names)-1] == "" {
		h.names = h.names[:len(h.names)-1]
	}
	for column, name := range columnNames {
		h.index[column] = slices.Index(h.names, name)
		if h.index[column] < 0 && column < colSurprise {
			h.missing = append(h.missing, name)
		}
	}
	return h
}

func (in *csvReader) line() int { return in.skipped + in.at }

func (in *csvReader) next(r *Record, c *cells) error {
	fields, err := in.fields()
	if err != nil {
		return err
	}
	if n := len(in.header.names); len(fields) < n || !blank(fields[n:]) {
		return fmt.Errorf("the line has %d cells and the header %d; if the file was cut short, run lan score again", len(fields), n)
	}
	for column, i := range in.header.index {
		if i >= 0 {
			c[column] = strings.Trim(fields[i], " \t")
		}
	}
	r.Source, r.ID = text(c[colSource]), text(c[colID])
	r.User, r.PC, r.Activity = text(c[colUser]), text(c[colPC]), text(c[colActivity])
	r.Expected, r.Reasons = text(c[colExpected]), splitReasons(decode(c[colReasons]))
	return nil
}

// fields returns the next line that is neither empty nor the header again, as
// it is in files that were joined end to end.
func (in *csvReader) fields() ([]string, error) {
	for {
		in.limit.read = 0
		fields, err := in.csv.Read()
		if err != nil {
			if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
				in.at = syntax.StartLine
				return nil, fmt.Errorf("%w; correct the line or run lan score again", syntax.Err)
			}
			in.at++
			return nil, err
		}
		in.at, _ = in.csv.FieldPos(0)
		if !blank(fields) && !slices.Equal(fields, in.header.names) {
			return fields, nil
		}
	}
}

func blank(fields []string) bool {
	return !slices.ContainsFunc(fields, func(field string) bool { return strings.TrimSpace(field) != "" })
}

func text(cell string) string { return restore(decode(cell)) }

// decode reads a cell that is not UTF-8 as Windows-1252, which Excel saves by default.
func decode(cell string) string {
	if !utf8.ValidString(cell) {
		cell, _ = charmap.Windows1252.NewDecoder().String(cell) // it maps every byte
	}
	return cell
}

// lineLimit fails once more than maxLine bytes are read for one line.
type lineLimit struct {
	in   io.Reader
	read int
}

var errLongLine = fmt.Errorf("the line is longer than %d MiB; look for a quote that is never closed", maxLine>>20)

func (l *lineLimit) Read(p []byte) (int, error) {
	if l.read > maxLine {
		return 0, errLongLine
	}
	n, err := l.in.Read(p)
	l.read += n
	return n, err
}
