package mapping

import (
	"github.com/valyala/fastjson"

	"lan/internal/text/input"
)

// unwrap finds the record inside an envelope: an export of Elasticsearch (_source) or Splunk
// (result, _raw), an event of EventBridge (detail), or a line that a shipper passes on.
func (r *Reader) unwrap(rec Record) (inner Record, ok bool) {
	open := func(key string, v func() value) {
		switch key {
		case "_source", "result", "detail":
			if nested := v().nested; nested.GetObject() != nil {
				inner, ok = Record{JSON: nested}, true
			}
		case "_raw", "message", "MESSAGE", "log":
			if text := v().text; text != "" && !ok {
				if inner, ok = (Record{Line: text}), true; text[0] == '{' {
					inner.JSON, _ = r.parse(text) // if it is no JSON, it stays a line
				}
			}
		}
	}
	for i, name := range rec.Names {
		open(name, func() value { return value{text: input.At(rec.Cells, i)} })
	}
	rec.JSON.GetObject().Visit(func(key []byte, member *fastjson.Value) {
		open(input.ViewString(key), func() value { return jsonValue(member) })
	})
	return inner, ok
}
