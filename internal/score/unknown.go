package score

import (
	"fmt"
	"strings"

	"lan/data"
	"lan/internal/text/phrase"
)

const (
	maxUnknownKept  = 100
	maxUnknownNamed = 5
)

// Unknown counts the rows whose type the model never saw. The zero value is ready.
type Unknown struct {
	Rows  int64
	types map[data.Type]int64
}

// Add counts a row, and reports whether it is the first of a type that is kept by name.
func (u *Unknown) Add(source, activity string) (first bool) {
	u.Rows++
	t := data.Type{Source: source, Activity: activity}
	_, kept := u.types[t]
	if !kept && len(u.types) == maxUnknownKept {
		return false
	}
	if u.types == nil {
		u.types = map[data.Type]int64{}
	}
	u.types[t]++
	return !kept
}

// Warning names the commonest types. It is empty if there were none.
func (u *Unknown) Warning() string {
	if u.Rows == 0 {
		return ""
	}
	types := phrase.Commonest(u.types, data.Type.Compare)
	var names []string
	others := u.Rows
	for _, t := range types[:min(len(types), maxUnknownNamed)] {
		names = append(names, fmt.Sprintf("%.60q (%d)", t.Source+" "+t.Activity, u.types[t]))
		others -= u.types[t]
	}
	if others > 0 {
		names = append(names, fmt.Sprintf("others (%d)", others))
	}
	return fmt.Sprintf("%d rows have a type of activity that the model never saw, and were scored as unknown: %s; train on logs that include them",
		u.Rows, strings.Join(names, ", "))
}
