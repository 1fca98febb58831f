package gputest

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/torch"
)

func TestATraceSeesCallsGradientsWaitsAndMemory(t *testing.T) {
	rt, err := torch.Open("meta", 1)
	require.NoError(t, err)
	defer rt.Close()
	record := func(f func(s *torch.Scope)) Trace { return Record(func() { require.NoError(t, rt.Train(f)) }) }

	queued := record(func(s *torch.Scope) { s.Floats(make([]float32, 1000), 10, 100).T().Exp() })
	assert.Equal(t, []Call{{"aten::to", 1, 0}, {"aten::transpose", 0, 0}, {"aten::exp", 1, 0}}, queued.Calls)
	assert.EqualValues(t, 2*4000, queued.PeakBytes)

	learned := record(func(s *torch.Scope) { s.Parameter(torch.Array{Shape: []int{3}}).Tanh().Sum().Backward() })
	assert.Contains(t, learned.Calls, Call{"aten::tanh_backward", 1, 0})
	assert.Zero(t, learned.Waits)
	assert.Less(t, learned.PeakBytes, int64(100), "the earlier tensors were freed")

	assert.Equal(t, 1, record(func(s *torch.Scope) { s.Floats(nil, 3).Floats() }).Waits)
}
