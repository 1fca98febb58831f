package serve

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"mime"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/zlib"
	"github.com/klauspost/compress/zstd"
	"github.com/tinylib/msgp/msgp"

	"lan/internal/text/input"
)

const (
	jsonType = "application/json"

	// LinesType is the content type of a batch in JSON Lines.
	LinesType = "application/x-ndjson"
)

var (
	errEncoding      = errors.New("send the events as they are, or with Content-Encoding gzip, deflate, zstd or snappy")
	errTooLarge      = errors.New("the body is too large")
	errTooManyEvents = errors.New("too many events")
)

// unpack undoes a Content-Encoding. No decoder takes much more memory than limit.
func unpack(body io.Reader, encoding string, limit int64) (io.ReadCloser, error) {
	switch strings.ToLower(strings.TrimSpace(encoding)) {
	case "", "identity":
		return io.NopCloser(body), nil
	case "gzip", "x-gzip":
		return gzip.NewReader(body)
	case "deflate":
		return zlib.NewReader(body)
	case "zstd":
		const window = 8 << 20 // the most that HTTP allows (RFC 9659)
		in, err := zstd.NewReader(body, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxMemory(uint64(max(limit, window))))
		if err != nil {
			return nil, err
		}
		return in.IOReadCloser(), nil
	case "snappy": // one block, not a stream
		packed, err := io.ReadAll(body)
		if err != nil {
			return nil, err
		}
		if size, _ := snappy.DecodedLen(packed); int64(size) > limit { // Decode reports a bad length
			return nil, errTooLarge
		}
		text, err := snappy.Decode(nil, packed)
		return io.NopCloser(bytes.NewReader(text)), err
	}
	return nil, errEncoding
}

// shape is how a body holds its events. The answer has the same.
type shape int

const (
	oneEvent shape = iota
	eventArray
	eventLines
)

// split cuts a body into at most so many events. Shippers often send no content
// type, or one that says little, so the body itself tells its shape.
func split(body []byte, contentType string, most int) (texts [][]byte, form shape, err error) {
	add := func(text []byte) error {
		if len(texts) == most {
			return errTooManyEvents
		}
		texts = append(texts, text)
		return nil
	}
	mediaType, _, _ := mime.ParseMediaType(contentType)
	if mediaType == "application/msgpack" || mediaType == "application/x-msgpack" {
		err = splitMessagePack(body, add)
		return texts, eventLines, err
	}
	body = trimLine(body)
	if cut := input.WindowsSplitter(input.ViewString(body)); cut != nil {
		err = splitWindows(body, cut, add)
		return texts, eventLines, err
	}
	switch {
	case mediaType == LinesType || mediaType == "application/jsonl":
	case len(body) == 0:
		return nil, oneEvent, errors.New("the body is empty: send an event, or an array of them")
	case body[0] == '[':
		err = splitArray(body, add)
		return texts, eventArray, err
	case json.Valid(body):
		return [][]byte{body}, oneEvent, nil
	case body[0] == '{':
		if err = splitValues(body, add); err == nil || errors.Is(err, errTooManyEvents) {
			return texts, eventLines, err
		}
		if texts = nil; !hasObjectLine(body) { // one broken object
			return [][]byte{body}, oneEvent, nil
		}
	case !bytes.Contains(body, []byte("\n")):
		return [][]byte{body}, oneEvent, nil
	}
	for line := range bytes.Lines(body) {
		if line = trimLine(line); len(line) > 0 {
			if err := add(line); err != nil {
				return nil, eventLines, err
			}
		}
	}
	return texts, eventLines, nil
}

// splitWindows reads Windows events that take several lines, as XML does.
func splitWindows(body []byte, cut input.Splitter, add func([]byte) error) error {
	return cut(bytes.NewReader(body), requestCost, func(chunk input.Chunk) error {
		defer chunk.Release()
		for event := range chunk.Records {
			if err := add([]byte(event.Text)); err != nil {
				return err
			}
		}
		return nil
	})
}

// hasObjectLine reports whether a body of several lines has one that looks like a whole object.
func hasObjectLine(body []byte) bool {
	for line := range bytes.Lines(body) {
		if len(line) < len(body) && line[0] == '{' && bytes.HasSuffix(trimLine(line), []byte("}")) {
			return true
		}
	}
	return false
}

// addValues passes on JSON values as far as the end of their array or input.
func addValues(in *json.Decoder, add func([]byte) error) (count int, err error) {
	for ; in.More(); count++ {
		var text json.RawMessage
		if err := in.Decode(&text); err != nil {
			return count, err
		}
		if err := add(text); err != nil {
			return count, err
		}
	}
	return count, nil
}

// splitValues reads JSON values that follow each other, with or without space between.
func splitValues(body []byte, add func([]byte) error) error {
	in := json.NewDecoder(bytes.NewReader(body))
	if _, err := addValues(in, add); err != nil {
		return err
	}
	if _, err := in.Token(); !errors.Is(err, io.EOF) {
		return errors.New("a bracket closes nothing")
	}
	return nil
}

func splitArray(body []byte, add func([]byte) error) error {
	in := json.NewDecoder(bytes.NewReader(body))
	_, _ = in.Token() // the bracket
	count, err := addValues(in, add)
	if err == nil {
		_, err = in.Token()
	}
	if err != nil {
		return fmt.Errorf("the array is not valid JSON after its first %d events, so none was counted: %w", count, err)
	}
	if _, err := in.Token(); !errors.Is(err, io.EOF) {
		return errors.New("more follows the array, so none of its events was counted")
	}
	return nil
}

// splitMessagePack reads Fluent Bit's default format, a run of [TIME, RECORD]
// or [[TIME, METADATA], RECORD]. It gives each as Fluent Bit's JSON has it.
func splitMessagePack(body []byte, add func([]byte) error) error {
	for count := 0; len(body) > 0; count++ {
		var parts [2][]byte
		size, rest, err := msgp.ReadArrayHeaderBytes(body)
		for i := 0; i < len(parts) && err == nil; i++ {
			body, err = msgp.Skip(rest)
			parts[i], rest = rest[:len(rest)-len(body)], body
		}
		var text bytes.Buffer
		if err == nil && (size != 2 || msgp.NextType(parts[1]) != msgp.MapType) {
			err = errors.New("it is no pair of a time and a record")
		} else if err == nil {
			_, err = msgp.UnmarshalAsJSON(&text, parts[1])
		}
		if err != nil {
			return fmt.Errorf("the body is not Fluent Bit's MessagePack after its first %d events, so none was counted: %w", count, err)
		}
		seconds := fluentTime(parts[0])
		if seconds < 0 { // marks the start or the end of a group of records
			continue
		}
		record := text.Bytes()
		if len(record) > len("{}") {
			record = fmt.Appendf(nil, `{"date":%d,%s`, seconds, record[1:])
		}
		if err := add(record); err != nil {
			return err
		}
	}
	return nil
}

func fluentTime(header []byte) int64 {
	if _, inner, err := msgp.ReadArrayHeaderBytes(header); err == nil {
		header = inner
	}
	if stamp, found := bytes.CutPrefix(header, []byte{0xd7, 0}); found && len(stamp) >= 8 { // seconds and nanoseconds
		if seconds := binary.BigEndian.Uint32(stamp); seconds < 1<<32-2 {
			return int64(seconds)
		}
		return -1
	}
	if seconds, _, err := msgp.ReadInt64Bytes(header); err == nil {
		return seconds
	}
	seconds, _, _ := msgp.ReadFloat64Bytes(header)
	return int64(seconds)
}
