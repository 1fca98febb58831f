package paper

import (
	"testing"

	"github.com/stretchr/testify/require"

	"lan/model"
	"lan/torch"
)

func TestAPassThatRunsOutOfMemoryIsHalvedAndLaterOnesStaySmall(t *testing.T) {
	rt, err := torch.Open("cpu", 1)
	require.NoError(t, err)
	defer rt.Close()
	c := model.DefaultConfig()
	n, err := NewNetwork(rt, c, 24, model.InitialWeights(c, 24, 1))
	require.NoError(t, err)
	defer n.Close()

	room, done, failures := 50, 0, 0
	pass := func(first, last int) error {
		if last-first > room {
			failures++
			return &torch.Error{Message: "CUDA out of memory"}
		}
		if first == done {
			done = last
		}
		return nil
	}
	require.NoError(t, n.inPasses(t.Context(), 1000, pass))
	require.Equal(t, 1000, done)
	done, failures = 0, 0
	require.NoError(t, n.inPasses(t.Context(), 1000, pass))
	require.Equal(t, []int{1000, 0}, []int{done, failures})
	room = 0
	require.ErrorContains(t, n.inPasses(t.Context(), 1000, pass), "out of memory")
}
