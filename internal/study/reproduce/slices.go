package reproduce

import (
	"errors"
	"slices"

	"gonum.org/v1/gonum/stat"

	"lan/internal/study/metrics"
)

// A testSlice is a part of the test period with an AUC of its own, which shows
// how much a result owes to who is in the logs.
type testSlice struct {
	name, title string
	has         func(standing) bool
}

// A standing is what decides the slices that a test activity belongs to.
type standing struct{ abnormal, inAbnormalSession, byInsider, first bool }

var testSlices = []testSlice{
	{"clean_sessions", "Against clean sessions", func(a standing) bool { return a.abnormal || !a.inAbnormalSession }},
	{"ordinary_users", "Against ordinary users", func(a standing) bool { return a.abnormal || !a.byInsider }},
	{"not_first", "Without first activities", func(a standing) bool { return !a.first }},
}

// measureSlices gives the AUC of each slice that has both normal and abnormal activities.
func (c *company) measureSlices(d *dataset, scores []float32) (map[string]float64, error) {
	aucs := map[string]float64{}
	for _, part := range testSlices {
		var kept []float32
		var labels []bool
		for session, end := range d.test.Ends {
			_, abnormal := d.test.Session(session)
			from, tainted := int(end)-len(abnormal), slices.Contains(abnormal, true)
			for at, label := range abnormal {
				if part.has(standing{label, tainted, c.insiders[d.entries[from+at].User], at == 0}) {
					kept, labels = append(kept, scores[from+at]), append(labels, label)
				}
			}
		}
		if summary, err := metrics.Compute(kept, labels); err == nil {
			aucs[part.name] = summary.AUC
		} else if !errors.Is(err, metrics.ErrOneClass) {
			return nil, err
		}
	}
	return aucs, nil
}

// cell is the mean AUC of the runs, or `missing` unless each of them has one.
func (part testSlice) cell(missing string, runs ...*record) string {
	var aucs []float64
	for _, run := range runs {
		auc, measured := run.Slices[part.name]
		if !measured {
			return missing
		}
		aucs = append(aucs, auc)
	}
	return decimal(stat.Mean(aucs, nil))
}

// sliceTable follows a main table.
func sliceTable(page *markdown, t table) {
	if t.part != "main" {
		return
	}
	rows := [][]string{{"Model", "All"}}
	for _, part := range testSlices {
		rows[0] = append(rows[0], part.title)
	}
	for _, r := range t.results {
		if len(r.runs) == 0 {
			continue
		}
		row := []string{r.name, decimal(r.mean(measures[0]))}
		for _, part := range testSlices {
			row = append(row, part.cell("–", r.runs...))
		}
		rows = append(rows, row)
	}
	page.printf("AUC on slices of the test period. The first two rank every abnormal activity against the normal ones of\n" +
		"logon sessions, or of users, that have no abnormal one. The third leaves out each session's first activity.")
	page.table(rows)
}
