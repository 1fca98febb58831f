package scorefile

import (
	"fmt"
	"slices"

	"github.com/valyala/fastjson"

	"lan/internal/text/safetext"
)

// readJSON gives the syntax of one JSON object a line.
func readJSON() syntax {
	var parser fastjson.Parser
	return func(line string, r *Record, c *cells) error {
		value, err := parser.Parse(line)
		if err != nil {
			return fmt.Errorf("%.160s; if the file was cut short, run lan score again", safetext.Text(err.Error()))
		}
		return readObject(value, r, c)
	}
}

func readObject(object *fastjson.Value, r *Record, c *cells) error {
	for column, name := range columnNames {
		value := object.Get(name)
		switch {
		case value == nil && column < colSurprise:
			return fmt.Errorf("the object has no %q; give a file that lan score wrote", name)
		case column == colReasons:
			r.Reasons = nil
			for _, reason := range value.GetArray() {
				r.Reasons = append(r.Reasons, scalar(reason))
			}
		case value != nil && slices.Contains([]fastjson.Type{fastjson.TypeObject, fastjson.TypeArray}, value.Type()):
			return fmt.Errorf("%q is a JSON %s, and should be a single value", name, value.Type())
		default:
			c[column] = scalar(value)
		}
	}
	r.Source, r.ID, r.User, r.PC = c[colSource], c[colID], c[colUser], c[colPC]
	r.Activity, r.Expected = c[colActivity], c[colExpected]
	return nil
}

// scalar returns a value as a CSV cell would hold it.
func scalar(value *fastjson.Value) string {
	switch {
	case value == nil || value.Type() == fastjson.TypeNull:
		return ""
	case value.Type() == fastjson.TypeString:
		return string(value.GetStringBytes())
	}
	return value.String()
}
