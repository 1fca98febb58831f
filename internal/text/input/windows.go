package input

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"lan/internal/text/phrase"
)

// This file reads the two forms in which Windows events take several lines:
// XML, and the text that Splunk's forwarder makes of them.

var (
	xmlStart    = regexp.MustCompile(`^\s*((<!--(?s:.*?)-->|<[?!\w][^>]*>)\s*){0,4}<Event[\s>]`)
	splunkStart = regexp.MustCompile(`^\s*\d[^\n]{15,30}\nLogName=`)
)

// WindowsSplitter gives the way to cut a text that starts with such events, or else nil.
func WindowsSplitter(head string) Splitter {
	switch {
	case isXML(head):
		return splitXML
	case isSplunkText(head):
		return splitSplunkText
	}
	return nil
}

// Every line of a log may be tried, so a cheap test comes before each pattern.
func isXML(text string) bool {
	return strings.HasPrefix(strings.TrimSpace(text), "<") && xmlStart.MatchString(text)
}

func isSplunkText(text string) bool {
	return strings.Contains(text, "\nLogName=") && splunkStart.MatchString(text)
}

// WindowsFields names the values of one event in either form. They are nil for any other text.
func WindowsFields(event string) (names, values []string, err error) {
	switch {
	case isXML(event):
		return XMLFields(event)
	case isSplunkText(event):
		names, values = splunkFields(event)
	}
	return names, values, nil
}

var (
	errCutXML = errors.New("the XML is cut short: export it again")
	xmlSyntax = syntax{"XML event", xmlLength, errCutXML}
	eventTag  = regexp.MustCompile(`^<Event[\s>]`)
	rootTag   = regexp.MustCompile(`^<(/?)[\w:.-]+(?:\s[^>]*[^/])?>$`)
)

// splitXML takes events that follow each other, as wevtutil writes them, or that
// lie in one outer element, as Event Viewer's do. Whatever else it finds is a record too, and so a bad row.
func splitXML(r io.Reader, size int, emit func(Chunk) error) error {
	open := false
	return scan(xmlSyntax, r, size, emit, func(s *scanner) {
		line := s.line
		piece := s.take()
		switch {
		case eventTag.MatchString(piece):
			s.add(piece, line, nil)
		case strings.HasPrefix(piece, "<?"), strings.HasPrefix(piece, "<!"):
		case rootTag.MatchString(piece) && open == (piece[1] == '/'):
			open = !open
		default:
			s.add(piece, line, nil)
		}
		if s.peek() == 0 && open && s.err == nil {
			s.err = errCutXML
		}
	})
}

// xmlLength measures an event, another tag, or the text up to the next tag.
// An event that is never closed ends where the next begins, so as not to spoil that.
func xmlLength(s string, final bool) int {
	end := ">"
	switch {
	case s[0] != '<':
		return lengthUpTo(strings.IndexByte(s, '<'), s, final)
	case strings.HasPrefix(s, "<!--"):
		end = "-->"
	case eventTag.MatchString(s):
		end = "</Event>"
	}
	body, _, closed := strings.Cut(s, end)
	if next := strings.Index(body[min(1, len(body)):], "<Event "); next >= 0 && end != "-->" {
		return next + 1
	}
	if !closed {
		return -1
	}
	return len(body) + len(end)
}

// lengthUpTo is end, if that was found, or else all of a text that has no more to come.
func lengthUpTo(end int, s string, final bool) int {
	if end < 0 && final {
		return len(s)
	}
	return end
}

// unlawful are characters that XML forbids, and that Windows writes nevertheless.
var unlawful = regexp.MustCompile(`[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]|&#x?0*(?:1?[[:xdigit:]]|2\d|3[01]|(?i:fff[ef]));`)

// XMLFields names the values in one element, at any depth. <Data Name="X"> is
// called X, any other element by its own name, and an attribute as in TimeCreated.SystemTime.
func XMLFields(text string) (names, values []string, err error) {
	if !utf8.ValidString(text) {
		return nil, nil, errors.New("the XML is not UTF-8: name the file's encoding, as in --encoding windows-1252")
	}
	names, values, err = xmlFields(text)
	if err != nil {
		names, values, err = xmlFields(unlawful.ReplaceAllString(text, " "))
	}
	if err != nil {
		return nil, nil, fmt.Errorf("the XML is broken: %.160s", phrase.Printable(err.Error()))
	}
	return names, values, nil
}

func xmlFields(text string) (names, values []string, err error) {
	in := xml.NewDecoder(strings.NewReader(text))
	in.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // it is UTF-8 by now, whatever it declares
	var leaf string                                                                     // the open element, until it has a child
	var content []byte
	for events := 0; events <= 1; {
		token, err := in.Token()
		if err == io.EOF {
			return names, values, nil
		} else if err != nil {
			return nil, nil, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			leaf, content = t.Name.Local, content[:0]
			if leaf == "Event" {
				events++
			}
			for _, a := range t.Attr {
				if t.Name.Local == "Data" && a.Name.Local == "Name" {
					leaf = a.Value
				} else if a.Name.Local != "xmlns" {
					names, values = append(names, t.Name.Local+"."+a.Name.Local), append(values, a.Value)
				}
			}
		case xml.CharData:
			content = append(content, t...)
		case xml.EndElement:
			if leaf != "" {
				names, values = append(names, leaf), append(values, strings.TrimSpace(string(content)))
			}
			leaf = ""
		}
	}
	return nil, nil, errors.New("it holds several events, where one is expected")
}

var splunkSyntax = syntax{piece: "event", length: splunkLength}

func splitSplunkText(r io.Reader, size int, emit func(Chunk) error) error {
	return scan(splunkSyntax, r, size, emit, func(s *scanner) {
		line := s.line
		s.add(s.take(), line, nil)
	})
}

// splunkLength ends an event before the next one's time, which has the line above its LogName.
func splunkLength(s string, final bool) int {
	const second = "\nLogName="
	for at := 0; ; at++ {
		n := strings.Index(s[at:], second)
		if n < 0 {
			return lengthUpTo(-1, s, final)
		}
		at += n
		if start := strings.LastIndexByte(s[:at], '\n'); start > 0 {
			return start
		}
	}
}

// splunkFields reads a line with the time, then lines of key=value, and last the message, which takes all the rest.
func splunkFields(event string) (names, values []string) {
	first, rest, _ := strings.Cut(strings.TrimSpace(event), "\n")
	names, values = []string{"_time"}, []string{strings.TrimSpace(first)}
	for rest != "" {
		if message, last := strings.CutPrefix(rest, "Message="); last {
			return append(names, "Message"), append(values, strings.TrimSpace(message))
		}
		var line string
		line, rest, _ = strings.Cut(rest, "\n")
		name, value, _ := strings.Cut(line, "=")
		names, values = append(names, name), append(values, strings.TrimSpace(value))
	}
	return names, values
}
