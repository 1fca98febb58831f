package scorefile

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"unicode/utf8"

	"lan/internal/store/parquetjson"
	"lan/internal/text/input"
	"lan/internal/text/stamp"
)

const maxLine = 16 << 20 // bytes; stops an unclosed quote from reading a whole file into memory

// cells holds a line's text by column, and "" where a column is absent.
type cells [columnCount]string

// A syntax reads one line. It fills in r's text, and leaves the other columns in c.
type syntax func(line string, r *Record, c *cells) error

// Each calls visit with every record of a score file, whose syntax it tells
// from the content. The record is reused, but its strings and reasons may be
// kept. An error from visit is returned as it is.
func Each(path string, visit func(*Record) error) error { return file{path: path}.each(visit) }

// file is a file of scores that is to be read.
type file struct {
	path  string
	exact bool // it will be written again from its records, so refuse what those would lose
}

func (f file) each(visit func(*Record) error) (visitErr error) {
	times := timeParser{path: f.path}
	err := f.eachLine(func(r *Record, c *cells) error {
		if err := parse(r, c, &times); err != nil {
			return err
		}
		visitErr = visit(r)
		return visitErr
	})
	return cmp.Or(visitErr, err)
}

func (f file) eachLine(visit func(*Record, *cells) error) error {
	info, err := os.Stat(f.path)
	fault := fmt.Errorf("%s is an archive: unpack the scores first", f.path) // whose members are passed over
	err = input.File{Path: f.path, Info: info, Err: err}.Visit(context.Background(), func(string) bool { return false }, func(opened input.Opened) error {
		fault = f.read(opened, visit)
		return nil
	})
	return cmp.Or(err, fault)
}

func (f file) read(opened input.Opened, visit func(*Record, *cells) error) error {
	text, err := input.Decode(opened.Body, nil)
	if err != nil {
		return input.Unreadable(f.path, err)
	}
	lines, first, readLine := io.Reader(text), input.Chunk{Line: 1}, readJSON()
	switch head := strings.TrimSpace(text.Head); {
	case strings.HasPrefix(head, parquetjson.Magic):
		rows, err := parquetjson.Open(opened.Path)
		if err != nil {
			return fmt.Errorf("%s: %w", f.path, err)
		}
		defer rows.Close()
		lines = rows
	case head != "" && head[0] != '{': // JSON Lines are empty when they have no rows
		if first, readLine, err = f.openTable(text); err != nil {
			return fmt.Errorf("%s: %w", f.path, err)
		}
	}
	var r Record
	var c cells
	first.Limit = maxLine
	for line := range input.Records(lines, first) {
		err := line.Problem
		if err == nil && f.exact && !utf8.ValidString(line.Text) { // reading guesses a code page, and may guess wrong
			err = errors.New("the line is not UTF-8; save the file in that encoding")
		}
		if err == nil {
			err = readLine(line.Text, &r, &c)
		}
		if err == nil {
			err = visit(&r, &c)
		}
		if err != nil && err != errHeaderAgain {
			return fmt.Errorf("%s:%d: %w", f.path, line.Line, err)
		}
	}
	return nil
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

// timeParser reads the times that lan writes, and those into which a
// spreadsheet turns them. It keeps the wall clock of a time that names a zone.
type timeParser struct {
	path  string
	clock stamp.Clock
}

func (p *timeParser) parse(cell string) (int64, error) {
	if p.clock.Order == stamp.Unstated && strings.IndexByte(cell[:min(3, len(cell))], '/') >= 0 {
		if p.clock.Order = dateOrder(p.path); p.clock.Order == stamp.Unstated {
			return 0, fmt.Errorf("%.40q could have the day or the month first, and no other line settles it; save the times as 2011-01-03T07:12:00", cell)
		}
	}
	if t, err := p.clock.ParseWall(cell); err == nil {
		return t, nil
	}
	return 0, fmt.Errorf("%.40q is not a time such as 2011-01-03T07:12:00", cell)
}

// dateOrder reads the file again, as far as the first time that can be read only one way.
func dateOrder(path string) (order stamp.Order) {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return order
	}
	// A bad line is for the main reading to report.
	_ = file{path: path}.eachLine(func(_ *Record, c *cells) error {
		if orders := stamp.Orders(c[colTime]); len(orders) == 1 {
			order = orders[0]
			return errors.New("settled")
		}
		return nil
	})
	return order
}
