package gputest

import (
	"testing"

	"github.com/stretchr/testify/require"

	"lan/internal/device"
	"lan/torch"
)

// OnEach runs a test on every GPU, and on the CPU with the plain operations that a GPU uses.
func OnEach(t *testing.T, test func(t *testing.T, rt *torch.Runtime)) {
	for _, name := range device.All() {
		t.Run(name, func(t *testing.T) {
			rt, err := torch.Open(name, 1)
			require.NoError(t, err)
			t.Cleanup(rt.Close)
			require.NoError(t, rt.UseKernels("plain"))
			test(t, rt)
		})
	}
}
