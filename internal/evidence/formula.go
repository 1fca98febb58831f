package evidence

import "math"

// This file is the whole formula. Every quantity is a logarithm, in nats.
//
//	score    = ln Σ e^vote, over the parts: a row shows one threat or another
//	vote     = the part's own score, tempered if its Weight says so, + its Odds + the other parts' Unseen
//	habits   = rarity, then WithRehearsal, then WithLabels
//	likeness = its judge's likelihood ratio, with TakeoverOdds
//	folders  = its judge's likelihood ratio, with DaysWeight. Where it has a say, the others give way
//
// Whole days are no part of the score. A case takes the rarest of a day's highest score and its two values as a whole, each with its lead.
// A part that is alone gives its own score. A model stores the weights that it was trained with.
const (
	// RehearsedWeight sets a rehearsed network's ratio beside rarity, which overstates: its topics overlap.
	RehearsedWeight = 1.5

	// UnseenShare, over the number of labelled insiders, weighs a kind of misuse that the labels did not show.
	UnseenShare = 0.15

	// The odds of a takeover, for each unit by which users drift, and their range.
	oddsPerDrift, leastTakeoverOdds, mostTakeoverOdds = 25, 1.5, 5

	// People are steady if under the first share of their days have an odd hour, and unsteady from the second.
	steady, unsteady = 0.05, 0.15

	// How far a day as a whole leads its highest row in cases, among steady and among unsteady people.
	steadyTaught, unsteadyTaught = -3, 2
	steadyPlain, unsteadyPlain   = -3, -1

	// unsteadyYield is by how much habits give way to folders among unsteady people.
	unsteadyYield = 6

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

	// Displaces is taken from the other parts' votes on a row that is Placed, unless labels taught them.
	Displaces float32

	// Leads are for a DayScorer. In a case, each is added to a day's rarity as a whole, beside the rarity of its highest row.
	Leads Whole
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

// DaysWeight follows how unsteady people are. Where every day is like the last, one row that breaks
// with habit is telling. Where work comes in bursts such rows abound, and folders and whole days must weigh more.
func DaysWeight(unsteadiness float64) Weight {
	share := float32(min(max((unsteadiness-steady)/(unsteady-steady), 0), 1))
	between := func(steady, unsteady float32) float32 { return steady + share*(unsteady-steady) }
	return Weight{
		Odds: between(leastTakeoverOdds, mostTakeoverOdds), Tempered: true, Displaces: between(0, unsteadyYield),
		Leads: Whole{Taught: between(steadyTaught, unsteadyTaught), Plain: between(steadyPlain, unsteadyPlain)},
	}
}

// Formula has the weight of each of a model's parts, with the others' Unseen added to its Odds, and with their Displaces for its own.
type Formula []Weight

// NoSay is the score of a part that has nothing to say of a row.
var NoSay = float32(math.Inf(-1))

// NoEvidence is a score as low as makes no difference, for a part that may be alone.
const NoEvidence = -20

func NewFormula(parts Parts) Formula {
	f, voters := make(Formula, len(parts)), 0
	for i, p := range parts {
		if p.Informs != nil && len(parts) > 1 {
			f[i].Odds = NoSay
			continue
		}
		own := p.Weight()
		f[i] = Weight{Odds: own.Odds, Tempered: own.Tempered}
		voters++
		for j, other := range parts {
			if j != i {
				f[i].Odds += other.Weight().Unseen
			}
			if j != i && own.Unseen == 0 {
				f[i].Displaces += other.Weight().Displaces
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
func (f Formula) Join(scores []float32, placed bool) float32 {
	sum := NoSay
	for i, w := range f {
		if w.Tempered && scores[i] > vouched {
			scores[i] = vouched + float32(math.Log1p(float64(scores[i]-vouched)))
		}
		scores[i] += w.Odds
		if placed {
			scores[i] -= w.Displaces
		}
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
