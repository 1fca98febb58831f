// Package parquetjson reads a Parquet file as JSON Lines, so that whatever reads those reads Parquet too.
package parquetjson

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/encoding/thrift"
	"github.com/parquet-go/parquet-go/format"

	"lan/internal/text/phrase"
)

// Magic starts and ends a Parquet file.
const Magic = "PAR1"

// Reader gives one line for each row.
type Reader struct {
	file    *os.File
	groups  []parquet.RowGroup
	rows    parquet.Rows // of the current group
	left    int64        // in it
	root    node
	shared  []byte // members that every row ends with
	batch   []parquet.Row
	columns [][]parquet.Value // what is yet to be written of the current row
	text    []byte
	unread  []byte
}

// node is a column or a group of columns.
type node struct {
	*parquet.Column
	key         []byte // quoted, with its colon
	logical     format.LogicalTypeValue
	children    []node
	first, past int // its leaves
}

// Open reads a file's footer. The path is empty for what lies within an archive or comes through a pipe.
func Open(path string) (*Reader, error) {
	if path == "" {
		return nil, errors.New("this is Parquet within an archive or a pipe: unpack it first")
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	r, err := newReader(file)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("%w: if the file is cut short, fetch or export it again", err), file.Close())
	}
	return r, nil
}

// AddColumn gives every row this value, unless the file has a column of the name.
func (r *Reader) AddColumn(name, value string) {
	if !slices.ContainsFunc(r.root.children, func(n node) bool { return strings.EqualFold(n.Name(), name) }) {
		r.shared = appendString(append(appendString(append(r.shared, ','), []byte(name)), ':'), []byte(value))
	}
}

// Close releases the file, to which nothing was written.
func (r *Reader) Close() { _ = r.file.Close() }

func newReader(file *os.File) (r *Reader, err error) {
	defer damage(&err)
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	f, err := parquet.OpenFile(file, info.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true), parquet.ReadBufferSize(32<<10))
	if err != nil {
		return nil, err
	}
	if err := checkPages(file, info.Size(), f.Metadata().RowGroups); err != nil {
		return nil, err
	}
	r = &Reader{file: file, groups: f.RowGroups(), root: newNode(f.Root(), 0), batch: make([]parquet.Row, 64)}
	r.columns = make([][]parquet.Value, r.root.past)
	return r, nil
}

// damage turns the library's panics on a damaged file into an error.
func damage(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("%v", cause)
	}
	if *err != nil && *err != io.EOF {
		*err = fmt.Errorf("reading Parquet: %.200s", phrase.Printable((*err).Error()))
	}
}

func newNode(c *parquet.Column, first int) node {
	n := node{Column: c, key: append(appendString(nil, []byte(c.Name())), ':'), first: first, past: first}
	if logical := c.Type().LogicalType(); logical != nil {
		n.logical = logical.Value
	}
	if c.Leaf() {
		n.past++
	}
	for _, child := range c.Columns() {
		n.children = append(n.children, newNode(child, n.past))
		n.past = n.children[len(n.children)-1].past
	}
	return n
}

func (r *Reader) Read(p []byte) (int, error) {
	for len(r.unread) == 0 {
		if err := r.next(); err != nil {
			return 0, err
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, nil
}

// next writes a batch of rows.
func (r *Reader) next() (err error) {
	defer damage(&err)
	if r.left <= 0 {
		if r.rows != nil {
			_ = r.rows.Close() // it only frees buffers
		}
		if r.rows = nil; len(r.groups) == 0 {
			return io.EOF
		}
		r.rows, r.left, r.groups = r.groups[0].Rows(), r.groups[0].NumRows(), r.groups[1:]
		return nil
	}
	n, err := r.rows.ReadRows(r.batch)
	if r.left -= int64(n); err != nil && err != io.EOF {
		return err
	} else if r.left < 0 || r.left > 0 && (n == 0 || err != nil) {
		return errors.New("a group holds another number of rows than it says")
	}
	r.text = r.text[:0]
	for _, row := range r.batch[:n] {
		clear(r.columns)
		row.Range(func(column int, values []parquet.Value) bool {
			r.columns[column] = values
			return true
		})
		r.object(&r.root)
		r.text = append(append(r.text[:len(r.text)-len("}")], r.shared...), "}\n"...)
	}
	r.unread = r.text
	return nil
}

// absent steps over a node that is null, or an empty list.
func (r *Reader) absent(n *node) bool {
	if n.first < n.past && r.columns[n.first][0].DefinitionLevel() >= n.MaxDefinitionLevel() {
		return false
	}
	for i := n.first; i < n.past; i++ {
		r.columns[i] = r.columns[i][1:]
	}
	return true
}

// each writes the repetitions of a node between brackets.
func (r *Reader) each(n *node, brackets string, write func(*node)) {
	r.text = append(r.text, brackets[0])
	for more := !r.absent(n); more; {
		write(n)
		if rest := r.columns[n.first]; len(rest) > 0 && rest[0].RepetitionLevel() >= n.MaxRepetitionLevel() {
			r.text = append(r.text, ',')
		} else {
			more = false
		}
	}
	r.text = append(r.text, brackets[1])
}

// object leaves out what is null, but for the table's own cells, which are empty as in CSV.
func (r *Reader) object(n *node) {
	r.text = append(r.text, '{')
	for i := range n.children {
		child := &n.children[i]
		null := !child.Repeated() && r.absent(child)
		if null && (n != &r.root || !child.Leaf()) {
			continue
		}
		if r.text[len(r.text)-1] != '{' {
			r.text = append(r.text, ',')
		}
		if r.text = append(r.text, child.key...); null {
			r.text = append(r.text, `""`...)
		} else {
			r.field(child)
		}
	}
	r.text = append(r.text, '}')
}

func (r *Reader) field(n *node) {
	switch {
	case n.Repeated():
		r.each(n, "[]", r.value)
	case r.absent(n):
		r.text = append(r.text, "null"...)
	default:
		r.value(n)
	}
}

func (r *Reader) value(n *node) {
	_, isList := n.logical.(*format.ListType)
	_, isMap := n.logical.(*format.MapType)
	switch {
	case n.Leaf():
		r.text, r.columns[n.first] = appendValue(r.text, r.columns[n.first][0], n.logical), r.columns[n.first][1:]
	case isList && len(n.children) == 1:
		r.each(&n.children[0], "[]", func(item *node) {
			if len(item.children) == 1 && item.Name() != "array" { // older writers have no group around an element
				r.field(&item.children[0])
			} else {
				r.value(item)
			}
		})
	case isMap && len(n.children) == 1 && len(n.children[0].children) == 2:
		r.each(&n.children[0], "{}", func(pair *node) {
			start := len(r.text)
			if r.field(&pair.children[0]); r.text[start] != '"' {
				r.text = appendString(r.text[:start], slices.Clone(r.text[start:]))
			}
			r.text = append(r.text, ':')
			r.field(&pair.children[1])
		})
	default:
		r.object(n)
	}
}

var errPages = errors.New("the size of a page is damaged")

// checkPages holds each page to the sizes in the footer, since the library allocates whatever a page claims.
func checkPages(file io.ReaderAt, size int64, groups []format.RowGroup) error {
	in := bufio.NewReaderSize(nil, 512)
	for _, group := range groups {
		for i := range group.Columns {
			c := &group.Columns[i].MetaData
			at := c.DataPageOffset
			if c.DictionaryPageOffset > 0 {
				at = c.DictionaryPageOffset
			}
			end := at + c.TotalCompressedSize
			if at < 0 || end < at || end > size {
				return errPages
			}
			for at < end {
				section := io.NewSectionReader(file, at, end-at)
				in.Reset(section)
				var page format.PageHeader
				if err := thrift.NewDecoder(new(thrift.CompactProtocol).NewReader(in)).Decode(&page); err != nil {
					return errPages
				}
				read, _ := section.Seek(0, io.SeekCurrent) // it only reports the place
				at += read - int64(in.Buffered()) + int64(page.CompressedPageSize)
				values := max(page.DataPageHeader.V.NumValues, page.DataPageHeaderV2.V.NumValues)
				if page.CompressedPageSize < 0 || at > end || int64(page.UncompressedPageSize) > c.TotalUncompressedSize ||
					int64(values) > c.NumValues || page.DictionaryPageHeader.V.NumValues/8 > page.UncompressedPageSize {
					return errPages
				}
			}
		}
	}
	return nil
}
