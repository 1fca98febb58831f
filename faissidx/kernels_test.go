package faissidx

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheSetsGoFromTheOneInUseToThePortableOne(t *testing.T) {
	var names []string
	onEachSet(t, func(_ *testing.T, set kernelSet) { names = append(names, kernelName(set)) })
	assert.Equal(t, Kernel(), names[0])
	assert.Equal(t, "portable", names[len(names)-1])
}

func TestEverySetFindsTrueCosinesAtTheWidthsThatHaveCodeOfTheirOwn(t *testing.T) {
	const count, k = 300, 5
	onEachSet(t, func(t *testing.T, set kernelSet) {
		for _, width := range []int{64, 128} {
			x := set.filledTo(t, count, width)
			check := func() {
				ids, cosines, err := x.Search(x.Vectors(), k, 1)
				require.NoError(t, err)
				for i, id := range ids {
					require.True(t, i%k > 0 || int(id) == i/k, "a vector is its own nearest")
					require.InDelta(t, cosineOver(width, x.Vectors()[i/k*width:], x.Vectors()[int(id)*width:]), cosines[i], 1e-5)
				}
			}
			require.NoError(t, x.Build(1, nil))
			check()
			require.NoError(t, x.Sketch())
			check()
		}
	})
}
