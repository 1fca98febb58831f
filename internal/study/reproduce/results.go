package reproduce

import (
	_ "embed"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"lan/internal/study/metrics"
)

// A measure is a column of the paper's tables.
type measure struct {
	title, column string
	of            func(metrics.Summary) float64
}

var measures = []measure{
	{"AUC", "auc", func(m metrics.Summary) float64 { return m.AUC }},
	{"DR", "dr", func(m metrics.Summary) float64 { return m.DR }},
	{"FPR", "fpr", func(m metrics.Summary) float64 { return m.FPR }},
	{"DR@5%", "dr_at_5", func(m metrics.Summary) float64 { return m.DRAt5 }},
	{"DR@10%", "dr_at_10", func(m metrics.Summary) float64 { return m.DRAt10 }},
	{"DR@15%", "dr_at_15", func(m metrics.Summary) float64 { return m.DRAt15 }},
}

// A result is a row of a table with its finished runs, one a seed.
type result struct {
	variant
	runs      []*record
	published []string // one a measure; empty where the paper has none
}

// newIn reports a finished run that no earlier mode has shown.
func (r result) newIn(mode string) bool {
	return len(r.runs) > 0 && (mode == realTime || r.family.modal())
}

func (r result) values(m measure) []float64 {
	values := make([]float64, len(r.runs))
	for i, run := range r.runs {
		values[i] = m.of(run.Metrics)
	}
	return values
}

func (r result) mean(m measure) float64 { return stat.Mean(r.values(m), nil) }

// A table is an experiment in one mode under one folding.
type table struct {
	experiment
	mode, folding string
	results       []result
}

func (t table) heading() string {
	return t.title + ", " + modeTitle(t.mode) + ", " + foldingTitle(t.folding)
}

func (t table) find(model string) result {
	return t.results[slices.IndexFunc(t.results, func(r result) bool { return r.name == model })]
}

// tables returns the tables that have a finished run.
func (s *study) tables() ([]table, error) {
	var tables []table
	for _, e := range experiments {
		for _, mode := range e.modes {
			for _, folding := range Foldings {
				t, err := s.table(e, mode, folding)
				if err != nil {
					return nil, err
				}
				if slices.ContainsFunc(t.results, func(r result) bool { return r.newIn(mode) }) {
					tables = append(tables, t)
				}
			}
		}
	}
	return tables, nil
}

func (s *study) table(e experiment, mode, folding string) (table, error) {
	t := table{experiment: e, mode: mode, folding: folding}
	for _, v := range e.rows(mode) {
		r := result{variant: v, published: published(e.part, mode, v.name, s.release)}
		// Another process may have been asked for more seeds than this one.
		for nth := 0; ; nth++ {
			j, err := s.job(v, mode, folding, nth)
			if err != nil {
				break // these settings allow no such run; plan says so if it is chosen
			}
			run, err := s.load(j.key())
			if err != nil {
				return t, err
			}
			if run != nil {
				r.runs = append(r.runs, run)
			}
			if j.settings == nil || run == nil && nth+1 >= s.Seeds {
				break
			}
		}
		t.results = append(t.results, r)
	}
	return t, nil
}

// publishedCSV has the figures of the paper's tables II to V, digit for digit.
//
//go:embed published.csv
var publishedCSV string

// published gives a model's figures in one of the paper's tables, in the order
// of measures. A figure that the paper does not give is empty.
func published(part, mode, model, release string) []string {
	for line := range strings.Lines(publishedCSV) {
		if figures, found := strings.CutPrefix(line, part+","+mode+","+model+","+release+","); found {
			return strings.Split(strings.TrimSpace(figures), ",")
		}
	}
	return make([]string, len(measures))
}

// publishedStatistics is the paper's table I.
var publishedStatistics = map[string]struct{ users, rows, activities tally }{
	"r4.2": {tally{930, 70}, tally{32_762_906, 7_316}, tally{7_664_484, 7_316}},
	"r5.2": {tally{1_901, 99}, tally{79_846_358, 10_306}, tally{27_254_280, 10_306}},
}
