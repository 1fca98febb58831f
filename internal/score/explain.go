package score

import (
	"fmt"
	"math"
	"slices"

	"lan/internal/detector"
	"lan/internal/habit"
)

type alert struct {
	*entry
	takeover float64  // likeness's share of the evidence
	foreign  []string // likeness's reasons
}

const (
	maxReasons = 3
	minorShare = 0.1 // a part with less of the evidence gives no reasons
)

// explain gives each alert its strongest signals, and what was expected of the user.
func (j *judge) explain(alerts []alert) error {
	var byHabit []*entry
	var surprises []float32
	for i := range alerts {
		a := &alerts[i]
		if a.takeover >= minorShare {
			a.foreign = j.likeness.Explain(&a.likeness)
		}
		if j.habits != nil && (len(a.foreign) == 0 || a.takeover <= 1-minorShare) {
			byHabit, surprises = append(byHabit, a.entry), append(surprises, a.Surprise)
		}
	}
	if len(byHabit) > 0 {
		reasons, err := j.habits.Explain(len(byHabit), func(i int) *habit.Observation { return &byHabit[i].habits }, surprises)
		if err != nil {
			return err
		}
		for i, row := range byHabit {
			row.Reasons = reasons[i]
		}
	}
	for _, a := range alerts {
		if a.Expected = a.likeness.Nearest(); a.takeover >= minorShare {
			a.Reasons = a.bothReasons()
		}
		if a.unknown {
			a.Reasons = append(a.Reasons, "a type of activity that the model never saw")
		}
		if j.predictor != nil {
			j.addPrediction(a.entry)
		}
	}
	return nil
}

// bothReasons puts first the part with more of the evidence, and leaves room for the other.
func (a *alert) bothReasons() []string {
	first, second := slices.DeleteFunc(a.Reasons, func(reason string) bool { return reason == detector.NoReason }), a.foreign
	switch {
	case len(first)+len(second) == 0:
		return []string{"many small things are more like a colleague than like this user"}
	case a.takeover > 1-minorShare && len(second) > 0:
		return second[:min(len(second), maxReasons)]
	case a.takeover > 0.5:
		first, second = second, first
	}
	both := append(first[:min(len(first), maxReasons-1)], second...)
	return both[:min(len(both), maxReasons)]
}

func (j *judge) addPrediction(row *entry) {
	p, nearest := row.predicted, row.Expected
	if row.Expected = j.model.Vocabulary.Describe(p.Expected); len(row.Reasons) == 0 {
		row.Reasons = append(row.Reasons, fmt.Sprintf("LAN gave this activity %s here, and %s to %s",
			percent(math.Exp(-float64(p.Surprise))), percent(float64(p.Probability)), row.Expected))
	}
	if nearest != "" {
		row.Expected += "; " + nearest
	}
}

func percent(probability float64) string {
	switch {
	case probability >= 0.0995:
		return fmt.Sprintf("%.0f%%", 100*probability)
	case probability >= 1e-6:
		return fmt.Sprintf("%.2g%%", 100*probability)
	}
	return "under 0.0001%"
}
