package scorefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/valyala/fastjson"

	"lan/internal/text/safetext"
)

// jsonReader reads one JSON object a line.
type jsonReader struct {
	lines  *bufio.Scanner
	parser fastjson.Parser
	at     int
}

func newJSONReader(in io.Reader) *jsonReader {
	lines := bufio.NewScanner(in)
	lines.Buffer(make([]byte, headSize), maxLine)
	return &jsonReader{lines: lines}
}

func (in *jsonReader) line() int { return in.at }

func (in *jsonReader) next(r *Record, c *cells) error {
	object, err := in.object()
	if err != nil {
		return err
	}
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

func (in *jsonReader) object() (*fastjson.Object, error) {
	for in.at++; in.lines.Scan(); in.at++ {
		line := bytes.TrimSpace(in.lines.Bytes())
		if len(line) == 0 {
			continue
		}
		value, err := in.parser.ParseBytes(line)
		if err != nil {
			return nil, fmt.Errorf("%.160s; if the file was cut short, run lan score again", safetext.Text(err.Error()))
		}
		return value.Object()
	}
	if err := in.lines.Err(); errors.Is(err, bufio.ErrTooLong) {
		return nil, errLongLine
	} else if err != nil {
		return nil, err
	}
	return nil, io.EOF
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
