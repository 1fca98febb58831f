package activity

import (
	"cmp"
	"fmt"
	"slices"
)

// MaxTypes is the most types of activity that a vocabulary tells apart.
const MaxTypes = 1000

// Type is a kind of activity: {"device", "Connect"}.
type Type struct{ Source, Activity string }

// Compare orders types by source, and then by activity.
func (t Type) Compare(other Type) int {
	return cmp.Or(cmp.Compare(t.Source, other.Source), cmp.Compare(t.Activity, other.Activity))
}

// Vocabulary numbers the types of activity that a model knows. It is safe for
// concurrent use.
type Vocabulary struct {
	types []Type
	index map[Type]int
}

// NewVocabulary sorts the first MaxTypes distinct types and numbers them. One
// more type, after these, stands for all others.
func NewVocabulary(types []Type) *Vocabulary {
	v := &Vocabulary{index: map[Type]int{}}
	for _, t := range types {
		if _, seen := v.index[t]; !seen && len(v.types) < MaxTypes {
			v.index[t] = 0
			v.types = append(v.types, t)
		}
	}
	slices.SortFunc(v.types, Type.Compare)
	for i, t := range v.types {
		v.index[t] = i
	}
	return v
}

// Types lists the known types in the order of their codes.
func (v *Vocabulary) Types() []Type { return slices.Clone(v.types) }

// Size is the number of codes, those of the unknown type included.
func (v *Vocabulary) Size() int { return (len(v.types) + 1) * 24 }

// Code gives the row's code, and whether its type is known.
func (v *Vocabulary) Code(r *Row) (c Code, known bool) {
	return v.code(Type{r.Source, r.Activity}, int(clockHour(r.Time)%24+24)%24)
}

func (v *Vocabulary) code(t Type, hour int) (c Code, known bool) {
	i, known := v.index[t]
	if !known {
		i = len(v.types)
	}
	return Code(i*24 + hour), known
}

// Describe puts a code in words: "device Connect at 14:00".
func (v *Vocabulary) Describe(c Code) string {
	if i := int(c / 24); i < len(v.types) {
		return fmt.Sprintf("%s %s at %02d:00", v.types[i].Source, v.types[i].Activity, c%24)
	}
	return fmt.Sprintf("unknown activity at %02d:00", c%24)
}

// clockHour counts whole hours since 1970, rounding down.
func clockHour(t int64) int64 {
	if t < 0 {
		t -= 3599
	}
	return t / 3600
}
