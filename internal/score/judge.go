package score

import (
	"fmt"
	"slices"

	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/reason"
)

const judgeRows = 512 // at a time, so that they stay in the cache

// judge fills in the score of each row that is due, and each alert's reasons.
func (e *Engine) judge(c *chunk) error {
	if e.informant != nil { // its part comes first
		if err := e.informant.Inform(c.of(0), c.due); err != nil {
			return err
		}
	}
	pieces := slices.Collect(slices.Chunk(c.due, judgeRows))
	return history.Each(len(e.judges), len(pieces), func(worker, i int) error { return e.judges[worker].score(c, pieces[i]) })
}

// judge is one goroutine's scorers, one for each part.
type judge struct {
	*Engine
	scorers []evidence.Scorer
}

func (j *judge) score(c *chunk, rows []int32) error {
	parts := len(j.scorers)
	votes := make([]float32, len(rows)*parts) // by row, and then by part
	for part, scorer := range j.scorers {
		scores, err := scorer.Score(c.of(part), rows)
		if err != nil {
			return err
		}
		for k, score := range scores {
			votes[k*parts+part] = score
		}
		if days, is := scorer.(evidence.DayScorer); is {
			if err := j.scoreDays(days, c, part, rows); err != nil {
				return err
			}
		}
	}
	var alerts []int32
	var alertVotes [][]float32
	for k, i := range rows {
		row, entry, own := &c.rows[i], &c.entries[i], votes[k*parts:][:parts]
		entry.score = j.formula.Join(own, row.Placed)
		entry.alert = entry.score > j.threshold
		if !learn.Finite(entry.score) || !learn.Finite(row.Surprise) {
			return fmt.Errorf("row %q of %q has score %v and surprise %v: the model is broken, so train it again",
				row.ID, row.Source, entry.score, row.Surprise)
		}
		if entry.alert {
			alerts, alertVotes = append(alerts, i), append(alertVotes, own)
		}
	}
	if len(alerts) == 0 {
		return nil
	}
	return j.explain(c, alerts, alertVotes)
}

func (j *judge) scoreDays(days evidence.DayScorer, c *chunk, part int, rows []int32) error {
	wholes, err := days.ScoreDays(c.of(part), rows)
	if err != nil {
		return err
	}
	for k, i := range rows {
		day := &c.entries[i].day
		day.Whole = wholes[k]
		if j.rules.Counts(day.Whole) {
			day.Why = days.ExplainDay(c.of(part), i)
		}
	}
	return nil
}

func (j *judge) explain(c *chunk, alerts []int32, votes [][]float32) error {
	said := make([][]evidence.Explanation, len(alerts))
	for part, scorer := range j.scorers {
		explanations, err := scorer.Explain(c.of(part), alerts)
		if err != nil {
			return err
		}
		for k, e := range explanations {
			said[k] = append(said[k], e)
		}
	}
	for k, i := range alerts {
		entry := &c.entries[i]
		entry.why, entry.expected = evidence.Explain(&c.rows[i], said[k], votes[k], entry.score)
		entry.reasons = reason.Texts(entry.why)
	}
	return nil
}
