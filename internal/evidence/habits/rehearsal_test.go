package habits

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/evidence"
	"lan/internal/evidence/learn"
	"lan/torch"
)

func TestRehearsalsImproveOnRarityAndNamesDecideNothing(t *testing.T) {
	p := company(t)
	s := fit(t, unlabelled(p))
	require.Greater(t, s.head.Describe().(Summary).BorrowedRows, leastBorrowed)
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
	require.NotEmpty(t, s.rehearsals[borrowed].Kept())
	obs := observe(&Scorer{head: &Model{stored{Company: company}}}, p)
	assert.False(t, slices.ContainsFunc(s.normal, func(e example) bool { return e.signals != obs[int(e.surprise)].Signals }))
}

// Rehearsals replay several times as many rows as there are, so garbage from each would slow all training.
func TestReplayingARowAllocatesNothing(t *testing.T) {
	p := company(t)
	_, company := sampleOf(t, unlabelled(p))
	row := p.rows[0]
	r := &rehearsal{habits: &User{}, pc: row.PC, random: rand.New(rand.NewPCG(1, 1))}
	keepsNone := learn.NewRehearsals[example](classes, 0)
	var shared Shared
	var o Observation
	assert.Zero(t, testing.AllocsPerRun(100, func() { r.replay(company, keepsNone, row, &shared, true, &o) }))
	assert.Greater(t, r.rows, 100)
}

func sampleOf(t *testing.T, training *evidence.Period) (*sample, *Company) {
	count, err := takeSurvey(t.Context(), training)
	require.NoError(t, err)
	company := count.company("")
	s, err := drawSample(t.Context(), training, count, company, rand.New(rand.NewPCG(1, 1)))
	require.NoError(t, err)
	return s, company
}

func TestALabelledRowIsNoPartOfARehearsal(t *testing.T) {
	p := company(t)
	training := p.training()
	relabel(training, func(i int) bool { return p.rows[i].Source == "device" })
	s, _ := sampleOf(t, training)
	require.NotEmpty(t, s.rehearsals[hostsOwn].Kept())
	assert.False(t, slices.ContainsFunc(slices.Concat(s.rehearsals[hostsOwn].Kept(), s.rehearsals[borrowed].Kept()), func(e example) bool { return e.kind == s.abnormal[0].kind }))
}

func TestTheHeadTrainsAndScoresOnAnotherDevice(t *testing.T) {
	meta, err := torch.Open("meta", 1)
	require.NoError(t, err)
	defer meta.Close()
	p := company(t)
	for _, training := range []*evidence.Period{p.training(), unlabelled(p)} {
		head, err := Fit(t.Context(), meta, training)
		require.NoError(t, err)
		assert.NotNil(t, head.Rehearsed)
		s, err := newScorer(meta, head)
		require.NoError(t, err)
		assert.Len(t, scores(t, s, p.slice(0, 10)), 10)
		s.Close()
	}
}

func TestALoneUserIsScoredByRarity(t *testing.T) {
	s := fit(t, unlabelled(small()))
	assert.Empty(t, s.head.networks())
}
