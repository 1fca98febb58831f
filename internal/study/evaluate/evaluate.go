// Package evaluate measures a stream of scored rows against the answers: by
// row, as the paper does, and by insider, as an analyst would. It keeps four
// bytes for each normal row, and takes rows in any order.
package evaluate

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"lan/data"
	"lan/internal/store/scorefile"
	"lan/internal/study/metrics"
)

// Result is everything that an evaluation finds.
type Result struct {
	metrics.Summary
	Days       int     `json:"days"`     // on which there are rows
	Repeated   int     `json:"repeated"` // abnormal rows that the scores list more than once
	ByScenario []Group `json:"by_scenario"`
	ByLog      []Group `json:"by_log"`

	Stored   Triage    `json:"stored_alerts"`
	Budgets  []Triage  `json:"budgets"`
	Insiders []Insider `json:"insiders"`
	Cases    *Casework `json:"cases,omitempty"` // nil unless cases were given

	Ranking *metrics.Ranking `json:"-"` // of all rows, for curves
}

// Group is the result on part of the rows. A log's rows are ranked among
// themselves, and a scenario's abnormal rows against every normal row.
type Group struct {
	Name     string `json:"name"`
	Rows     int    `json:"rows"`
	Abnormal int    `json:"abnormal"`

	*metrics.Summary // nil unless the group has both normal and abnormal rows
}

// Evaluator gathers scored rows.
type Evaluator struct {
	budgets  []int
	logs     map[string]*logScores
	abnormal []abnormalRow
	seen     map[[2]string]bool // abnormal rows, by source and id
	queues   dailyQueues
	alerts   int
	caseload *caseload
}

type logScores struct {
	rows   int
	normal metrics.Scores
}

type abnormalRow struct {
	data.Label
	source, id, user string
	time             int64
	score            float32
	alert            bool
}

// New starts an evaluation that will report on each budget of alerts a day.
func New(budgets []int) *Evaluator {
	budgets = slices.Compact(slices.Sorted(slices.Values(budgets)))
	queues := dailyQueues{depth: slices.Max(append([]int{0}, budgets...)), days: map[int64]*queue{}}
	return &Evaluator{budgets: budgets, logs: map[string]*logScores{}, seen: map[[2]string]bool{}, queues: queues}
}

// Add takes one row, with what the answers say of it.
func (e *Evaluator) Add(r *scorefile.Record, label data.Label, abnormal bool) {
	log := e.logs[r.Source]
	if log == nil {
		log = &logScores{}
		e.logs[strings.Clone(r.Source)] = log
	}
	log.rows++
	if e.caseload != nil {
		e.caseload.add(r)
	}
	if r.Alert {
		e.alerts++
	}
	if !abnormal {
		log.normal.Add(r.Score)
		e.queues.add(r, normalRow)
		return
	}
	label.Insider = cmp.Or(label.Insider, r.User) // a plain list of labels names no insider
	e.queues.add(r, int32(len(e.abnormal)))
	e.abnormal = append(e.abnormal, abnormalRow{label, r.Source, r.ID, r.User, r.Time, r.Score, r.Alert})
	e.seen[[2]string{r.Source, r.ID}] = true
}

func (e *Evaluator) Result() (*Result, error) {
	var normal []*metrics.Scores
	rows := 0
	for _, log := range e.logs {
		normal, rows = append(normal, &log.normal), rows+log.rows
	}
	switch {
	case rows == 0:
		return nil, errors.New("there are no scored rows; score a period that the logs cover")
	case len(e.abnormal) == rows:
		return nil, fmt.Errorf("of the %d scored rows none is normal; score whole logs", rows)
	case len(e.abnormal) == 0:
		return nil, errors.New("the answers name none of the scored rows; check that they belong to these logs, and that the scored period has an insider")
	}
	all := make([]float32, len(e.abnormal))
	byScenario, byLog := map[string][]float32{}, map[string][]float32{}
	for i, row := range e.abnormal {
		all[i] = row.score
		byLog[row.source] = append(byLog[row.source], row.score)
		if row.Scenario != "" {
			byScenario[row.Scenario] = append(byScenario[row.Scenario], row.score)
		}
	}
	ranking, err := metrics.Rank(all, normal...)
	if err != nil {
		return nil, err
	}
	result := &Result{
		Summary: ranking.Summary(), Ranking: ranking,
		Days: len(e.queues.days), Repeated: len(e.abnormal) - len(e.seen), ByScenario: []Group{},
	}
	for _, name := range slices.Sorted(maps.Keys(byScenario)) {
		scores := byScenario[name]
		result.ByScenario = append(result.ByScenario, group(name, rows-len(all)+len(scores), scores, normal...))
	}
	for _, name := range slices.Sorted(maps.Keys(e.logs)) {
		result.ByLog = append(result.ByLog, group(name, e.logs[name].rows, byLog[name], &e.logs[name].normal))
	}
	e.triage(result)
	if e.caseload != nil {
		if err := e.workCases(result); err != nil {
			return nil, err
		}
	}
	return result, nil
}

func group(name string, rows int, abnormal []float32, normal ...*metrics.Scores) Group {
	g := Group{Name: name, Rows: rows, Abnormal: len(abnormal)}
	if ranking, err := metrics.Rank(abnormal, normal...); err == nil { // it fails only for one class
		g.Summary = new(ranking.Summary())
	}
	return g
}
