package input

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"lan/internal/text/phrase"
)

// FindEncoding gives nil for UTF-8.
func FindEncoding(name string) (encoding.Encoding, error) {
	switch phrase.Plain(name) {
	case "", "auto", "utf8":
		return nil, nil
	}
	if e, err := htmlindex.Get(name); err == nil && e != encoding.Replacement {
		return e, nil
	}
	if e, err := ianaindex.IANA.Encoding(name); err == nil && e != nil {
		return e, nil
	}
	return nil, fmt.Errorf("unknown encoding %q: use a name like windows-1252, shift_jis, gbk or utf-16le", name)
}

// headSize is how much of a file is searched for its header.
const headSize = 64 << 10

// Text is a file as UTF-8 with LF or CRLF line ends.
type Text struct {
	*bufio.Reader
	Head     string // its first headSize bytes
	Whole    bool   // head is all of it
	Verbatim bool   // these are the file's own bytes, from offset on
	Offset   int64
}

// Decode trusts a byte-order mark first, then the stated encoding.
func Decode(r io.Reader, stated encoding.Encoding) (*Text, error) {
	t := &Text{Reader: bufio.NewReaderSize(r, headSize), Verbatim: true}
	if err := t.peek(); err != nil {
		return nil, err
	}
	if strings.HasPrefix(t.Head, "\ufeff") {
		if err := t.Skip(len("\ufeff")); err != nil {
			return nil, err
		}
	} else if e := detectEncoding(t.Head, stated); e != nil {
		if err := t.convert(e.NewDecoder()); err != nil {
			return nil, err
		}
	}
	if strings.Contains(t.Head, "\r") && !strings.Contains(t.Head, "\n") {
		if err := t.convert(carriageReturns{}); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func detectEncoding(head string, stated encoding.Encoding) encoding.Encoding {
	switch {
	case strings.HasPrefix(head, "\xff\xfe\x00\x00"), strings.HasPrefix(head, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)
	case strings.HasPrefix(head, "\xff\xfe"), strings.HasPrefix(head, "\xfe\xff"):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)
	case stated != nil || len(head) < 4:
		return stated
	case head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// Widen makes the head long enough for any record.
func (t *Text) Widen() error {
	t.Reader = bufio.NewReaderSize(t.Reader, MaxLine+headSize)
	return t.peek()
}

func (t *Text) peek() error {
	head, err := t.Peek(t.Size())
	if t.Head, t.Whole = string(head), errors.Is(err, io.EOF); t.Whole {
		return nil
	}
	return err
}

// Skip drops the first n bytes of the head.
func (t *Text) Skip(n int) error {
	if _, err := t.Discard(n); err != nil {
		return err
	}
	t.Offset += int64(n)
	return t.peek()
}

func (t *Text) convert(how transform.Transformer) error {
	t.Reader, t.Verbatim = bufio.NewReaderSize(transform.NewReader(t.Reader, how), headSize), false
	return t.peek()
}

// carriageReturns turns old Mac line ends into LF.
type carriageReturns struct{ transform.NopResetter }

func (carriageReturns) Transform(dst, src []byte, _ bool) (written, read int, err error) {
	n := copy(dst, bytes.ReplaceAll(src, []byte{'\r'}, []byte{'\n'}))
	if n < len(src) {
		err = transform.ErrShortDst
	}
	return n, n, err
}

// TableStart is the first line of a table, below any title.
type TableStart struct {
	Separator   byte
	Fields      []string
	Offset, End int   // of that line, within the head
	Line        int64 // its number
	Titles      int   // lines above it that are not blank
}

// Below is where the rows begin if that line is a header.
func (s TableStart) Below() Chunk {
	return Chunk{Offset: int64(s.End), Line: s.Line + 1, Separator: s.Separator}
}

// FindTable tries each of the first lines with each usual separator, until accept takes one.
func FindTable(head string, accept func(fields []string) bool) (TableStart, bool) {
	return FindTableAt(head, func(start TableStart) bool { return accept(start.Fields) })
}

// FindTableAt is FindTable for a test that also looks below the line.
func FindTableAt(head string, accept func(TableStart) bool) (TableStart, bool) {
	const mostLines = 100
	var start TableStart
	for line := range strings.Lines(head) {
		if start.Line++; start.Line > mostLines {
			break
		}
		start.Offset, start.End = start.End, start.End+len(line)
		if IsBlank(line) {
			continue
		}
		for _, start.Separator = range []byte(",;\t|") {
			if start.Fields = SplitFields(line, start.Separator); accept(start) {
				return start, true
			}
		}
		start.Titles++
	}
	return start, false
}

// FirstLine is for messages about a file whose table was not found.
func FirstLine(head string) string {
	line, _, _ := strings.Cut(strings.TrimSpace(head), "\n")
	return phrase.Quote(strings.TrimSpace(line))
}
