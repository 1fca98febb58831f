package reproduce

import (
	_ "embed"
	"strings"
)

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
