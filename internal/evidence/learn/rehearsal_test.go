package learn

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestRehearsalsKeepAnEvenSampleWhateverTheirTiming(t *testing.T) {
	sample := func(threads int) []int {
		all := NewRehearsals[int](1, 1)
		for round := range 2 {
			require.NoError(t, all.Play(t.Context(), threads, 2, func(i int, own Rehearsals[int]) error {
				random := rand.New(rand.NewPCG(uint64(round), uint64(i)))
				for range 3 * mostKept / 2 {
					if e := own[0].Offer(random, 1); e != nil {
						*e = 2*round + i
					}
				}
				return nil
			}))
		}
		return all[0].Kept()
	}
	kept := sample(4)
	assert.True(t, slices.Equal(sample(1), kept))
	var quarters [4]int
	for _, e := range kept {
		quarters[e]++
	}
	assert.InEpsilonSlice(t, slices.Repeat([]int{mostKept / 4}, 4), quarters[:], 0.02)
}

func TestAWeightMakesAnExampleThatMuchLikelier(t *testing.T) {
	r, random := NewReservoir[bool](0.1), rand.New(rand.NewPCG(1, 1))
	for range 100_000 {
		r.Offer(random, 3)
	}
	assert.InEpsilon(t, 30_000, len(r.Kept()), 0.02)
}

func TestPlantedRowsFallInTheOrderOfTimeAfterTheHostsOwn(t *testing.T) {
	var got []string
	for row, borrowed := range Plant([]int64{1, 3, 3}, []int64{0, 3, 9}, func(t *int64) int64 { return *t }) {
		got = append(got, fmt.Sprint(*row, borrowed))
	}
	assert.Equal(t, []string{"0 true", "1 false", "3 false", "3 false", "3 true", "9 true"}, got)
}
