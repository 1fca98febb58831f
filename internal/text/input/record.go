package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"strings"
	"sync"
	"unsafe"
)

// This file frames and cuts CSV records. encoding/csv would copy every row's
// content, and cannot resume after a broken quote or split a file among cores.

// MaxLine is the most bytes that one record may take.
const MaxLine = 1 << 20

// TooLong is the problem of a record beyond the limit.
func TooLong(limit int) error {
	return fmt.Errorf("the row is longer than the limit of %d bytes", limit)
}

var errQuote = errors.New(`a field opens with a quote that is not closed at its end (a quote within it must be doubled: "")`)

// frame finds the length of the first record of s, line end included, or 0 if
// that takes more input. A zero separator means plain lines. A record with a
// broken quote ends with the line on which that quote opens, so it never
// swallows good rows.
func (c *Chunk) frame(s string, final bool) (n int, multiline bool, problem error) {
	separator, limit := c.Separator, cmp.Or(c.Limit, MaxLine)
	window, complete := s[:min(len(s), limit+1)], final || len(s) > limit
	for at, end := 0, 0; ; {
		if at >= end { // find the end of the line that holds at
			multiline = multiline || at > end
			if i := strings.IndexByte(s[at:], '\n'); i >= 0 {
				end = at + i + 1
			} else if end = len(s); !complete {
				return 0, false, nil
			}
			if end > limit {
				return end, multiline, TooLong(limit)
			}
		}
		i := strings.IndexByte(s[at:end], '"')
		if i < 0 || separator == 0 {
			return end, multiline, nil
		}
		before := strings.TrimRight(s[:at+i], " ")
		if at += i + 1; before == "" || before[len(before)-1] == separator {
			length, _ := quotedLength(window[at:])
			after := ""
			if length >= 0 {
				after = strings.TrimLeft(window[at+length+1:], " \r")
			}
			if after == "" && !complete {
				return 0, false, nil
			}
			if length < 0 || after != "" && after[0] != separator && after[0] != '\n' {
				return end, multiline, errQuote
			}
			at += length + 1
		}
	}
}

// quotedLength finds the closing quote of a field whose opening one precedes s.
func quotedLength(s string) (length int, escaped bool) {
	for {
		i := strings.IndexByte(s[length:], '"')
		if i < 0 {
			return -1, false
		}
		if length += i; length+1 == len(s) || s[length+1] != '"' {
			return length, escaped
		}
		length, escaped = length+2, true
	}
}

// CutField takes the first field off a record. If escaped, its quotes are still doubled.
func CutField(s string, separator byte) (value, rest string, escaped, more bool) {
	for s != "" && s[0] == ' ' {
		s = s[1:]
	}
	if s != "" && s[0] == '"' {
		if length, escaped := quotedLength(s[1:]); length >= 0 {
			value, s = s[1:1+length], s[length+2:]
			i := strings.IndexByte(s, separator)
			return value, s[i+1:], escaped, i >= 0
		}
	}
	if i := strings.IndexByte(s, separator); i >= 0 {
		return s[:i], s[i+1:], false, true
	}
	return s, "", false, false
}

func FieldText(value string, escaped bool) string {
	if escaped {
		value = strings.ReplaceAll(value, `""`, `"`)
	}
	if n := len(value); n > 0 && value[0]-'!' <= '~'-'!' && value[n-1]-'!' <= '~'-'!' {
		return value
	}
	return strings.TrimSpace(value)
}

// SplitFields cuts a whole record. If the separator is a space, several count as one.
func SplitFields(record string, separator byte) []string {
	var fields []string
	for more := true; more; {
		var value string
		var escaped bool
		value, record, escaped, more = CutField(record, separator)
		more = more && (separator != ' ' || strings.TrimSpace(record) != "")
		fields = append(fields, FieldText(value, escaped))
	}
	return fields
}

// IsBlank reports a record of nothing but separators, empty fields and space.
func IsBlank(record string) bool {
	return record == "" || record[0]-'A' > '~'-'A' && strings.Trim(record, " \t\r\n,;\"\x1a\u00a0\ufeff") == "" ||
		record[0] == '|' && strings.Trim(record, "| \r\n") == ""
}

// Chunk is a run of whole records.
type Chunk struct {
	Buffer    *[]byte
	Offset    int64  // in the decoded text
	Line      int64  // of its first record
	Separator byte   // of fields that may be in quotes; zero for plain lines
	Limit     int    // of a record, in bytes, if that is not MaxLine
	marks     []mark // the records' ends, where lines do not tell
	simple    bool   // every line is a record, so quotes need no second look
}

// Record is a line, or several if they belong together.
type Record struct {
	Text    string
	Line    int64
	Broken  bool // by a line end within quotes
	Problem error
}

// Records yields the chunk's records, blank ones included.
func (c Chunk) Records(yield func(Record) bool) {
	start := 0
	for _, m := range c.marks {
		if !yield(Record{Text: c.Text()[start:m.end], Line: m.line, Problem: m.problem}) {
			return
		}
		start = m.end
	}
	for text, line := c.Text()[start:], c.Line; text != ""; {
		r, n, breaks := Record{Line: line}, len(text), 0
		if !c.simple {
			n, _, r.Problem = c.frame(text, true)
			breaks = strings.Count(text[:n-1], "\n")
		} else if end := strings.IndexByte(text, '\n'); end >= 0 {
			n = end + 1
		}
		r.Text, r.Broken, text, line = text[:n], breaks > 0, text[n:], line+1+int64(breaks)
		if !yield(r) {
			return
		}
	}
}

// Text is valid until release: whatever is kept from it must be copied.
func (c Chunk) Text() string { return ViewString(*c.Buffer) }

// Release frees the chunk's text for another.
func (c Chunk) Release() { ChunkBuffers.Put(c.Buffer) }

// ViewString is b without a copy, for as long as b stays as it is.
func ViewString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

var ChunkBuffers = sync.Pool{New: func() any { return new([]byte) }}

func ChunkBuffer(size int) *[]byte {
	buffer := ChunkBuffers.Get().(*[]byte)
	if cap(*buffer) < size {
		*buffer = make([]byte, size, size+size/8)
	}
	*buffer = (*buffer)[:size]
	return buffer
}

// SplitChunks cuts text, which begins at next's offset and line, into chunks
// of about size bytes. Of a line longer than the limit it passes on only enough
// to show that.
func SplitChunks(r io.Reader, size int, next Chunk, emit func(Chunk) error) error {
	var carry []byte
	discarding := false
	for final := false; !final; {
		next.Buffer = ChunkBuffer(max(size, 2*len(carry)))
		held := copy(*next.Buffer, carry)
		n, err := fill(r, (*next.Buffer)[held:])
		if final = err == io.EOF; err != nil && !final {
			return fmt.Errorf("after line %d: %w", next.Line-1, damaged(err))
		}
		text := (*next.Buffer)[:held+n]
		if discarding {
			skip := len(text)
			if i := bytes.IndexByte(text, '\n'); i >= 0 {
				skip, discarding = i+1, false
				next.Line++
			}
			next.Offset += int64(skip)
			text = text[:copy(text, text[skip:])]
		}
		whole, simple := next.wholeRecords(ViewString(text), final)
		carry = append(carry[:0], text[whole:]...)
		if whole == 0 {
			next.Release()
			continue
		}
		*next.Buffer, next.simple = text[:whole], simple
		discarding = text[whole-1] != '\n'
		chunk := next
		next.Offset += int64(whole)
		next.Line += int64(bytes.Count(text[:whole], []byte{'\n'}))
		if err := emit(chunk); err != nil {
			return err
		}
	}
	return nil
}

// Records yields the records of a text in turn, but for blank ones. A failure to read is the problem of the last.
func Records(r io.Reader, first Chunk) iter.Seq[Record] {
	return func(yield func(Record) bool) {
		line, stopped := first.Line-1, errors.New("the caller has seen enough")
		err := SplitChunks(r, headSize, first, func(chunk Chunk) error {
			defer chunk.Release()
			for record := range chunk.Records {
				line = record.Line
				if (record.Problem != nil || !IsBlank(record.Text)) && !yield(record) {
					return stopped
				}
			}
			return nil
		})
		if err != nil && err != stopped {
			yield(Record{Line: line + 1, Problem: err})
		}
	}
}

// fill is io.ReadFull, but tells the end of the text (io.EOF) from a
// compressed file that is cut short (io.ErrUnexpectedEOF).
func fill(r io.Reader, buffer []byte) (n int, err error) {
	for n < len(buffer) && err == nil {
		var read int
		read, err = r.Read(buffer[n:])
		n += read
	}
	return n, err
}

// wholeRecords is the length of the complete records that s starts with.
// simple says that each of them is one well-formed line.
func (c *Chunk) wholeRecords(s string, final bool) (whole int, simple bool) {
	unquoted := len(s)
	if i := strings.IndexByte(s, '"'); i >= 0 && c.Separator != 0 {
		unquoted = i
	}
	whole = strings.LastIndexByte(s[:unquoted], '\n') + 1
	simple = whole <= MaxLine
	for whole < len(s) {
		n, multiline, problem := c.frame(s[whole:], final)
		if n == 0 {
			break
		}
		whole, simple = whole+n, simple && !multiline && problem == nil
	}
	return whole, simple
}
