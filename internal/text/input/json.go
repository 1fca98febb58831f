package input

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// This file finds the records of JSON that is not one object a line: arrays,
// indented objects, and lists inside a wrapper such as {"Records": [...]}. It only
// matches brackets, on one core; the records are parsed later, on all of them.

// ErrNoRecords is the problem of an object that lacks the list of records which others in its file hold.
var ErrNoRecords = errors.New("object without records")

var errCutJSON = errors.New("the JSON is cut short, or a bracket or quote is never closed")

// mark is the end of a record in a chunk.
type mark struct {
	end     int
	line    int64
	problem error
}

type jsonScanner struct {
	r      io.Reader
	buffer *[]byte
	rest   string // of the buffer, yet to be scanned
	final  bool
	line   int64
	err    error

	size  int
	chunk Chunk
	emit  func(Chunk) error
}

// SplitJSON cuts any number of JSON values into chunks of about size bytes.
// Records are what the keys of wrapper lead to, through any arrays on the way.
func SplitJSON(r io.Reader, wrapper []string, size int, emit func(Chunk) error) error {
	s := &jsonScanner{r: r, buffer: ChunkBuffer(size), line: 1, size: size, emit: emit}
	defer func() { ChunkBuffers.Put(s.buffer) }()
	for s.peek() != 0 {
		s.walk(wrapper, 0)
	}
	if err := s.flush(); err != nil {
		return err
	}
	if s.err != nil {
		return fmt.Errorf("line %d: %w", s.line, s.err)
	}
	return nil
}

// fill keeps what is yet to be scanned, and reads more.
func (s *jsonScanner) fill() bool {
	if s.final || s.err != nil {
		return false
	}
	if len(s.rest) > len(*s.buffer)/2 {
		s.buffer = ChunkBuffer(2 * len(*s.buffer))
	}
	held := copy(*s.buffer, s.rest)
	n, err := fill(s.r, (*s.buffer)[held:])
	if s.rest, s.final = ViewString((*s.buffer)[:held+n]), err != nil; err != nil && err != io.EOF {
		s.err = damaged(err)
	}
	return true
}

// peek steps over space and punctuation to the next value or closing bracket. It gives 0 at the end.
func (s *jsonScanner) peek() byte {
	for s.err == nil {
		for ; s.rest != ""; s.rest = s.rest[1:] {
			if c := s.rest[0]; c == '\n' {
				s.line++
			} else if c > ' ' && c != ',' && c != ':' {
				return c
			}
		}
		if !s.fill() {
			break
		}
	}
	return 0
}

// take steps over the value that peek found. Its text is valid until the next step.
func (s *jsonScanner) take() string {
	n := valueLength(s.rest, s.final)
	for n < 0 && len(s.rest) <= MaxLine && s.fill() {
		n = valueLength(s.rest, s.final)
	}
	if n > MaxLine || n < 0 && len(s.rest) > MaxLine {
		s.err = cmp.Or(s.err, fmt.Errorf("the JSON value that starts here is longer than the limit of %d bytes for a record, or is never closed", MaxLine))
		return ""
	} else if n < 0 {
		s.err = cmp.Or(s.err, errCutJSON)
		return ""
	}
	text := s.rest[:n]
	s.rest, s.line = s.rest[n:], s.line+int64(strings.Count(text, "\n"))
	return text
}

var structural = [256]bool{'"': true, '{': true, '}': true, '[': true, ']': true}

// valueLength is the length of the value that s starts with, or -1 if s ends within it.
func valueLength(s string, final bool) int {
	if c := s[0]; c != '"' && c != '{' && c != '[' {
		if n := strings.IndexAny(s[1:], " \t\r\n,:\"{}[]"); n >= 0 {
			return n + 1
		} else if final {
			return len(s)
		}
		return -1
	}
	for i, depth := 0, 0; i < len(s); i++ {
		if !structural[s[i]] {
			continue
		}
		switch s[i] {
		case '"':
			if i = closingQuote(s, i+1); i < 0 {
				return -1
			}
		case '{', '[':
			depth++
		default:
			depth--
		}
		if depth == 0 {
			return i + 1
		}
	}
	return -1
}

// closingQuote finds the end of a string whose text begins at start.
func closingQuote(s string, start int) int {
	for at := start; ; at++ {
		n := strings.IndexByte(s[at:], '"')
		if n < 0 {
			return -1
		}
		at += n
		if s[at-1] != '\\' || (at-start-len(strings.TrimRight(s[start:at], `\`)))%2 == 0 {
			return at
		}
	}
}

// inside calls next for each value of the array, or each key of the object, that peek found.
func (s *jsonScanner) inside(next func()) {
	closing := s.rest[0] + 2 // ] follows [, and } follows {, by two
	s.rest = s.rest[1:]
	for c := s.peek(); c != closing; c = s.peek() {
		if c == 0 || c == ']' || c == '}' {
			s.err = cmp.Or(s.err, errCutJSON)
			return
		}
		next()
	}
	s.rest = s.rest[1:]
}

// members calls next with each key of an object, to step over its value.
func (s *jsonScanner) members(next func(key string)) {
	s.inside(func() {
		if key := strings.Clone(strings.Trim(s.take(), `"`)); s.peek() != 0 {
			next(key)
		}
	})
}

// mostWrapping is how many objects and arrays may lie around the records.
const mostWrapping = 8

func (s *jsonScanner) walk(wrapper []string, depth int) {
	switch line := s.line; {
	case s.rest[0] == '[' && depth < mostWrapping:
		s.inside(func() { s.walk(wrapper, depth+1) })
	case s.rest[0] == '{' && len(wrapper) > 0:
		found := false
		s.members(func(key string) {
			if key == wrapper[0] && s.rest[0] != 'n' {
				found = true
				s.walk(wrapper[1:], depth+1)
			} else {
				s.take()
			}
		})
		if !found {
			s.add("", line, ErrNoRecords)
		}
	default:
		s.add(s.take(), line, nil)
	}
}

func (s *jsonScanner) add(record string, line int64, problem error) {
	if s.err != nil || strings.Trim(record, "\ufeff") == "" && problem == nil { // files were joined end to end
		return
	}
	if s.chunk.Buffer == nil {
		s.chunk = Chunk{Buffer: ChunkBuffer(s.size)}
		*s.chunk.Buffer = (*s.chunk.Buffer)[:0]
	}
	*s.chunk.Buffer = append(*s.chunk.Buffer, record...)
	s.chunk.marks = append(s.chunk.marks, mark{len(*s.chunk.Buffer), line, problem})
	if len(*s.chunk.Buffer)+len(record) >= s.size || len(s.chunk.marks) >= s.size/16 {
		s.err = s.flush()
	}
}

func (s *jsonScanner) flush() error {
	chunk := s.chunk
	if s.chunk = (Chunk{}); chunk.Buffer == nil {
		return nil
	}
	return s.emit(chunk)
}

// Wrappers lists the ways in which the head of some JSON may hold records: by itself
// (nil), or in a list of objects, or an empty list, that up to three keys lead to.
func Wrappers(head string) [][]string {
	const mostKeys, mostWrappers = 3, 32
	s, all := &jsonScanner{rest: head, final: true}, [][]string{nil}
	var explore func(keys []string, depth int)
	explore = func(keys []string, depth int) {
		switch {
		case s.rest[0] == '[' && keys != nil:
			start := strings.TrimLeft(s.rest[1:], " \t\r\n")
			known := slices.ContainsFunc(all, func(other []string) bool { return slices.Equal(keys, other) })
			if (strings.HasPrefix(start, "{") || strings.HasPrefix(start, "]")) && !known && len(all) < mostWrappers {
				all = append(all, keys)
			}
			s.take()
		case s.rest[0] == '[' && depth < mostWrapping-mostKeys-1:
			s.inside(func() { explore(nil, depth+1) })
		case s.rest[0] == '{' && len(keys) < mostKeys:
			s.members(func(key string) { explore(append(slices.Clone(keys), key), depth) })
		default:
			s.take()
		}
	}
	for s.peek() != 0 {
		explore(nil, 0)
	}
	return all
}
