package evidence

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"

	"lan/internal/evidence/reason"
	"lan/internal/settings"
)

type weighed struct {
	Part
	weight Weight
}

func (w weighed) Weight() Weight { return w.weight }

func formulaOf(informer bool, weights ...Weight) Formula {
	var parts Parts
	if informer {
		parts = Parts{{&Kind{Informs: settings.Settings.TrainsLAN}, weighed{}}}
	}
	for _, w := range weights {
		parts = append(parts, Fitted{new(Kind), weighed{weight: w}})
	}
	return NewFormula(parts)
}

func TestAScoreIsTheLogOfTheSumOfTheWeightedParts(t *testing.T) {
	labelled, takeover := Weight{Unseen: -3}, Weight{Odds: 2, Tempered: true}
	three := formulaOf(true, labelled, takeover, Weight{})
	assert.InDelta(t, math.Log(math.Exp(1)+math.Exp(4+2-3)+math.Exp(2-3)), three.Join([]float32{99, 1, 4, 2}, false), 1e-5)
	assert.InDelta(t, 5+math.Log(1+95)+2-3, three.Join([]float32{99, -50, 100, NoSay}, false), 1e-5)
	assert.EqualValues(t, 7, three.Join([]float32{99, 7, NoSay, NoSay}, false))

	assert.EqualValues(t, 100, formulaOf(true, takeover).Join([]float32{99, 100}, false), "a lone part is not weighed")
	assert.EqualValues(t, 99, formulaOf(true).Join([]float32{99}, false))
}

func TestFoldersDisplaceHabitsAmongUnsteadyPeopleUnlessLabelsTaughtThose(t *testing.T) {
	habitsAlone := func(habits Weight, unsteadiness float64, placed bool) float32 {
		return formulaOf(false, habits, DaysWeight(unsteadiness)).Join([]float32{9, NoSay}, placed)
	}
	assert.EqualValues(t, 3, habitsAlone(Weight{}, 0.5, true))
	assert.EqualValues(t, 6, habitsAlone(Weight{}, 0.1, true))
	assert.EqualValues(t, 9, habitsAlone(Weight{}, 0.01, true))
	assert.EqualValues(t, 9, habitsAlone(Weight{}, 0.5, false))
	assert.EqualValues(t, 9, habitsAlone(Weight{Unseen: -3}, 0.5, true))
}

func TestThePartWithMostEvidenceSpeaksFirstAndLeavesRoom(t *testing.T) {
	of := func(codes ...reason.Code) (e Explanation) {
		for _, code := range codes[1:] {
			e.Reasons = append(e.Reasons, code.Of(""))
		}
		e.Vague = codes[0].Of("")
		return e
	}
	explained := func(first, second Explanation, votes ...float32) []string {
		reasons, _ := Explain(new(Row), []Explanation{first, second}, votes, formulaOf(false, Weight{}, Weight{}).Join(votes, false))
		return reason.Texts(reasons)
	}
	a, b := of("a?", "a1", "a2", "a3"), of("b?", "b1", "b2", "b3")
	assert.Equal(t, []string{"a1", "a2", "b1"}, explained(a, b, 5, 4))
	assert.Equal(t, []string{"b1", "b2", "a1"}, explained(a, b, 4, 5))
	assert.Equal(t, []string{"b1", "b2", "b3"}, explained(a, b, 0, 5))
	assert.Equal(t, []string{"a1", "a2", "a3"}, explained(a, of("b?"), 0, 5))
	assert.Equal(t, []string{"b?"}, explained(of("a?"), of("b?"), 4, 5))
	assert.Equal(t, []string{"a?"}, explained(of("a?"), b, 5, 0))
}
