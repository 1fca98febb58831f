package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
	"unsafe"

	"github.com/valyala/fastjson"

	"lan/data/internal/field"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

// Record is one record of any format: a JSON object, named cells, or a line of text.
type Record struct {
	JSON         *fastjson.Value
	Names, Cells []string
	Line         string
}

func (rec Record) isLine() bool { return rec.JSON == nil && rec.Names == nil }

func (rec Record) String() string {
	if rec.JSON != nil {
		return rec.JSON.String()
	}
	return strings.TrimSpace(rec.Line + strings.Join(rec.Cells, ","))
}

// value is what a record holds under one name.
type value struct {
	text   string
	nested *fastjson.Value // an object or a list, in place of text
	found  bool
	null   bool
	known  bool // it has been worked out for this record
}

func jsonValue(v *fastjson.Value) value {
	switch v.Type() {
	case fastjson.TypeString:
		return value{text: strings.TrimSpace(input.ViewString(v.GetStringBytes())), found: true}
	case fastjson.TypeObject, fastjson.TypeArray:
		return value{nested: v, found: true}
	}
	text := input.ViewString(v.MarshalTo(nil))
	if text == "null" || strings.EqualFold(text, "NaN") {
		return value{found: true, null: true}
	}
	return value{text: text, found: true}
}

func (v value) String() string {
	if v.nested != nil {
		return v.nested.String()
	}
	return v.text
}

// fill gives a field of a row this value.
func (v value) fill(raw *field.Raw, f field.Field) error {
	switch list := v.nested != nil && v.nested.Type() == fastjson.TypeArray; {
	case !v.found || v.null:
		return nil
	case list && f == field.Attachments:
		v.text = strconv.Itoa(len(v.nested.GetArray()))
	case list && (f >= field.To && f <= field.BCC || f == field.Party):
		var each []string
		for _, address := range v.nested.GetArray() {
			each = append(each, jsonValue(address).String())
		}
		v.text = strings.Join(each, ";")
	case v.nested != nil:
		return fmt.Errorf("%q is an object or a list, where one value is needed", f)
	}
	raw.Values[f] = v.text
	raw.Present.Add(f)
	return nil
}

// ReadCERT fills raw from an object with CERT's names for its keys, and counts its other keys.
func ReadCERT(object *fastjson.Value, raw *field.Raw) (others int, err error) {
	*raw = field.Raw{}
	object.GetObject().Visit(func(key []byte, v *fastjson.Value) {
		switch f := field.Named(input.ViewString(key)); {
		case f == field.None:
			others++
		case f >= field.FirstDetail:
			_ = jsonValue(v).fill(raw, f) // shippers add objects under such names, as Filebeat does "agent"
		case raw.Present.Has(f):
			err = errors.Join(err, fmt.Errorf("%s is given twice", phrase.Quote(string(key))))
		default:
			err = errors.Join(err, jsonValue(v).fill(raw, f))
		}
	})
	return others, err
}

// parsed is a JSON text within the current record, or the record itself.
type parsed struct {
	parser fastjson.Parser
	text   string
	value  *fastjson.Value
	err    error
}

// unwinding is what the parser says at each level above a mistake.
var unwinding = regexp.MustCompile(`^(cannot parse [\w ]+: )+|; unparsed tail.*`)

// parse parses each text once for a record.
func (r *Reader) parse(text string) (*fastjson.Value, error) {
	for _, p := range r.parsed[:r.inUse] {
		if len(p.text) == len(text) && unsafe.StringData(p.text) == unsafe.StringData(text) {
			return p.value, p.err
		}
	}
	if r.inUse == len(r.parsed) {
		r.parsed = append(r.parsed, new(parsed))
	}
	p := r.parsed[r.inUse]
	r.inUse, p.text = r.inUse+1, text
	if p.value, p.err = p.parser.Parse(text); p.err != nil {
		p.err = fmt.Errorf("%.160s", phrase.Printable(unwinding.ReplaceAllString(p.err.Error(), "")))
	}
	return p.value, p.err
}

// Object starts on a record that is a JSON object. What came of the last record is void.
func (r *Reader) Object(text string) (Record, error) {
	r.inUse = 0
	object, err := r.parse(text)
	if err != nil {
		return Record{}, fmt.Errorf("this is not a JSON object: %w", err)
	}
	if object.Type() != fastjson.TypeObject {
		return Record{}, errors.New(`this is not a JSON object like {"source": "logon", "id": ...}`)
	}
	return Record{JSON: object}, nil
}

// find looks a path up in a record.
func (r *Reader) find(rec Record, path string) (v value) {
	if rec.JSON != nil {
		return r.descend(value{nested: rec.JSON}, path)
	}
	for i, name := range rec.Names {
		if rest, ok := cutKey(path, name); ok && v.text == "" && v.nested == nil {
			if cell := r.descend(value{text: input.At(rec.Cells, i), found: true}, rest); cell.found {
				v = cell
			}
		}
	}
	return v
}

// cutKey takes a key off the start of a path, in any case. A key may hold dots.
func cutKey(path, key string) (rest string, ok bool) {
	n := len(key)
	if n > len(path) || n == 0 || n < len(path) && (path[n] != '.' && path[n] != '[' || path[n:] == ".") || !strings.EqualFold(path[:n], key) {
		return "", false
	}
	return strings.TrimPrefix(path[n:], "."), true
}

// descend follows a path into objects, lists, and JSON that is held as text.
func (r *Reader) descend(from value, path string) (v value) {
	if path == "" {
		return from
	}
	nested := from.nested
	if strings.HasPrefix(from.text, "{") || strings.HasPrefix(from.text, "[") {
		var err error
		if nested, err = r.parse(from.text); err != nil && from.text[0] == '{' {
			r.broken = fmt.Errorf("the JSON in %s is broken: %w", phrase.Quote(from.text), err)
		}
	}
	if nested == nil {
		return v
	}
	if nested.Type() == fastjson.TypeArray {
		return r.element(nested.GetArray(), path)
	}
	nested.GetObject().Visit(func(key []byte, member *fastjson.Value) {
		if v.found || len(key) == 0 || key[0]|0x20 != path[0]|0x20 && key[0] < utf8.RuneSelf { // most keys end here, cheaply
			return
		}
		if rest, ok := cutKey(path, input.ViewString(key)); ok {
			v = r.descend(jsonValue(member), rest)
		}
	})
	return v
}

// element follows a path that starts 0, [0], [-1], [key=text] or [*] into a list.
func (r *Reader) element(all []*fastjson.Value, path string) value {
	end := "."
	if path[0] == '[' {
		path, end = path[1:], "]"
	}
	which, rest, _ := strings.Cut(path, end)
	if which == "*" {
		return r.everyElement(all, strings.TrimPrefix(rest, "."))
	}
	i, err := strconv.Atoi(which)
	if key, want, byKey := strings.Cut(which, "="); byKey && key != "" {
		i = slices.IndexFunc(all, func(v *fastjson.Value) bool { return r.descend(jsonValue(v), key).text == want })
	} else if err != nil {
		return value{}
	} else if i < 0 {
		i += len(all)
	}
	if i < 0 || i >= len(all) {
		return value{}
	}
	return r.descend(jsonValue(all[i]), strings.TrimPrefix(rest, "."))
}

// everyElement joins with ';' what a path gives for each element of a list.
func (r *Reader) everyElement(all []*fastjson.Value, path string) value {
	var texts []string
	for _, element := range all {
		if text := r.descend(jsonValue(element), path).String(); text != "" {
			texts = append(texts, text)
		}
	}
	return value{text: strings.Join(texts, ";"), found: true}
}

// cut names the parts of a line, if it has the source's form.
func (s *Source) cut(line string) (Record, bool) {
	if line = strings.TrimRight(line, " \r\n"); s.pattern != nil {
		cells := s.pattern.FindStringSubmatch(line)
		return Record{Names: s.pattern.SubexpNames(), Cells: cells}, cells != nil
	}
	cells := input.SplitFields(line, s.separator)
	extra := cells[min(len(cells), len(s.Header)):]
	return Record{Names: s.Header, Cells: cells}, len(cells) >= len(s.Header) && (s.separator == ' ' || cmp.Or(extra...) == "")
}
