package score

import (
	"fmt"
	"math"

	"lan/internal/detector"
	"lan/internal/evidence/likeness"
	"lan/internal/habit"
	"lan/torch"
)

// judge scores counted rows, on one goroutine at a time.
type judge struct {
	*Engine

	// Each is nil if the model lacks that part.
	habits   *detector.Scorer
	likeness *likeness.Scorer
}

func (j *judge) open(rt *torch.Runtime) (err error) {
	if j.model.Detector != nil {
		j.habits, err = detector.NewScorer(rt, j.model.Detector)
	}
	if err == nil && j.model.Likeness != nil {
		j.likeness, err = likeness.NewScorer(rt, j.model.Likeness)
	}
	return err
}

func (j *judge) close() {
	if j.habits != nil {
		j.habits.Close()
	}
	if j.likeness != nil {
		j.likeness.Close()
	}
}

// judge fills in each row's score, and each alert's reasons.
func (j *judge) judge(rows []*entry) (err error) {
	surprises := make([]float32, len(rows))
	for i, row := range rows {
		if row.err != nil {
			return row.err
		}
		if surprises[i] = row.likeness.Surprise; j.predictor != nil {
			surprises[i] = row.predicted.Surprise
		}
	}
	own, others := surprises, []float32(nil)
	if j.habits != nil {
		if own, err = j.habits.Score(len(rows), func(i int) *habit.Observation { return &rows[i].habits }, surprises); err != nil {
			return err
		}
	}
	if j.likeness != nil {
		if others, err = j.likeness.Score(len(rows), func(i int) *likeness.Observation { return &rows[i].likeness }); err != nil {
			return err
		}
	}
	var alerts []alert
	for i, row := range rows {
		lead := math.Inf(-1) // of likeness's evidence over that of habits
		row.Score = own[i]
		switch {
		case others == nil || row.habits.Together: // what everybody takes up is nobody's takeover
		case j.habits == nil:
			row.Score, lead = others[i], math.Inf(1)
		default:
			other := tempered(others[i]) + j.takeoverOdds
			lead = float64(other - own[i])
			row.Score = max(own[i], other) + float32(math.Log1p(math.Exp(-math.Abs(lead)))) // ln(eᵃ + eᵇ): one threat or the other
		}
		row.Surprise, row.Alert = surprises[i], row.Score > j.threshold
		if sum := float64(row.Score) + float64(row.Surprise); math.IsNaN(sum) || math.IsInf(sum, 0) {
			return fmt.Errorf("row %q of %q has score %v and surprise %v: the model is broken, so train it again",
				row.ID, row.Source, row.Score, row.Surprise)
		}
		if row.Alert {
			alerts = append(alerts, alert{entry: row, takeover: 1 / (1 + math.Exp(-lead))})
		}
	}
	return j.explain(alerts)
}

// tempered flattens a log likelihood ratio beyond what rehearsals can vouch for.
// The judge is linear, and would otherwise outvote every label on a row that is new in many ways at once.
func tempered(ratio float32) float32 {
	const vouched = 5
	if ratio <= vouched {
		return ratio
	}
	return vouched + float32(math.Log1p(float64(ratio-vouched)))
}
