package logs

import (
	"strings"

	"lan/data/internal/field"
)

// maxNames bounds the tables of names that a reader keeps.
const maxNames = 1 << 17

// nameTable lets the rows that have one name share one string.
type nameTable map[string]string

func (t *nameTable) add(text, name string) {
	if len(text) > field.MaxName { // a path or a party may be, and the table's memory must stay bounded
		return
	}
	if *t == nil || len(*t) >= maxNames {
		*t = nameTable{}
	}
	(*t)[text] = name
}

// quickNames is a nameTable for what is looked up several times a row. A name that is
// spelt as it is kept is mostly found by its last bytes in an array, faster than in a map.
type quickNames struct {
	nameTable
	recent [1 << 11]string
}

func (t *quickNames) find(text string) (name string, ok bool) {
	var last uint32
	for i := max(0, len(text)-4); i < len(text); i++ {
		last = last<<8 | uint32(text[i])
	}
	recent := &t.recent[last*0x9e3779b1>>21]
	if *recent == text {
		return *recent, text != ""
	}
	name, ok = t.nameTable[text]
	if name == text {
		*recent = name
	}
	return name, ok
}

// stringArena copies many short strings into few allocations.
type stringArena struct {
	slab     strings.Builder
	slabSize int
}

func (a *stringArena) reserve(n int) (start int) {
	if a.slab.Cap()-a.slab.Len() < n {
		a.slab.Reset()
		a.slab.Grow(max(n, a.slabSize))
	}
	return a.slab.Len()
}

func (a *stringArena) keep(s string) string {
	if s == "" {
		return ""
	}
	start := a.reserve(len(s))
	a.slab.WriteString(s)
	return a.slab.String()[start:]
}

// join keeps the lists that are not empty, with semicolons between them.
func (a *stringArena) join(to, cc, bcc string) string {
	if cc == "" && bcc == "" {
		return a.keep(to)
	}
	start := a.reserve(len(to) + len(cc) + len(bcc) + 2)
	for _, list := range [...]string{to, cc, bcc} {
		if list != "" && a.slab.Len() > start {
			a.slab.WriteByte(';')
		}
		a.slab.WriteString(list)
	}
	return a.slab.String()[start:]
}
