package mapping

import (
	"regexp"
	"slices"
	"strings"

	"github.com/valyala/fastjson"

	"lan/internal/text/input"
)

const mostEnvelopes = 4

// open adds, to a list that has one record, what lies within it, from the outside in.
func (r *Reader) open(layers []Record) []Record {
	r.unopened = nil
	for ok := true; ok && len(layers) <= mostEnvelopes; {
		var inner Record
		if last := len(layers) - 1; layers[last].isLine() {
			inner, ok = r.windowsEvent(layers[last].Line, layers[max(last-1, 0)])
		} else {
			inner, ok = r.unwrap(layers[last])
		}
		if ok {
			layers = append(layers, inner)
		}
	}
	return layers
}

// member is a cell of a table's row, or what a key of an object holds.
type member struct {
	cell string
	json *fastjson.Value
}

// value is put off until it is needed, since most members are passed over.
func (m member) value() value {
	if m.json != nil {
		return jsonValue(m.json)
	}
	return value{text: m.cell}
}

func (rec Record) members(visit func(name string, m member)) {
	for i, name := range rec.Names {
		visit(name, member{cell: input.At(rec.Cells, i)})
	}
	rec.JSON.GetObject().Visit(func(key []byte, v *fastjson.Value) { visit(input.ViewString(key), member{json: v}) })
}

func (rec *Record) add(name, cell string) {
	rec.Names, rec.Cells = append(rec.Names, name), append(rec.Cells, cell)
}

// unwrap finds the record inside an envelope: an export of Elasticsearch (_source, fields) or Splunk
// (result, _raw), an event of EventBridge (detail), or a line that a shipper passes on.
func (r *Reader) unwrap(rec Record) (inner Record, ok bool) {
	var text, column, data string
	var object, fields *fastjson.Value
	hit := false
	rec.members(func(name string, m member) {
		switch name {
		case "_source", "result", "detail":
			if nested := m.value().nested; nested.GetObject() != nil {
				object = nested
			}
		case "_id", "_index":
			hit = true
		case "fields":
			fields = m.value().nested
		case "_raw", "message", "MESSAGE", "log":
			if text == "" {
				text = m.value().text
			}
		default:
			if (strings.EqualFold(name, "Payload") || strings.EqualFold(name, "EventData")) && eventData.MatchString(m.value().text) {
				column, data = name, m.value().text
			}
		}
	})
	switch {
	case object != nil:
		return Record{JSON: object}, true
	case hit && fields.GetObject() != nil:
		return Record{JSON: withoutListsOfOne(fields)}, true
	case column != "":
		return r.withEventData(rec, column, data)
	case strings.HasPrefix(text, "{"):
		inner.JSON, _ = r.parse(text) // if it is no JSON, it stays a line
	}
	inner.Line = text
	return inner, text != ""
}

// withoutListsOfOne undoes Elasticsearch's habit of giving each of a hit's fields as a list.
func withoutListsOfOne(fields *fastjson.Value) *fastjson.Value {
	plain := new(fastjson.Arena).NewObject() // a mapping may still mean the hit's own lists
	fields.GetObject().Visit(func(key []byte, field *fastjson.Value) {
		if all := field.GetArray(); len(all) == 1 && jsonValue(all[0]).nested == nil {
			field = all[0]
		}
		plain.Set(input.ViewString(key), field)
	})
	return plain
}

// windowsEvent names the values of an event that is XML, or Splunk's text. That text has
// the clock of the PC, in no zone, so the time of its envelope comes first.
func (r *Reader) windowsEvent(text string, envelope Record) (Record, bool) {
	names, cells, err := input.WindowsFields(text)
	if names == nil {
		r.unopened = err
		return Record{}, false
	}
	indexed := r.find(envelope, "_time").text
	return Record{Names: slices.Insert(names, 0, "_time"), Cells: slices.Insert(cells, 0, indexed)}, true
}

var eventData = regexp.MustCompile(`^(<|\{\s*")(EventData|UserData|DataItem)\b`)

// withEventData spreads out the column in which a table keeps a Windows event's own
// values: as XML in Sentinel's EventData, and as JSON made of that XML in EvtxECmd's Payload.
func (r *Reader) withEventData(rec Record, column, text string) (whole Record, ok bool) {
	rec.members(func(name string, m member) {
		if name != column {
			whole.add(name, m.value().text)
		}
	})
	if text[0] == '<' {
		names, cells, err := input.XMLFields(text)
		whole.Names, whole.Cells, r.broken = append(whole.Names, names...), append(whole.Cells, cells...), err
		return whole, err == nil
	}
	whole.addElements("", r.descend(value{text: text}, eventData.FindStringSubmatch(text)[2]).nested)
	return whole, r.broken == nil
}

// addElements names the values of XML that was turned into JSON, as input.XMLFields would have.
func (rec *Record) addElements(name string, v *fastjson.Value) {
	switch {
	case v == nil:
	case v.Exists("@Name"):
		rec.add(string(v.GetStringBytes("@Name")), strings.TrimSpace(string(v.GetStringBytes("#text"))))
	case v.Type() == fastjson.TypeObject:
		v.GetObject().Visit(func(key []byte, field *fastjson.Value) { rec.addElements(string(key), field) })
	case v.Type() == fastjson.TypeArray:
		for _, element := range v.GetArray() {
			rec.addElements(name, element)
		}
	default:
		rec.add(name, jsonValue(v).text)
	}
}

var journalMark = regexp.MustCompile(`^-- (Boot [[:xdigit:]]+|Reboot|No entries|(Logs|Journal) begins? at .*) --\s*$`)

// IsMark knows what an export says of itself, between its records: journalctl's
// lines about restarts, and the object that ends Splunk's results, unless that reports a fault.
func (rec Record) IsMark() bool {
	if rec.JSON == nil {
		return journalMark.MatchString(rec.Line)
	}
	only := rec.JSON.Exists("lastrow") || rec.JSON.Exists("messages")
	rec.members(func(key string, _ member) {
		only = only && slices.Contains([]string{"preview", "offset", "lastrow", "messages"}, key)
	})
	return only && !slices.ContainsFunc(rec.JSON.GetArray("messages"), func(message *fastjson.Value) bool {
		return string(message.GetStringBytes("type")) != "INFO"
	})
}
