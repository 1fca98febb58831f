package history

import (
	"slices"
	"strings"
)

// Roster keeps something for each user. The zero value is empty.
type Roster[U any] struct {
	All    []*U // by first appearance, so that sums do not depend on names
	Names  []string
	byName map[string]*U
}

// Get finds a user, or adds one with the zero value.
func (r *Roster[U]) Get(name string) (user *U, added bool) {
	if user := r.byName[name]; user != nil {
		return user, false
	}
	if r.byName == nil {
		r.byName = map[string]*U{}
	}
	user, name = new(U), strings.Clone(name) // which would pin the reader's block
	r.All, r.Names, r.byName[name] = append(r.All, user), append(r.Names, name), user
	return user, true
}

// Ordinary leaves out the huge accounts, which it names. Those have over five times
// the rows of a busy user: the one at the top twentieth, and never the busiest.
func (r *Roster[U]) Ordinary(rows func(*U) int) (ordinary []*U, huge []string) {
	if len(r.All) < 5 {
		return r.All, nil
	}
	byRows := slices.SortedFunc(slices.Values(r.All), func(a, b *U) int { return rows(b) - rows(a) })
	limit := 5 * rows(byRows[max(len(byRows)/20, 1)])
	for i, user := range r.All {
		if rows(user) > limit {
			huge = append(huge, r.Names[i])
		} else {
			ordinary = append(ordinary, user)
		}
	}
	slices.Sort(huge)
	return ordinary, huge
}
