package scorefile

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
)

// shortestLine is a size below which a file cannot hold a score.
const shortestLine = 32

// Keeper carries the lines of a score file over into the file that replaces it,
// but for those whose rows are scored anew.
type Keeper struct {
	Kept int64

	path  string
	write func(*Record) error

	// open lists the rows that may be scored anew, in order. There are none
	// unless a run is repeated, so a file that only grows costs no memory.
	open     []rowKey
	replaced []bool
}

type rowKey struct {
	time int64
	hash uint64
}

func keyOf(r *Record) rowKey {
	const odd = 0x9e3779b97f4a7c15
	return rowKey{r.Time, (xxhash.Sum64String(r.User)*odd+xxhash.Sum64String(r.Source))*odd + xxhash.Sum64String(r.ID)}
}

func compareKeys(a, b rowKey) int {
	return cmp.Or(cmp.Compare(a.time, b.time), cmp.Compare(a.hash, b.hash))
}

// Keep passes on at once the lines at path whose rows are settled: certain not
// to be scored anew. There are none if the file is missing or all but empty.
func Keep(path string, settled func(*Record) bool, write func(*Record) error) (*Keeper, error) {
	k := &Keeper{path: path, write: write}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() || info.Size() < shortestLine {
		return k, nil
	}
	if err := onlyOwnColumns(path); err != nil {
		return nil, err
	}
	times := timeParser{path: path}
	err := eachLine(path, func(r *Record, c *cells, line int) error {
		if err := parse(r, c, &times); err != nil {
			return fmt.Errorf("%s:%d: %w", path, line, err)
		}
		// Reading guesses a code page, and a wrong guess must not be written back.
		if slices.ContainsFunc(c[:], func(cell string) bool { return !utf8.ValidString(cell) }) {
			return fmt.Errorf("%s:%d: the line is not UTF-8; save the file in that encoding", path, line)
		}
		if settled(r) {
			k.Kept++
			return write(r)
		}
		k.open = append(k.open, keyOf(r))
		return nil
	})
	slices.SortFunc(k.open, compareKeys)
	k.open = slices.Compact(k.open)
	k.replaced = make([]bool, len(k.open))
	return k, err
}

// onlyOwnColumns refuses a table to which somebody has added, say, their notes.
func onlyOwnColumns(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	lines, err := openLines(file)
	if table, ok := lines.(*csvReader); ok && err == nil {
		for _, name := range table.header.names {
			if !slices.Contains(columnNames[:], name) {
				return fmt.Errorf("%s has a column %.40q, which would be lost", path, name)
			}
		}
	}
	return nil // any other fault is for the reading to report
}

// Replace notes that a row has been scored anew.
func (k *Keeper) Replace(r *Record) {
	if len(k.open) == 0 {
		return
	}
	if i, found := slices.BinarySearchFunc(k.open, keyOf(r), compareKeys); found {
		k.replaced[i] = true
	}
}

// Finish passes on the lines that were neither settled nor replaced.
func (k *Keeper) Finish() error {
	if !slices.Contains(k.replaced, false) {
		return nil
	}
	return Each(k.path, func(r *Record) error {
		if i, found := slices.BinarySearchFunc(k.open, keyOf(r), compareKeys); !found || k.replaced[i] {
			return nil
		}
		k.Kept++
		return k.write(r)
	})
}
