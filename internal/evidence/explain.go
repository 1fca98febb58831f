package evidence

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"lan/internal/evidence/reason"
)

// MaxReasons is the most that the parts give for one alert.
const MaxReasons = 3

// minorShare is the share of the evidence under which a part gives no reasons.
const minorShare = 0.1

// Explanation is what one part says of an alert.
type Explanation struct {
	Reasons  []reason.Reason // what is out of the ordinary, the strongest first
	Vague    reason.Reason   // what to say if no part has any
	Expected string          // what the user would have been expected to do
}

var unknownType = reason.Define("unknown.type", "a type of activity that the model never saw")

// Explain joins the parts' explanations of an alert, given their votes and the score. The part
// with most of the evidence speaks first, and leaves room for the next.
func Explain(row *Row, said []Explanation, votes []float32, score float32) (reasons []reason.Reason, expected string) {
	var speakers []int
	var expectations []string
	var vague reason.Reason
	for part, e := range said {
		if math.Exp(float64(votes[part]-score)) >= minorShare {
			speakers, vague = append(speakers, part), e.Vague
		}
		if e.Expected != "" {
			expectations = append(expectations, e.Expected)
		}
	}
	slices.SortStableFunc(speakers, func(a, b int) int { return cmp.Compare(votes[b], votes[a]) })
	for turn, part := range speakers {
		own := said[part].Reasons
		if turn < len(speakers)-1 {
			own = own[:min(len(own), MaxReasons-1)]
		}
		reasons = append(reasons, own...)
	}
	if len(reasons) == 0 { // the first part that has a say is heard, however minor its share
		reasons = said[slices.IndexFunc(votes, func(vote float32) bool { return vote != NoSay })].Reasons
	}
	reasons = slices.Clip(reasons[:min(len(reasons), MaxReasons)])
	if len(reasons) == 0 && vague.Given() {
		reasons = append(reasons, vague)
	}
	if row.Unknown {
		reasons = append(reasons, unknownType.Of(""))
	}
	return reasons, strings.Join(expectations, "; ")
}
