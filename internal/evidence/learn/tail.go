package learn

import (
	"cmp"
	"errors"
	"math"
	"slices"
	"sort"
)

// Tail turns a value into its rarity: −ln of the share of rows with one as high, in nats.
// It is a line through knots that rise in both. Past the last it goes on at a slope, so the rarest rows never tie.
type Tail []Knot

// Knot is a value with its rarity.
type Knot struct {
	Value float32 `json:"Sum"`
	Nats  float32
}

// Nats reads the curve. Below the first knot, it runs to the origin.
func (t Tail) Nats(value, slope float32) float32 {
	i := sort.Search(len(t), func(i int) bool { return t[i].Value >= value })
	var lower Knot
	if i > 0 {
		lower = t[i-1]
	}
	if i == len(t) {
		return lower.Nats + (value-lower.Value)*slope
	}
	return lower.Nats + (value-lower.Value)*(t[i].Nats-lower.Nats)/(t[i].Value-lower.Value)
}

// Weighted is a sampled row's value, and the number of rows that it stands for.
type Weighted struct{ Value, Weight float32 }

// FitTail takes positive values, and puts a knot at every half nat for which the sample has rows enough.
func FitTail(sample []Weighted) (t Tail) {
	total := 0.0
	for _, s := range sample {
		total += float64(s.Weight)
	}
	slices.SortStableFunc(sample, func(a, b Weighted) int { return cmp.Compare(a.Value, b.Value) })
	left, last := total, Knot{}
	for _, s := range sample[:max(len(sample)-20, 0)] {
		nats := float32(math.Log(total / left))
		if nats >= last.Nats+0.5 && s.Value > last.Value {
			last = Knot{s.Value, nats}
			t = append(t, last)
		}
		left -= float64(s.Weight)
	}
	return t
}

// Check refuses a stored tail that FitTail cannot have made.
func (t Tail) Check() error {
	last := Knot{}
	for _, k := range t {
		if k.Value <= last.Value || k.Nats < last.Nats {
			return errors.New("the rarity curve does not rise")
		}
		last = k
	}
	return nil
}
