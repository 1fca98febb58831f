package input

import (
	"cmp"
	"errors"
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

var jsonSyntax = syntax{"JSON value", valueLength, errCutJSON}

// SplitJSON cuts any number of JSON values into chunks of about size bytes.
// Records are what the keys of wrapper lead to, through any arrays on the way.
func SplitJSON(r io.Reader, wrapper []string, size int, emit func(Chunk) error) error {
	return scan(jsonSyntax, r, size, emit, func(s *scanner) { s.walk(wrapper, 0) })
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
func (s *scanner) inside(next func()) {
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
func (s *scanner) members(next func(key string)) {
	s.inside(func() {
		if key := strings.Clone(strings.Trim(s.take(), `"`)); s.peek() != 0 {
			next(key)
		}
	})
}

// mostWrapping is how many objects and arrays may lie around the records.
const mostWrapping = 8

func (s *scanner) walk(wrapper []string, depth int) {
	switch line := s.line; {
	case s.rest[0] == '[' && depth < mostWrapping:
		s.inside(func() { s.walk(wrapper, depth+1) })
	case s.rest[0] == '{' && len(wrapper) > 0:
		var columns []string
		found := false
		s.members(func(key string) {
			switch line := s.line; {
			case key == wrapper[0] && s.rest[0] == '[' && len(wrapper) == 1 && columns != nil && isKey(key, rowKeys):
				found = true
				s.inside(func() { s.addRow(columns) })
			case key == wrapper[0] && s.rest[0] != 'n':
				found = true
				s.walk(wrapper[1:], depth+1)
			case isKey(key, columnKeys) && isKey(wrapper[0], rowKeys):
				columns = columnNames(s.take())
			case key == "error" && s.rest[0] == '{' && isKey(wrapper[0], tableKeys):
				s.add(s.take(), line, errPartial)
			default:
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

// Wrappers lists the ways in which the head of some JSON may hold records: by itself
// (nil), or in a list of objects or of rows, or an empty list, that up to three keys lead to.
func Wrappers(head string) [][]string {
	const mostKeys, mostWrappers = 3, 32
	s, all := &scanner{syntax: jsonSyntax, rest: head, final: true}, [][]string{nil}
	var explore func(keys []string, depth int)
	explore = func(keys []string, depth int) {
		switch {
		case s.rest[0] == '[' && len(keys) == 1 && isKey(keys[0], tableKeys) && depth == 0 && len(all) == 1:
			all = append(all, keys)
			s.inside(func() { explore(keys, depth+1) })
		case s.rest[0] == '[' && keys != nil:
			start := strings.TrimLeft(s.rest[1:], " \t\r\n")
			known := slices.ContainsFunc(all, func(other []string) bool { return slices.Equal(keys, other) })
			rows := strings.HasPrefix(start, "[") && isKey(keys[len(keys)-1], rowKeys)
			if (strings.HasPrefix(start, "{") || strings.HasPrefix(start, "]") || rows) && !known && len(all) < mostWrappers {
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
