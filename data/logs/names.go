package logs

import "strings"

// maxNames bounds the tables of names that a reader keeps.
const maxNames = 1 << 17

// nameTable lets the rows that have one name share one string.
type nameTable map[string]string

func (t *nameTable) add(text, name string) {
	if *t == nil || len(*t) >= maxNames {
		*t = nameTable{}
	}
	(*t)[text] = name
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
