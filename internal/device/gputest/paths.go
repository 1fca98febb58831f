package gputest

import (
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/torch"
)

// Devices names the CPU and every GPU.
func Devices(t testing.TB) []string {
	_, gpus, err := torch.CUDA()
	require.NoError(t, err)
	devices := []string{"cpu"}
	for i := range gpus {
		devices = append(devices, fmt.Sprint("cuda:", i))
	}
	return devices
}

// OnEach runs a test on every GPU, and on the CPU with the plain operations that a GPU uses.
func OnEach(t *testing.T, test func(t *testing.T, rt *torch.Runtime)) {
	for _, device := range Devices(t) {
		t.Run(device, func(t *testing.T) {
			rt, err := torch.Open(device, 1)
			require.NoError(t, err)
			t.Cleanup(rt.Close)
			require.NoError(t, rt.UseKernels("plain"))
			test(t, rt)
		})
	}
}
