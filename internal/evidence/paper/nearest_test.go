package paper

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/faissidx"
	"lan/internal/device/gputest"
	"lan/model"
	"lan/torch"
)

func TestTheDevicesSearchFindsTheTrueNearest(t *testing.T) {
	c, rng := model.DefaultConfig(), rand.New(rand.NewPCG(1, 2))
	c.Width, c.Heads = 16, 2
	fill := func(values []float32) []float32 {
		for vector := range slices.Chunk(values, c.Width) {
			for i, length := 0, 1+9*rng.Float64(); i < len(vector); i++ {
				vector[i] = float32(length * rng.NormFloat64())
			}
		}
		return values
	}
	gputest.OnEach(t, func(t *testing.T, rt *torch.Runtime) {
		for _, size := range []int{0, 3, 500} {
			index, err := faissidx.New(size, c.Width, faissidx.Options{M: 2, EfConstruction: 1})
			require.NoError(t, err)
			defer index.Close()
			pool, queries := fill(index.Vectors()), fill(make([]float32, 300*c.Width))
			n, err := NewNetwork(rt, c, 24, model.InitialWeights(c, 24, 1))
			require.NoError(t, err)
			defer n.Close()
			assert.True(t, n.ExactIsCheaper(size) && !n.ExactIsCheaper(2<<20))
			require.NoError(t, n.UseExactly(&model.Pool{Index: index}))
			found, err := n.Retrieve(t.Context(), queries, make([]data.Context, len(queries)/c.Width))
			require.NoError(t, err)

			for q := range len(queries) / c.Width {
				var likeness []float64
				for entry := range slices.Chunk(pool, c.Width) {
					var dot, square float64
					for i, x := range entry {
						dot, square = dot+float64(x*queries[q*c.Width+i]), square+float64(x*x)
					}
					likeness = append(likeness, dot/math.Sqrt(square))
				}
				sorted := slices.Sorted(slices.Values(likeness))
				for rank, id := range found[q*c.K:][:c.K] {
					if rank >= size {
						require.EqualValues(t, -1, id)
					} else {
						require.InDelta(t, sorted[size-1-rank], likeness[id], 1e-4)
					}
				}
			}
		}
	})
}
