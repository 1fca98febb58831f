package detector

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"lan/internal/habit"
)

const maxReasons = 3

// A cause is something out of the ordinary in a row, and what the score owes to it.
type cause struct {
	row    int
	topic  *habit.Topic // nil for LAN's surprise
	text   string
	effect float32
}

// Explain gives each row up to three reasons, the strongest first. Only what is
// out of the ordinary for the user can be a reason. Each such topic in turn is
// brought down to what is typical for that kind of row, and the row is scored
// again. The number that ends a reason is how far the score then falls.
func (s *Scorer) Explain(rows int, row func(i int) *habit.Observation, surprise []float32) ([][]string, error) {
	scores, err := s.Score(rows, row, surprise)
	if err != nil {
		return nil, err
	}
	causes := s.causes(row, surprise)
	without, err := s.score(len(causes), func(i int) view {
		c := &causes[i]
		o := row(c.row)
		typical := &s.head.Typical[o.Kind]
		if c.topic == nil {
			return view{&o.Signals, o.Kind, typical.Surprise, s.head.Surprise}
		}
		x := o.Signals
		typical.calm(c.topic, &x)
		return view{&x, o.Kind, surprise[c.row], s.head.Surprise}
	})
	if err != nil {
		return nil, err
	}
	byRow := make([][]cause, rows)
	for i, c := range causes {
		c.effect = scores[c.row] - without[i]
		byRow[c.row] = append(byRow[c.row], c)
	}
	reasons := make([][]string, rows)
	for i := range rows {
		for _, c := range strongest(byRow[i], row(i).Kind) {
			reasons[i] = append(reasons[i], fmt.Sprintf("%s (+%.1f)", c.text, c.effect))
		}
		if reasons[i] == nil {
			reasons[i] = []string{NoReason}
		}
	}
	return reasons, nil
}

// NoReason is all that is said of a row whose score is made of many small departures.
const NoReason = "no single signal stands out"

func (s *Scorer) causes(row func(i int) *habit.Observation, surprise []float32) (causes []cause) {
	for i := range surprise {
		for t := range habit.Topics {
			if text := habit.Topics[t].Describe(row(i)); text != "" {
				causes = append(causes, cause{row: i, topic: &habit.Topics[t], text: text})
			}
		}
		if s.head.Surprise && surprise[i] > s.head.Typical[row(i).Kind].Surprise+2 {
			causes = append(causes, cause{row: i, text: describeSurprise(surprise[i])})
		}
	}
	return causes
}

// calm takes from a topic what is above the typical. What is below it stays, as it is no part of the reason.
func (typ *typical) calm(t *habit.Topic, x *signals) {
	for _, signal := range t.Unusual {
		x[signal] = min(x[signal], typ.Signals[signal])
	}
	for _, signal := range t.Neutral {
		x[signal] = typ.Signals[signal]
	}
}

// strongest says nothing twice, and leaves out what hardly counts.
func strongest(causes []cause, kind habit.Kind) []cause {
	causes = slices.DeleteFunc(causes, func(c cause) bool { return c.effect < 0.05 })
	slices.SortStableFunc(causes, func(a, b cause) int { return cmp.Compare(b.effect, a.effect) })
	counted := slices.ContainsFunc(causes[:min(len(causes), maxReasons)], func(c cause) bool { return c.topic != nil && c.topic.Counts })
	causes = slices.DeleteFunc(causes, func(c cause) bool { return counted && c.topic != nil && slices.Contains(c.topic.Repeats, kind) })
	n := min(len(causes), maxReasons)
	for n > 1 && causes[n-1].effect < causes[0].effect/10 {
		n--
	}
	return causes[:n]
}

func describeSurprise(surprise float32) string {
	if chance := 100 * math.Exp(-float64(surprise)); chance >= 0.001 {
		return fmt.Sprintf("LAN gave this activity a chance of %.3f%%", chance)
	}
	return "LAN gave this activity a chance under 0.001%"
}
