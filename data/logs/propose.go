package logs

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"lan/data/internal/field"
	"lan/data/internal/mapping"
	"lan/internal/store/parquetjson"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// ProposeMapping drafts a mapping file for the tables under root that cannot be
// read as they are, from their columns' names and first values. It gives "" if there are none.
func ProposeMapping(ctx context.Context, root string, o ReadOptions) (string, error) {
	const mostShapes = 5
	d, err := o.dialect()
	if err != nil {
		return "", err
	}
	files, err := input.List(root)
	if err != nil {
		return "", err
	}
	l := Logs{options: o, dialect: d}
	var shapes []*shape
	want := func(rel string) bool { _, table := input.TableStem(rel); return table && !isCompanion(rel) }
	for _, file := range files {
		if file.Err != nil || !file.Info.Mode().IsRegular() || l.isOwnFile(file) || !file.Named && !want(file.Rel) {
			continue
		}
		// What is wrong with a file is for the reading to report.
		_ = file.Visit(ctx, want, func(opened input.Opened) error {
			if _, text, err := l.open(opened, false); err != nil && text != nil {
				s := shapeOf(opened, text.Head)
				if i := slices.IndexFunc(shapes, s.sameAs); i >= 0 {
					shapes[i].files = append(shapes[i].files, opened.Rel)
				} else if len(s.rows) > 0 && len(s.names) > 1 && len(shapes) < mostShapes && (opened.Named || s.guess()[field.Time] != "") {
					shapes = append(shapes, s)
				}
			}
			return nil
		})
	}
	if shapes == nil {
		return "", ctx.Err()
	}
	text := "# A guess from the first rows. Correct it, save it, and give it as --mapping.\nversion: 2\nsources:\n"
	for _, s := range shapes {
		text += s.propose()
	}
	return text, ctx.Err()
}

// shape is the columns of some files, with the first rows of one.
type shape struct {
	files      []string
	names      []string
	rows       []map[string]string
	headerless bool
	spaces     bool
}

func (s *shape) sameAs(other *shape) bool { return slices.Equal(s.names, other.names) }

func (s *shape) add(names, values []string) {
	row := map[string]string{}
	for i, name := range names {
		if row[name] = input.Cell(values, i); name != "" && !slices.Contains(s.names, name) {
			s.names = append(s.names, name)
		}
	}
	s.rows = append(s.rows, row)
}

func shapeOf(f input.Opened, head string) *shape {
	s := &shape{files: []string{f.Rel}}
	var records []string
	switch {
	case strings.HasPrefix(head, parquetjson.Magic):
		records = firstRecords(func(emit func(input.Chunk) error) error {
			return parquetFile{path: f.Path}.split(nil, sampleSize, emit)
		})
	case jsonStart.MatchString(head):
		_, records = longestList(head)
	default:
		s.addTable(head)
	}
	var r mapping.Reader
	for _, record := range records {
		if rec, err := r.Object(record); err == nil {
			s.add(flatten(rec.JSON, ""))
		}
	}
	return s
}

// addTable takes the separator that most lines agree on, and the first of those lines as the header unless it holds a time.
func (s *shape) addTable(head string) {
	if match := fieldsComment.FindStringSubmatchIndex(head); match != nil {
		head = head[match[4]:]
	}
	var best [][]string
	for _, separator := range []byte(",;\t| ") {
		byWidth := map[int][][]string{}
		for _, record := range firstRecords(linesOf(head, separator)) {
			if cells := input.SplitFields(record, separator); len(cells) > 2 && record[0] != '#' {
				byWidth[len(cells)] = append(byWidth[len(cells)], cells)
			}
		}
		for _, width := range slices.Sorted(maps.Keys(byWidth)) {
			if rows := byWidth[width]; len(rows) > len(best) && (separator != ' ' || len(rows) > 2*len(best)) {
				best, s.spaces = rows, separator == ' '
			}
		}
	}
	if best == nil {
		return
	}
	names := best[0]
	if s.headerless = slices.ContainsFunc(names, func(cell string) bool { return isTime(cell) || isTime(cell+" 00:00") }); s.headerless {
		names = nil
		for i := range best[0] {
			names = append(names, fmt.Sprint("column", i+1))
		}
	} else {
		best = best[1:]
	}
	for _, cells := range best {
		s.add(names, cells)
	}
}

func isTime(text string) bool { return stamp.Orders(text) != nil }

func isAddress(text string) bool {
	address, _ := field.Address.Clean(text)
	_, err := netip.ParseAddr(address)
	return err == nil
}

// guesses say how to know each role's column: by the endings of its name, the best first, and by what all its values must be.
var guesses = []struct {
	role    field.Field
	endings string
	holds   func(string) bool
}{
	{field.Time, "timestamp datetime time date *", isTime},
	{field.Date, "date day *", func(text string) bool { return isTime(text + " 00:00") }},
	{field.Time, "time clock *", func(text string) bool { return isTime("2010-01-01 " + text) }},
	{field.Agent, "useragent browser agent", nil},
	{field.User, "username userprincipalname upn user login account actorname actoremail email actor employee person who userid employeeid principal", nil},
	{field.ID, "eventid uuid guid recordid transactionid", nil},
	{field.PC, "hostname computer computername workstation machine devicename host device pc", nil},
	{field.Activity, "activity action operation eventtype eventname event what verb type", nil},
	{field.Outcome, "outcome result status success", func(text string) bool { _, err := field.Outcome.Clean(text); return err == nil }},
	{field.Address, "sourceip srcip clientip remoteip ipaddress ip *", isAddress},
	{field.Country, "country countrycode", nil},
	{field.Application, "application appname app service", nil},
	{field.URL, "url uri", nil},
	{field.Filename, "filename filepath file path", nil},
	{field.Object, "object resource target document door command", nil},
}

// values are a column's, but for the empty ones.
func (s *shape) values(name string) (values []string) {
	for _, row := range s.rows {
		if value := row[name]; value != "" && value != "-" {
			values = append(values, value)
		}
	}
	return values
}

func (s *shape) guess() (columns [field.Count]string) {
	if i := input.ColumnOf(s.names, "id"); i >= 0 {
		columns[field.ID] = s.names[i]
	}
	for _, g := range guesses {
		for ending := range strings.FieldsSeq(g.endings) {
			for _, name := range s.names {
				values := s.values(name)
				named := ending == "*" || strings.HasSuffix(phrase.Plain(name), ending)
				fit := values != nil && (g.holds == nil || !slices.ContainsFunc(values, func(v string) bool { return !g.holds(v) }))
				if named && fit && columns[g.role] == "" && !slices.Contains(columns[:], name) && (g.role != field.Date || columns[field.Time] == "") {
					columns[g.role] = name
				}
			}
		}
	}
	if ids := s.values(columns[field.ID]); len(slices.Compact(slices.Sorted(slices.Values(ids)))) < len(s.rows) {
		columns[field.ID] = ""
	}
	return columns
}

func (s *shape) propose() string {
	var b strings.Builder
	stem, _ := input.TableStem(s.files[0])
	name := cmp.Or(strings.ToLower(strings.Trim(stem, "0123456789-_. ")), "log")
	var patterns []string
	for _, rel := range s.files {
		patterns = append(patterns, strconv.Quote(digits.ReplaceAllString(wildcards.Replace(input.UnrotatedName(rel)), "*")))
	}
	fmt.Fprintf(&b, "  - name: %q\n    files: [%s]\n", name, strings.Join(slices.Compact(slices.Sorted(slices.Values(patterns))), ", "))
	if s.headerless {
		fmt.Fprintf(&b, "    header: [%s]\n", strings.Join(s.names, ", "))
	}
	if s.headerless && s.spaces {
		b.WriteString("    separator: space\n")
	}
	columns := s.guess()
	if columns[field.Activity] == "" {
		b.WriteString("    activity: Event # or name a column as the role activity\n")
	}
	b.WriteString("    columns:\n")
	example := func(name string) string { return phrase.Quote(cmp.Or(s.values(name)...)) }
	for f := range field.Count {
		if column := columns[f]; column != "" {
			fmt.Fprintf(&b, "      %s: %q # %s\n", f, column, example(column))
		} else if f == field.User || f == field.Time {
			fmt.Fprintf(&b, "      %s: # name its column\n", f)
		}
	}
	const mostUnused = 20
	unused := slices.DeleteFunc(slices.Clone(s.names), func(name string) bool { return slices.Contains(columns[:], name) || s.values(name) == nil })
	for _, name := range unused[:min(len(unused), mostUnused)] {
		fmt.Fprintf(&b, "      # not used: %s, such as %s\n", phrase.Quote(name), example(name))
	}
	return b.String()
}

var (
	digits    = regexp.MustCompile(`\d+([-_]\d+)*`)
	wildcards = strings.NewReplacer("[", "?", "]", "?", `\`, "?")
)
