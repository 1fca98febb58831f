// Package parts lists the kinds of evidence that a model can have.
package parts

import (
	"slices"

	"lan/internal/evidence"
	"lan/internal/evidence/days"
	"lan/internal/evidence/habits"
	"lan/internal/evidence/likeness"
	"lan/internal/evidence/paper"
	"lan/internal/settings"
)

func init() {
	Register(paper.Kind)
	Register(habits.Kind)
	Register(likeness.Kind)
	Register(days.Kind)
}

// All has the kinds in the order in which they were registered, which is that of every model's parts.
var All []*evidence.Kind

// Register adds a kind, as a program starts.
func Register(kind *evidence.Kind) {
	All = append(All, kind)
	settings.EvidenceChoices = append(settings.EvidenceChoices, kind.Choices...)
}

// Named gives nil for a name that only a later release knows.
func Named(name string) *evidence.Kind {
	if i := slices.IndexFunc(All, func(kind *evidence.Kind) bool { return kind.Name == name }); i >= 0 {
		return All[i]
	}
	return nil
}

// Wanted lists the kinds that the settings ask for.
func Wanted(s settings.Settings) (kinds []*evidence.Kind) {
	for _, kind := range All {
		if kind.Informs != nil && kind.Informs(s) || slices.ContainsFunc(kind.Choices, s.Has) {
			kinds = append(kinds, kind)
		}
	}
	return kinds
}
