package faissidx

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestASketchFindsAsManyNeighboursWithTheirTrueCosines(t *testing.T) {
	onEachSet(t, func(t *testing.T, set kernelSet) {
		const count, k = 3000, 10
		for _, shift := range []float32{0, 30} { // the second crowds the vectors together, and leaves the queries far outside
			x, queries := set.filled(t, count), set.filled(t, count+200).Vectors()[count*width:]
			for i := range x.Vectors() {
				x.Vectors()[i] += shift
			}
			require.NoError(t, x.Build(1, nil))
			full, _, err := x.Search(queries, k, 1)
			require.NoError(t, err)
			require.NoError(t, x.Sketch())
			ids, cosines, err := x.Search(queries, k, 2)
			require.NoError(t, err)
			for i, id := range ids {
				require.InDelta(t, cosine(queries[i/k*width:], x.Vectors()[id*width:]), cosines[i], 1e-5)
				require.True(t, i%k == 0 || cosines[i] <= cosines[i-1])
			}
			assert.Greater(t, recall(x, queries, ids), recall(x, queries, full)-0.01)
			assert.NotEqual(t, full, ids, "the sketch was not used")
			for query := range 200 {
				alone, _, err := x.Search(queries[query*width:][:width], k, 1)
				require.NoError(t, err)
				require.Equal(t, ids[query*k:][:k], alone)
			}
		}
	})
}

func TestASketchOfNoVectorsOrOfEqualOnesCanBeSearched(t *testing.T) {
	onEachSet(t, func(t *testing.T, set kernelSet) {
		query := set.filled(t, 1).Vectors()
		for count, want := range [][]int32{{-1, -1}, {-1, 0}, {0, 1}} {
			x := set.filled(t, count)
			assert.ErrorContains(t, x.Sketch(), "not been built")
			copy(x.Vectors(), slices.Repeat([]float32{1}, count*width))
			require.NoError(t, x.Build(1, nil))
			require.NoError(t, x.Sketch())
			ids, _, err := x.Search(query, 2, 1)
			require.NoError(t, err)
			assert.ElementsMatch(t, want, ids)
		}
	})
}
