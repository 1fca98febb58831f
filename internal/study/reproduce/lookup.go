package reproduce

import (
	"math"
	"slices"

	"lan/data"
)

// A cell is an entry of a lookup table: an activity and one fact about its past.
type cell struct {
	code data.Code
	past int
}

const (
	repeatLookup   = "Lookup (repeat)"
	previousLookup = "Lookup (previous)"
	hybridLookup   = "Lookup (hybrid)"
)

// lookups holds the baselines that only count. A network that does not beat
// them has learned nothing that a table does not hold.
var lookups = map[string]func(*dataset) []float32{
	repeatLookup:   func(d *dataset) []float32 { return abnormalShares(d, repeated) },
	previousLookup: func(d *dataset) []float32 { return abnormalShares(d, previous) },
	hybridLookup:   hybridSurprises,
}

// repeated says whether the session has had this code already, which is where the leak shows.
func repeated(c data.Context) int {
	if slices.Contains(c.Codes[:c.At], c.Codes[c.At]) {
		return 1
	}
	return 0
}

func previous(c data.Context) int {
	if c.At == 0 {
		return -1
	}
	return int(c.Codes[c.At-1])
}

// countCells counts the training period's activities.
func countCells(d *dataset, past func(data.Context) int) map[cell]tally {
	table := map[cell]tally{}
	for _, set := range []*data.Sequences{&d.train, &d.heldOut} {
		for i, c := range set.Contexts() {
			key := cell{c.Codes[c.At], past(c)}
			t := table[key]
			t.add(set.Abnormal[i])
			table[key] = t
		}
	}
	return table
}

// abnormalShares scores each test activity by the abnormal share of its cell.
// One imaginary activity of average risk in each cell gives the empty ones a score.
func abnormalShares(d *dataset, past func(data.Context) int) []float32 {
	table, all := countCells(d, past), count(&d.train, &d.heldOut)
	average := float64(all.abnormal) / float64(all.normal+all.abnormal)
	scores := make([]float32, len(d.test.Codes))
	for i, c := range d.test.Contexts() {
		t := table[cell{c.Codes[c.At], past(c)}]
		scores[i] = float32((float64(t.abnormal) + average) / float64(t.normal+t.abnormal+1))
	}
	return scores
}

// hybridSurprises scores by the predictions that minimise LAN's hybrid loss (eq.
// 17–20) given the previous code, with r at the imbalance ratio. It has the counts
// of previousLookup, so what it does worse is owed to that loss and to scoring by surprise.
func hybridSurprises(d *dataset) []float32 {
	table, all, byPast := countCells(d, previous), count(&d.train, &d.heldOut), map[int]tally{}
	for key, t := range table {
		sum := byPast[key.past]
		byPast[key.past] = tally{sum.normal + t.normal, sum.abnormal + t.abnormal}
	}
	r, codes := float64(all.normal)/float64(max(all.abnormal, 1)), float64(d.vocabulary.Size())
	scores := make([]float32, len(d.test.Codes))
	for i, c := range d.test.Contexts() {
		own, after := table[cell{c.Codes[c.At], previous(c)}], byPast[previous(c)]
		// An abnormal activity spreads its weight over every other code, and one imaginary activity over all.
		weight := float64(own.normal) + r*float64(after.abnormal-own.abnormal)/(codes-1) + 1/codes
		scores[i] = float32(-math.Log(weight / (float64(after.normal) + r*float64(after.abnormal) + 1)))
	}
	return scores
}
