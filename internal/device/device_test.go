package device

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/torch"
)

func TestEveryChoiceOfDeviceIsToldWithItsCause(t *testing.T) {
	broken := errors.New("no kernel image is available")
	for _, c := range []struct {
		asked          string
		job            Job
		linked         bool
		gpus           int
		search, probe  error
		opened, reason string
	}{
		{"auto", Paper, true, 1, nil, nil, "cuda:0", "faster on a GPU"},
		{"", Paper, true, 1, nil, broken, "cpu", "failed its probe: no kernel image"},
		{"auto", Paper, true, 0, nil, nil, "cpu", "--gpus all"},
		{"auto", Paper, true, 0, broken, nil, "cpu", "the search for a GPU failed: no kernel"},
		{"auto", Paper, false, 0, nil, nil, "cpu", "TORCH=cuda"},
		{"auto", Batches(false), true, 1, nil, nil, "cpu", "--detector paper"},
		{"auto", Live, true, 1, nil, nil, "cpu", "a few activities"},
		{"cuda:1", Live, true, 2, nil, nil, "cuda:1", "--device asks"},
	} {
		var opened, told string
		m := machine{
			cuda: func() (bool, int, error) { return c.linked, c.gpus, c.search },
			open: func(device string, threads int) (*torch.Runtime, error) {
				if device != "cpu" && c.probe != nil {
					return nil, c.probe
				}
				opened = device
				return torch.Open("cpu", threads) // which stands in for any
			},
		}
		rt, err := m.start(c.asked, 1, c.job, func(line string) { told = line })
		require.NoError(t, err)
		rt.Close()
		assert.Equal(t, c.opened, opened, c.reason)
		assert.Contains(t, told, c.reason)
	}
}

func TestANamedDeviceThatFailsIsAnError(t *testing.T) {
	for _, name := range []string{"cuda:99", "meta", "gpu"} {
		_, err := Open(name, 1, Paper, func(line string) { t.Error("told", line) })
		assert.ErrorContains(t, err, name)
	}
}
