package habits

import (
	"cmp"
	"math"
	"slices"

	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// A cause is something out of the ordinary in a row, and what the score owes to it.
type cause struct {
	reason.Reason
	row   int
	topic *Topic // nil for LAN's surprise
}

// Explain gives each row up to three reasons, the strongest first. Only what is
// out of the ordinary for the user can be a reason. Each such topic in turn is
// brought down to what is typical for that kind of row, and the row is scored
// again. A reason's effect is how far the score then falls.
func (s *Scorer) Explain(chunk evidence.Chunk, rows []int32) ([]evidence.Explanation, error) {
	scores, err := s.Score(chunk, rows)
	if err != nil {
		return nil, err
	}
	causes := s.causes(chunk, rows)
	without, err := s.score(len(causes), func(i int) view {
		c := &causes[i]
		o := observed(chunk, rows[c.row])
		typical := &s.head.Typical[o.Kind]
		if c.topic == nil {
			return view{&o.Signals, o.Kind, typical.Surprise, s.head.Surprise}
		}
		x := o.Signals
		typical.calm(c.topic, &x)
		return view{&x, o.Kind, chunk.Rows[rows[c.row]].Surprise, s.head.Surprise}
	})
	if err != nil {
		return nil, err
	}
	byRow := make([][]cause, len(rows))
	for i, c := range causes {
		c.Effect = scores[c.row] - without[i]
		byRow[c.row] = append(byRow[c.row], c)
	}
	said := make([]evidence.Explanation, len(rows))
	for i, row := range rows {
		said[i].Vague = nothingStandsOut.Of("")
		for _, c := range strongest(byRow[i], observed(chunk, row).Kind) {
			said[i].Reasons = append(said[i].Reasons, c.Reason)
		}
	}
	return said, nil
}

var (
	nothingStandsOut = reason.Define("habits.vague", "no single signal stands out")
	surprising       = reason.Define("surprise", "LAN gave this activity a chance {1:slim chance}")
)

func (s *Scorer) causes(chunk evidence.Chunk, rows []int32) (causes []cause) {
	for i, row := range rows {
		o, surprise := observed(chunk, row), chunk.Rows[row].Surprise
		for t := range Topics {
			if r := Topics[t].Describe(o); r.Given() {
				causes = append(causes, cause{r, i, &Topics[t]})
			}
		}
		if s.head.Surprise && surprise > s.head.Typical[o.Kind].Surprise+2 {
			causes = append(causes, cause{surprising.Of("", float32(math.Exp(-float64(surprise)))), i, nil})
		}
	}
	return causes
}

// calm takes from a topic what is above the typical. What is below it stays, as it is no part of the reason.
func (typ *typical) calm(t *Topic, x *signals) {
	for _, signal := range t.Unusual {
		x[signal] = min(x[signal], typ.Signals[signal])
	}
	for _, signal := range t.Neutral {
		x[signal] = typ.Signals[signal]
	}
}

// strongest says nothing twice, and leaves out what hardly counts.
func strongest(causes []cause, kind subject.Kind) []cause {
	causes = slices.DeleteFunc(causes, func(c cause) bool { return c.Effect < 0.05 })
	slices.SortStableFunc(causes, func(a, b cause) int { return cmp.Compare(b.Effect, a.Effect) })
	counted := slices.ContainsFunc(causes[:min(len(causes), evidence.MaxReasons)], func(c cause) bool { return c.topic != nil && c.topic.Counts })
	causes = slices.DeleteFunc(causes, func(c cause) bool { return counted && c.topic != nil && slices.Contains(c.topic.Repeats, kind) })
	n := min(len(causes), evidence.MaxReasons)
	for n > 1 && causes[n-1].Effect < causes[0].Effect/10 {
		n--
	}
	return causes[:n]
}
