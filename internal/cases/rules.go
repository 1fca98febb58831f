package cases

import (
	"cmp"
	"math"
	"sort"

	"lan/internal/cases/calibration"
	"lan/internal/evidence"
)

// Rules are a policy at work. They are read-only, and safe for concurrent use.
type Rules struct {
	policy    *Policy
	verdicts  *Verdicts
	threshold float64

	row, taught, plain measure
}

// A measure turns one kind of value into the rarity of a user's day that reaches it, in nats, less floorRarity.
type measure struct {
	excess func(value float32) float64
	floor  float32 // up to which a value is no evidence
}

func newMeasure(curve calibration.Curve, toll float64) measure {
	rarity, values := curve.Rarity(), curve.Scores
	m := measure{func(value float32) float64 { return rarity(value) - toll - floorRarity }, -math.MaxFloat32}
	if i := sort.Search(len(values), func(i int) bool { return m.excess(values[i]) <= 0 }); i < len(values) {
		m.floor = values[i]
	}
	return m
}

// High scores come in runs, so a day of n rows has about as many chances of one as n^burstiness apart would.
const burstiness = 0.7

// rules have no threshold as yet. A day that is judged in three ways has three chances of being rare, and each rarity pays a toll for that.
func (p *Policy) rules() *Rules {
	w := p.Wholes
	if w == nil {
		none := measure{func(float32) float64 { return -floorRarity }, math.MaxFloat32}
		return &Rules{policy: p, row: newMeasure(p.Days, burstiness*math.Log(cmp.Or(p.RowsADay, 1))), taught: none, plain: none}
	}
	toll := math.Log(1 + math.Exp(w.TaughtLead) + math.Exp(w.PlainLead))
	return &Rules{policy: p, row: newMeasure(p.Days, toll), taught: newMeasure(w.Taught, toll-w.TaughtLead), plain: newMeasure(w.Plain, toll-w.PlainLead)}
}

// NewRules applies a policy. A budget of 0 is the default, and the verdicts may be nil.
func NewRules(p *Policy, budget float64, verdicts *Verdicts) *Rules {
	r := p.rules()
	r.verdicts, r.threshold = verdicts, p.Threshold(cmp.Or(budget, DefaultBudget))
	return r
}

// Counts reports whether a day that has gone so far as a whole is any evidence.
func (r *Rules) Counts(w evidence.Whole) bool {
	return w.Taught > r.taught.floor || w.Plain > r.plain.floor
}

// A weight is what one row shows: by its own score, and by its day so far.
type weight struct{ row, day float64 }

func (r *Rules) weigh(score float32, w evidence.Whole) weight {
	return weight{r.row.excess(score), max(r.taught.excess(w.Taught), r.plain.excess(w.Plain))}
}

// excess is the higher of the two, as far as it can be trusted.
func (w weight) excess() float64 { return min(max(w.row, w.day), topRarity-floorRarity) }
