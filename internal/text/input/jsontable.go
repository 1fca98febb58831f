package input

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/valyala/fastjson"
)

// Answers to queries often name their columns once, and give each row as a list:
// {"columns": [{"name": "a"}], "rows": [[1]]}. This file makes objects of such rows.
// The keys are those of Log Analytics, Kusto, Splunk's json_rows, and Elasticsearch's SQL and ES|QL.
var (
	tableKeys  = []string{"tables"}
	columnKeys = []string{"columns", "fields"}
	rowKeys    = []string{"rows", "values"}
)

var errPartial = errors.New("the answer says that its query failed in part, so rows may be missing")

func isKey(key string, among []string) bool { return slices.Contains(among, strings.ToLower(key)) }

// columnNames gives each name as JSON, in its quotes, or nil if the text is no list of columns.
func columnNames(text string) (names []string) {
	list, _ := fastjson.Parse(text) // what is no JSON is no list
	for _, column := range list.GetArray() {
		name := cmp.Or(column.Get("name"), column.Get("ColumnName"), column)
		if name.Type() != fastjson.TypeString {
			return nil
		}
		names = append(names, name.String())
	}
	return names
}

// addRow adds the row that peek found, as an object.
func (s *scanner) addRow(columns []string) {
	line := s.line
	row := s.take()
	if !strings.HasPrefix(row, "[") {
		s.add(row, line, nil)
		return
	}
	var object []byte
	cells, count := &scanner{syntax: jsonSyntax, rest: row, final: true}, 0
	cells.inside(func() {
		object = append(append(append(append(object, ','), At(columns, count)...), ':'), cells.take()...)
		count++
	})
	switch {
	case cells.err != nil:
		s.add(row, line, cells.err)
	case count != len(columns):
		s.add(row, line, fmt.Errorf("the row has %d values for %d columns", count, len(columns)))
	default:
		object[0] = '{'
		s.add(ViewString(append(object, '}')), line, nil)
	}
}
