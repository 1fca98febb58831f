package detector

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/habit"
	"lan/torch"
)

func TestRehearsalsImproveOnRarityAndNamesDecideNothing(t *testing.T) {
	p := company(t)
	s := fit(t, unlabelled(p))
	require.Greater(t, s.head.Describe().BorrowedRows, leastBorrowed)
	rarityAlone := *s.head
	rarityAlone.Rehearsed = nil
	assert.Greater(t, later(t, s, p).AUC, later(t, scorer(t, &rarityAlone), p).AUC)

	other := fit(t, unlabelled(renamed(p)))
	assert.True(t, slices.Equal(scores(t, s, p), scores(t, other, renamed(p))))
}

func TestRehearsingLeavesTheRealHabitsAlone(t *testing.T) {
	p := company(t)
	p = p.slice(0, p.index(cut))
	for i := range p.surprise { // a row's surprise is its number
		p.surprise[i] = float32(i)
	}
	s, company := sampleOf(t, unlabelled(p))
	require.NotEmpty(t, s.borrowed.kept)
	obs := observe(&Scorer{head: &Detector{stored{Company: company}}}, p)
	assert.False(t, slices.ContainsFunc(s.normal, func(e example) bool { return e.signals != obs[int(e.surprise)].Signals }))
}

func sampleOf(t *testing.T, training Training) (*sample, *habit.Company) {
	count, company, err := takeCensus(t.Context(), &training)
	require.NoError(t, err)
	s, err := drawSample(t.Context(), &training, count, company, rand.New(rand.NewPCG(1, 1)))
	require.NoError(t, err)
	return s, company
}

func TestAReservoirKeepsAnEvenSample(t *testing.T) {
	var r reservoir
	var o habit.Observation
	random := rand.New(rand.NewPCG(1, 1))
	for i := range 4 * mostKept {
		o.Kind = habit.Kind(i / mostKept)
		r.add(r.draw(nil, &o, random))
	}
	r.trim()
	var quarters [4]int
	for i := range r.kept {
		quarters[r.kept[i].kind]++
	}
	assert.InEpsilonSlice(t, slices.Repeat([]int{mostKept / 4}, 4), quarters[:], 0.02)
}

func TestALabelledRowIsNoPartOfARehearsal(t *testing.T) {
	p := company(t)
	training := p.training()
	for i := range training.Abnormal {
		training.Abnormal[i] = p.rows[i].Source == "device"
	}
	s, _ := sampleOf(t, training)
	require.NotEmpty(t, s.hosts.kept)
	assert.False(t, slices.ContainsFunc(slices.Concat(s.hosts.kept, s.borrowed.kept), func(e example) bool { return e.kind == s.abnormal[0].kind }))
}

func TestTheHeadTrainsAndScoresOnAnotherDevice(t *testing.T) {
	meta, err := torch.Open("meta", 1)
	require.NoError(t, err)
	defer meta.Close()
	p := company(t)
	for _, training := range []Training{p.training(), unlabelled(p)} {
		head, err := Fit(t.Context(), meta, training)
		require.NoError(t, err)
		assert.NotNil(t, head.Rehearsed)
		s, err := NewScorer(meta, head)
		require.NoError(t, err)
		assert.Len(t, scores(t, s, p.slice(0, 10)), 10)
		s.Close()
	}
}

func TestALoneUserIsScoredByRarity(t *testing.T) {
	s := fit(t, unlabelled(small()))
	assert.Empty(t, s.head.networks())
}
