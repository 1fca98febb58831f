package faissidx

import (
	"bytes"
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const width = 37 // whole vector registers, and a remainder

// onEachSet runs a test with each instruction set that this CPU has.
func onEachSet(t *testing.T, test func(*testing.T, kernelSet)) {
	for set := fastest; kernelName(set) != ""; set++ {
		t.Run(kernelName(set), func(t *testing.T) { test(t, set) })
	}
}

func filled(t *testing.T, count int) *Index { return fastest.filled(t, count) }

func (set kernelSet) filled(t *testing.T, count int) *Index { return set.filledTo(t, count, width) }

func (set kernelSet) filledTo(t *testing.T, count, width int) *Index {
	x, err := newIndex(count, width, Options{M: 8, EfConstruction: 40, EfSearch: 64}, set)
	require.NoError(t, err)
	t.Cleanup(x.Close)
	rng := rand.New(rand.NewPCG(1, 2))
	for i := range x.Vectors() {
		x.Vectors()[i] = float32(rng.NormFloat64()) * float32(1+i/width%5)
	}
	return x
}

func cosine(a, b []float32) float64 { return cosineOver(width, a, b) }

func cosineOver(width int, a, b []float32) float64 {
	var ab, aa, bb float64
	for i := range width {
		ab, aa, bb = ab+float64(a[i]*b[i]), aa+float64(a[i]*a[i]), bb+float64(b[i]*b[i])
	}
	return ab / math.Sqrt(aa*bb)
}

// recall is the share of the ids that are among their query's true nearest.
func recall(x *Index, queries []float32, ids []int32) (share float64) {
	k, cosines := len(ids)*width/len(queries), make([]float64, x.Len())
	for query := range len(ids) / k {
		for i := range cosines {
			cosines[i] = cosine(queries[query*width:], x.Vectors()[i*width:])
		}
		least := slices.Sorted(slices.Values(cosines))[x.Len()-k]
		for _, id := range ids[query*k:][:k] {
			if cosines[id] >= least {
				share += 1 / float64(len(ids))
			}
		}
	}
	return share
}

func TestSearchRanksByCosineWhateverTheLengths(t *testing.T) {
	onEachSet(t, func(t *testing.T, set kernelSet) {
		x := set.filled(t, 500)
		require.NoError(t, x.Build(2, nil))
		ids, cosines, err := x.Search(x.Vectors(), 5, 2)
		require.NoError(t, err)
		for query := range 500 {
			assert.EqualValues(t, query, ids[query*5])
			assert.True(t, slices.IsSortedFunc(cosines[query*5:query*5+5], func(a, b float32) int { return int(math.Copysign(1, float64(b-a))) }))
			for j := query * 5; j < query*5+5; j++ {
				assert.InDelta(t, cosine(x.Vectors()[query*width:], x.Vectors()[ids[j]*width:]), cosines[j], 1e-5)
			}
		}
	})
}

func TestAQueryFindsTheSameAloneAndAmongAnyNumberOfOthers(t *testing.T) {
	onEachSet(t, func(t *testing.T, set kernelSet) {
		const k = 10
		x, queries := set.filled(t, 2000), set.filled(t, 2020).Vectors()[2000*width:]
		require.NoError(t, x.Build(1, nil))
		var ids []int32
		var cosines []float32
		for query := range slices.Chunk(queries, width) {
			found, near, err := x.Search(query, k, 1)
			require.NoError(t, err)
			ids, cosines = append(ids, found...), append(cosines, near...)
			found, near, err = x.Search(queries[:len(ids)/k*width], k, 1)
			require.NoError(t, err)
			require.Equal(t, ids, found)
			require.Equal(t, cosines, near)
		}
	})
}

func TestAnyOrderOfLinkingFindsWhatFaissItselfWould(t *testing.T) {
	onEachSet(t, func(t *testing.T, set kernelSet) {
		const count, k = 3000, 10
		queries := set.filled(t, count+300).Vectors()[count*width:]
		byFirstValue := make([]int32, count)
		for i := range byFirstValue {
			byFirstValue[i] = int32(i)
		}
		vectors := set.filled(t, count).Vectors()
		slices.SortFunc(byFirstValue, func(a, b int32) int { return cmp.Compare(vectors[a*width], vectors[b*width]) })
		for _, order := range [][]int32{nil, byFirstValue} {
			x := set.filled(t, count)
			require.NoError(t, x.Build(1, order))
			ours, _, err := x.Search(queries, k, 1)
			require.NoError(t, err)
			wide, err := x.searchPlain(queries, k)
			require.NoError(t, err)
			var plain []int32
			for _, id := range wide {
				plain = append(plain, int32(id))
			}
			assert.Greater(t, recall(x, queries, ours), max(recall(x, queries, plain)-0.001, 0.85))
		}
	})
}

func TestAnOrderMustListEveryVectorOnce(t *testing.T) {
	for _, order := range [][]int32{{0, 1}, {0, 1, 1}, {0, 1, 3}, {0, 1, -1}} {
		assert.ErrorContains(t, filled(t, 3).Build(1, order), "every vector once")
	}
}

func TestAnIndexSmallerThanKPadsItsAnswers(t *testing.T) {
	onEachSet(t, func(t *testing.T, set kernelSet) {
		for _, count := range []int{0, 1, 3} {
			x := set.filled(t, count)
			require.NoError(t, x.Build(1, nil))
			ids, _, err := x.Search(slices.Repeat([]float32{1}, width), 5, 1)
			require.NoError(t, err)
			assert.NotContains(t, ids[:count], int32(-1))
			assert.Equal(t, slices.Repeat([]int32{-1}, 5-count), ids[count:])
		}
	})
}

func TestLoadedLinksGiveTheSameAnswersAndDamagedOnesNeverCrash(t *testing.T) {
	x := filled(t, 200)
	require.NoError(t, x.Build(1, nil))
	var saved bytes.Buffer
	require.NoError(t, x.Save(&saved))
	want, _, err := x.Search(x.Vectors(), 7, 1)
	require.NoError(t, err)

	loaded := filled(t, 200)
	require.NoError(t, loaded.Load(bytes.NewReader(saved.Bytes())))
	got, _, err := loaded.Search(x.Vectors(), 7, 1)
	require.NoError(t, err)
	assert.Equal(t, want, got)

	rng, refused := rand.New(rand.NewPCG(3, 4)), 0
	for range 200 {
		damaged, victim := slices.Clone(saved.Bytes()), filled(t, 200)
		damaged[rng.IntN(len(damaged))] = byte(rng.Uint32())
		if victim.Load(bytes.NewReader(damaged)) != nil {
			refused++
			continue
		}
		_, _, err := victim.Search(x.Vectors(), 7, 1)
		require.NoError(t, err)
	}
	assert.Greater(t, refused, 100)
}

func TestMisuseIsAnError(t *testing.T) {
	x := filled(t, 10)
	_, _, err := x.Search(make([]float32, width), 1, 1)
	assert.ErrorContains(t, err, "not been built")
	x.Vectors()[3] = float32(math.NaN())
	assert.ErrorContains(t, x.Build(1, nil), "not finite")
	x.Close()
	assert.ErrorContains(t, x.Build(1, nil), "closed")
}
