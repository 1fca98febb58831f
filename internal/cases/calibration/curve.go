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

	"lan/internal/evidence/learn"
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
		if learn.Finite(score) {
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

// Rarity gives a function for −ln of the share of rows that scored at least as high.
func (c Curve) Rarity() func(score float32) float64 {
	if len(c.Ranks) == 0 {
		return func(float32) float64 { return 0 }
	}
	knot := func(i int) learn.Knot {
		return learn.Knot{Value: c.Scores[i], Nats: float32(math.Log(float64(c.Rows) / float64(c.Ranks[i]+1)))}
	}
	last := len(c.Ranks) - 1
	top := c.lastOf(min(tailRank, last/4))
	low, slope := c.lastOf(min(sort.SearchInts(c.Ranks, tailSpan*(c.Ranks[top]+1)), (top+last+1)/2)), float32(1)
	if low > top {
		slope = (knot(top).Nats - knot(low).Nats) / (c.Scores[top] - c.Scores[low])
	}
	var tail learn.Tail
	for i := last; i >= top; i-- {
		tail = append(tail, knot(i))
	}
	return func(score float32) float64 {
		if score <= tail[0].Value {
			return 0
		}
		return float64(tail.Nats(score, slope))
	}
}

// lastOf finds the last knot that ties with the given one, so that ties count in full.
func (c Curve) lastOf(knot int) int {
	return sort.Search(len(c.Scores), func(i int) bool { return c.Scores[i] < c.Scores[knot] }) - 1
}
