package scorefile

import (
	"cmp"
	"os"
	"slices"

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
	err := file{path: path, exact: true}.each(func(r *Record) error {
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
