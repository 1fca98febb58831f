package scorefile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"

	"lan/internal/store/parquetjson"

	"github.com/klauspost/compress/gzip"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	maxLine  = 16 << 20 // bytes; stops an unclosed quote from reading a whole file into memory
	headSize = 64 << 10 // bytes in which to look for the header
)

// cells holds a line's text by column, and "" where a column is absent.
type cells [columnCount]string

// lineReader reads one syntax of score file.
type lineReader interface {
	// next fills in r's text and leaves the other columns in c. It returns io.EOF at the end.
	next(r *Record, c *cells) error
	line() int
}

// Each calls visit with every record of a score file, whose syntax it tells
// from the content. The record is reused, but its strings and reasons may be
// kept. An error from visit is returned as it is.
func Each(path string, visit func(*Record) error) error {
	times := timeParser{path: path}
	return eachLine(path, func(r *Record, c *cells, line int) error {
		if err := parse(r, c, &times); err != nil {
			return fmt.Errorf("%s:%d: %w", path, line, err)
		}
		return visit(r)
	})
}

func eachLine(path string, visit func(r *Record, c *cells, line int) error) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	lines, err := openLines(file)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var r Record
	var c cells
	for {
		if err := lines.next(&r, &c); err == io.EOF {
			return nil
		} else if err != nil {
			return fmt.Errorf("%s:%d: %w", path, lines.line(), err)
		}
		if err := visit(&r, &c, lines.line()); err != nil {
			return err
		}
	}
}

// openLines undoes gzip and UTF-16, drops a byte-order mark and picks the syntax.
func openLines(file *os.File) (lineReader, error) {
	in := bufio.NewReaderSize(file, headSize)
	if magic, _ := in.Peek(len(parquetjson.Magic)); string(magic) == parquetjson.Magic {
		rows, err := parquetjson.New(file)
		return newJSONReader(rows), err
	}
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in)
		if err != nil {
			return nil, err
		}
		in = bufio.NewReaderSize(unzipped, headSize)
	}
	switch mark, _ := in.Peek(3); {
	case string(mark) == "\xef\xbb\xbf":
		_, _ = in.Discard(len(mark))
	case bytes.HasPrefix(mark, []byte("\xff\xfe")), bytes.HasPrefix(mark, []byte("\xfe\xff")):
		decoder := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewDecoder()
		in = bufio.NewReaderSize(transform.NewReader(in, decoder), headSize)
	}
	head, err := in.Peek(headSize)
	if err != nil && err != io.EOF {
		return nil, err
	}
	if bytes.Contains(head, []byte("\r")) && !bytes.Contains(head, []byte("\n")) { // "CSV (Macintosh)"
		head = bytes.ReplaceAll(head, []byte("\r"), []byte("\n"))
		in = bufio.NewReaderSize(returnsAsNewlines{in}, headSize)
	}
	if text := bytes.TrimSpace(head); len(text) == 0 || text[0] == '{' {
		return newJSONReader(in), nil // which is empty when it has no rows
	}
	return newCSVReader(in, string(head))
}

type returnsAsNewlines struct{ io.Reader }

func (r returnsAsNewlines) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	for i, c := range p[:n] {
		if c == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}

// parse fills in the columns that are not text.
func parse(r *Record, c *cells, times *timeParser) (err error) {
	if c[colFormat] != "1" {
		if err := checkVersion(c[colFormat]); err != nil {
			return err
		}
	}
	r.Source = strings.ToLower(strings.TrimSpace(r.Source))
	if r.Source == "" || r.ID == "" {
		return errors.New("the source or the id is empty; both are needed to identify a row")
	}
	if r.Time, err = times.parse(c[colTime]); err != nil {
		return fmt.Errorf("time %w", err)
	}
	if r.Score, err = parseNumber(c[colScore]); err != nil {
		return fmt.Errorf("score %w", err)
	}
	if r.Alert, err = parseAlert(c[colAlert]); err != nil {
		return err
	}
	r.Surprise, r.Session = 0, 0
	if c[colSurprise] != "" {
		if r.Surprise, err = parseNumber(c[colSurprise]); err != nil {
			return fmt.Errorf("surprise %w", err)
		}
	}
	if c[colSession] != "" {
		if r.Session, err = times.parse(c[colSession]); err != nil {
			return fmt.Errorf("session %w", err)
		}
	}
	return nil
}

func parseAlert(cell string) (bool, error) {
	switch strings.ToLower(cell) {
	case "0", "false", "no":
		return false, nil
	case "1", "true", "yes":
		return true, nil
	}
	if x, err := parseNumber(cell); err == nil && (x == 0 || x == 1) {
		return x == 1, nil
	}
	return false, fmt.Errorf("alert %.40q is none of 0, 1, false and true", cell)
}

// parseNumber takes a decimal comma too.
func parseNumber(cell string) (float32, error) {
	x, err := strconv.ParseFloat(cell, 32)
	if err != nil {
		x, err = strconv.ParseFloat(strings.Replace(cell, ",", ".", 1), 32)
	}
	if err != nil || !finite(float32(x)) {
		return 0, fmt.Errorf("%.40q is not a finite number; correct the line or run lan score again", cell)
	}
	return float32(x), nil
}
