package input

import (
	"errors"
	"fmt"
	"strings"

	"golang.org/x/text/encoding"

	"lan/internal/text/phrase"
)

// table is a small CSV file, of answers or of staff, in any form that a log may have.
type table struct {
	name  string
	Text  *Text
	Start TableStart
}

var ErrNoTable = errors.New("no table")

// OpenTable finds the first line that one of the tests accepts, trying them in
// turn, and returns that test's index. An empty file gives a nil table.
func OpenTable(f Opened, stated encoding.Encoding, tests ...func(fields []string) bool) (*table, int, error) {
	text, err := Decode(f.Body, stated)
	if err != nil {
		return nil, 0, Unreadable(f.Name, err)
	}
	if text.Whole && IsBlank(text.Head) {
		return nil, 0, nil
	}
	t := &table{name: f.Name, Text: text}
	for i, test := range tests {
		var found bool
		if t.Start, found = FindTable(text.Head, test); found {
			return t, i, nil
		}
	}
	return t, 0, ErrNoTable
}

// ColumnOf is the place in a header of the first of the plain names that it has, or -1.
func ColumnOf(header []string, names ...string) int {
	for _, name := range names {
		for i, candidate := range header {
			if phrase.Plain(candidate) == name {
				return i
			}
		}
	}
	return -1
}

// At is a row's i'th field, or "" if it has none.
func At(row []string, i int) string {
	if i < 0 || i >= len(row) {
		return ""
	}
	return row[i]
}

// Cell is a copy of At.
func Cell(row []string, i int) string { return strings.Clone(At(row, i)) }

// Each passes on the rows that are not blank, from the first line or the one after it.
func (t *table) Each(headed bool, use func(row []string, line int64) error) error {
	skip, first := t.Start.Offset, t.Start.Line
	if headed {
		skip, first = t.Start.End, first+1
	}
	if err := t.Text.Skip(skip); err != nil {
		return Unreadable(t.name, err)
	}
	for r := range Records(t.Text, Chunk{Line: first, Separator: t.Start.Separator}) {
		if r.Problem == nil {
			r.Problem = use(SplitFields(r.Text, t.Start.Separator), r.Line)
		}
		if r.Problem != nil {
			return fmt.Errorf("%s line %d: %w", t.name, r.Line, r.Problem)
		}
	}
	return nil
}
