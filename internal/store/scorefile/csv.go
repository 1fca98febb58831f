package scorefile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"lan/internal/text/input"
)

// table reads CSV as lan writes it, and as spreadsheets save it again.
type table struct {
	header    string
	separator byte
	columns   []int // of each cell, or -1 for one that is not ours
}

// errHeaderAgain marks a line to pass over, in files that were joined end to end.
var errHeaderAgain = errors.New("the header is repeated")

// openTable finds the header, and steps over it.
func (f file) openTable(text *input.Text) (first input.Chunk, _ syntax, _ error) {
	var names []string
	missing := columnNames[:colSurprise] // in the line that comes closest
	start, found := input.FindTable(text.Head, func(fields []string) bool {
		names = nil
		for _, field := range fields {
			names = append(names, strings.ToLower(strings.Trim(field, " \t\"")))
		}
		lacking := slices.DeleteFunc(slices.Clone(columnNames[:colSurprise]), func(name string) bool { return slices.Contains(names, name) })
		if len(lacking) < len(missing) {
			missing = lacking
		}
		return len(missing) == 0
	})
	if !found {
		return first, nil, fmt.Errorf("no header names the columns %s; give a file that lan score wrote, with its first line", strings.Join(missing, ", "))
	}
	for names[len(names)-1] == "" {
		names = names[:len(names)-1]
	}
	t := table{header: strings.TrimSpace(text.Head[start.Offset:start.End]), separator: start.Separator}
	for _, name := range names {
		column := slices.Index(columnNames[:], name)
		switch {
		case column < 0 && f.exact: // somebody has added, say, their notes
			return first, nil, fmt.Errorf("it has a column %.40q, which would be lost", name)
		case column >= 0 && slices.Contains(t.columns, column):
			return first, nil, fmt.Errorf("line %d names the column %s twice; rename one", start.Line, name)
		}
		t.columns = append(t.columns, column)
	}
	return start.Below(), t.read, text.Skip(start.End)
}

func (t table) read(line string, r *Record, c *cells) error {
	if strings.EqualFold(strings.TrimSpace(line), t.header) {
		return errHeaderAgain
	}
	line = strings.Clone(strings.TrimRight(line, "\r\n"))
	count, overfull := 0, false
	for more := true; more; count++ {
		var cell string
		var escaped bool
		cell, line, escaped, more = input.CutField(line, t.separator)
		if escaped {
			cell = strings.ReplaceAll(cell, `""`, `"`)
		}
		if count >= len(t.columns) {
			overfull = overfull || strings.TrimSpace(cell) != ""
		} else if column := t.columns[count]; column >= 0 {
			c[column] = strings.Trim(cell, " \t") // other space is part of the text
		}
	}
	if count < len(t.columns) || overfull {
		return fmt.Errorf("the line has %d cells and the header %d; if the file was cut short, run lan score again", count, len(t.columns))
	}
	r.Source, r.ID = text(c[colSource]), text(c[colID])
	r.User, r.PC, r.Activity = text(c[colUser]), text(c[colPC]), text(c[colActivity])
	r.Expected, r.Reasons = text(c[colExpected]), splitReasons(decode(c[colReasons]))
	return nil
}

func text(cell string) string { return restore(decode(cell)) }

// decode reads a cell that is not UTF-8 as Windows-1252, which Excel saves by default.
func decode(cell string) string {
	if !utf8.ValidString(cell) {
		cell, _ = charmap.Windows1252.NewDecoder().String(cell) // it maps every byte
	}
	return cell
}
