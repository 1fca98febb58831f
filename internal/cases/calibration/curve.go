// Package calibration says how rare a score is. It sets the alert threshold
// from the training period's scores, and notices when scoring no longer
// resembles that period.
package calibration

import (
	"errors"
	"maps"
	"math"
	"slices"
	"sort"
)

// Curve is a distribution of scores, thinned so that it stays exact at the top.
type Curve struct {
	Rows   int       `json:"rows"`
	Ranks  []int     `json:"ranks"`  // rising from 0, which is the highest score
	Scores []float32 `json:"scores"` // the score at each of those ranks
}

// NewCurve summarises the finite ones among the scores.
func NewCurve(scores []float32) Curve {
	counts := map[float32]int{}
	for _, score := range scores {
		if finite(score) {
			counts[score]++
		}
	}
	return curveOf(counts)
}

func curveOf(counts map[float32]int) (c Curve) {
	for _, n := range counts {
		c.Rows += n
	}
	rank, passed, last := 0, 0, c.Rows-1
	for _, score := range slices.Backward(slices.Sorted(maps.Keys(counts))) {
		for passed += counts[score]; rank < passed; rank += max(min(rank/10, last/50, last-rank), 1) {
			c.Ranks, c.Scores = append(c.Ranks, rank), append(c.Scores, score)
		}
	}
	return c
}

func finite(x float32) bool { return x >= -math.MaxFloat32 && x <= math.MaxFloat32 }

// Check refuses a stored curve that is out of order.
func (c Curve) Check() error {
	sound := len(c.Ranks) == len(c.Scores)
	for i := 0; sound && i < len(c.Ranks); i++ {
		sound = c.Ranks[i] >= 0 && c.Ranks[i] < c.Rows && (i == 0 || c.Ranks[i] > c.Ranks[i-1] && c.Scores[i] <= c.Scores[i-1])
	}
	if !sound {
		return errors.New("its calibration is out of order")
	}
	return nil
}

// Threshold is the score that about that share of the rows exceeded.
// A rate of 0, or an empty curve, alerts on nothing; 1 on everything.
func (c Curve) Threshold(rate float64) float32 {
	switch {
	case rate >= 1:
		return -math.MaxFloat32
	case !(rate > 0) || len(c.Ranks) == 0:
		return math.MaxFloat32
	}
	rank := int(rate * float64(c.Rows))
	i, exact := slices.BinarySearch(c.Ranks, rank)
	if exact || i == 0 || i == len(c.Ranks) {
		return c.Scores[min(i, len(c.Ranks)-1)]
	}
	share := float32(rank-c.Ranks[i-1]) / float32(c.Ranks[i]-c.Ranks[i-1])
	return c.Scores[i-1] + share*(c.Scores[i]-c.Scores[i-1])
}

// The highest few scores are too few to rank by. Above the knot at tailRank,
// rarity goes on at the slope that it had over the tailSpan times as many below.
const tailRank, tailSpan = 10, 50

// Rarity is −ln of the share of rows that scored at least as high.
func (c Curve) Rarity(score float32) float64 {
	if len(c.Ranks) == 0 {
		return 0
	}
	at := func(i int) float64 { return math.Log(float64(c.Rows) / float64(c.Ranks[i]+1)) }
	last := len(c.Ranks) - 1
	tail := min(tailRank, last/4)
	tail = c.lastOf(c.Scores[tail])
	if score > c.Scores[tail] {
		low, slope := min(sort.SearchInts(c.Ranks, tailSpan*(c.Ranks[tail]+1)), (tail+last+1)/2), 1.0
		if low = c.lastOf(c.Scores[low]); low > tail {
			slope = (at(tail) - at(low)) / float64(c.Scores[tail]-c.Scores[low])
		}
		return at(tail) + slope*float64(score-c.Scores[tail])
	}
	i := c.lastOf(score)
	if i == last {
		return 0
	}
	share := float64(c.Scores[i]-score) / float64(c.Scores[i]-c.Scores[i+1])
	return at(i) + share*(at(i+1)-at(i))
}

// lastOf finds the last knot that is at least the score, so that ties count in full.
func (c Curve) lastOf(score float32) int {
	return sort.Search(len(c.Scores), func(i int) bool { return c.Scores[i] < score }) - 1
}
