package input

import (
	"cmp"
	"fmt"
	"io"
	"strings"
)

// A Splitter cuts text into chunks of whole records, of about size bytes.
type Splitter func(r io.Reader, size int, emit func(Chunk) error) error

// mark is the end of a record in a chunk.
type mark struct {
	end     int
	line    int64
	problem error
}

// scanner gathers chunks of records whose ends the lines do not tell.
type scanner struct {
	syntax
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

// syntax is what a scanner needs to know of a format.
type syntax struct {
	piece  string                         // what messages call one
	length func(s string, final bool) int // of the piece that s starts with, or -1 if s ends within it
	cut    error                          // for a text that ends within a piece
}

// scan calls step until the text is used up.
func scan(format syntax, r io.Reader, size int, emit func(Chunk) error, step func(*scanner)) error {
	s := &scanner{syntax: format, r: r, buffer: ChunkBuffer(size), line: 1, size: size, emit: emit}
	defer func() { ChunkBuffers.Put(s.buffer) }()
	for s.peek() != 0 {
		step(s)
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
func (s *scanner) fill() bool {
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

// peek steps over space and punctuation to the next piece or closing bracket. It gives 0 at the end.
func (s *scanner) peek() byte {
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

// take steps over the piece that peek found. Its text is valid until the next step.
func (s *scanner) take() string {
	n := s.length(s.rest, s.final)
	for n < 0 && len(s.rest) <= MaxLine && s.fill() {
		n = s.length(s.rest, s.final)
	}
	if n > MaxLine || n < 0 && len(s.rest) > MaxLine {
		s.err = cmp.Or(s.err, fmt.Errorf("the %s that starts here is longer than the limit of %d bytes for a record, or is never closed", s.piece, MaxLine))
		return ""
	} else if n < 0 {
		s.err = cmp.Or(s.err, s.cut)
		return ""
	}
	text := s.rest[:n]
	s.rest, s.line = s.rest[n:], s.line+int64(strings.Count(text, "\n"))
	return text
}

func (s *scanner) add(record string, line int64, problem error) {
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

func (s *scanner) flush() error {
	chunk := s.chunk
	if s.chunk = (Chunk{}); chunk.Buffer == nil {
		return nil
	}
	return s.emit(chunk)
}
