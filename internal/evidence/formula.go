package evidence

import "math"

// This file is the whole formula. Every quantity is a logarithm, in nats.
//
//	score    = ln Σ e^vote, over the parts: a row shows one threat or another
//	vote     = the part's own score, tempered if its Weight says so, + its Odds + the other parts' Unseen
//	habits   = rarity, then WithRehearsal, then WithLabels
//	likeness = its judge's likelihood ratio, with TakeoverOdds
//
// A part that is alone gives its own score. A model stores the weights that it was trained with.
const (
	// RehearsedWeight sets a rehearsed network's ratio beside rarity, which overstates: its topics overlap.
	RehearsedWeight = 1.5

	// UnseenShare, over the number of labelled insiders, weighs a kind of misuse that the labels did not show.
	UnseenShare = 0.15

	// The odds of a takeover, for each unit by which users drift, and their range.
	oddsPerDrift, leastTakeoverOdds, mostTakeoverOdds = 25, 1.5, 5

	// vouched is the highest ratio that rehearsals can vouch for.
	vouched = 5
)

// Weight is how a part's score enters the sum. The zero value adds it as it is.
type Weight struct {
	Odds float32

	// Tempered flattens the score beyond what is vouched for. A linear judge
	// would otherwise outvote every label on a row that is new in many ways at once.
	Tempered bool

	// Unseen is for a part that labels taught: to them, what other parts find is a new kind of misuse.
	Unseen float32
}

// WithRehearsal adds two pieces of evidence. The sum is positive, and is to be put back on rarity's scale.
func WithRehearsal(rarity float32, ratio, weight float64) float32 {
	return float32(logOfSum(weight*ratio+float64(rarity), 0))
}

// WithLabels is a likelihood ratio. Misuse is either like the labels, which a network judges, or of
// a new kind, which only the score without labels can find: the ratio for that is taken to be 1/p.
func WithLabels(unlabelled float32, ratio, unseenOdds float64) float32 {
	return float32(logOfSum(ratio, float64(unlabelled)+unseenOdds))
}

// UnseenOdds expects a new kind of misuse the more, the fewer insiders were labelled.
func UnseenOdds(share float64, insiders int) float64 { return math.Log(share / float64(insiders)) }

// TakeoverOdds follows how much users drift. Among users who never change, any break
// with habit is telling. Among those who do, it says little, and likeness must weigh more.
func TakeoverOdds(drift float64) float32 {
	return float32(min(max(oddsPerDrift*drift, leastTakeoverOdds), mostTakeoverOdds))
}

// Formula has the weight of each of a model's parts, with the others' Unseen added to its Odds.
type Formula []Weight

// NoSay is the score of a part that has nothing to say of a row.
var NoSay = float32(math.Inf(-1))

func NewFormula(parts Parts) Formula {
	f, voters := make(Formula, len(parts)), 0
	for i, p := range parts {
		if p.Informs != nil && len(parts) > 1 {
			f[i].Odds = NoSay
			continue
		}
		f[i] = p.Weight()
		voters++
		for j, other := range parts {
			if j != i {
				f[i].Odds += other.Weight().Unseen
			}
		}
	}
	for i := range f {
		if voters == 1 && f[i].Odds != NoSay {
			f[i] = Weight{}
		}
	}
	return f
}

// Join turns each part's score of one row into its vote, in place, and returns their sum.
func (f Formula) Join(scores []float32) float32 {
	sum := NoSay
	for i, w := range f {
		if w.Tempered && scores[i] > vouched {
			scores[i] = vouched + float32(math.Log1p(float64(scores[i]-vouched)))
		}
		scores[i] += w.Odds
		if sum == NoSay {
			sum = scores[i]
		} else if scores[i] != NoSay {
			sum = max(sum, scores[i]) + float32(softGap(float64(scores[i]-sum)))
		}
	}
	return sum
}

// logOfSum is ln(eᵃ + eᵇ).
func logOfSum(a, b float64) float64 { return max(a, b) + softGap(a-b) }

func softGap(lead float64) float64 { return math.Log1p(math.Exp(-math.Abs(lead))) }
