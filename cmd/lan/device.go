package main

import (
	"errors"

	"github.com/urfave/cli/v2"

	"lan/internal/device"
	"lan/torch"
)

func deviceFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "device", Value: "auto", Usage: "`DEVICE` to compute on: auto (a GPU for batches of the paper's model, else the CPU), cpu or cuda:N"},
		&cli.IntFlag{Name: "threads", Usage: "`N` CPU threads", DefaultText: "one for each CPU"},
	}
}

func checkThreads(c *cli.Context) error {
	if threads := c.Int("threads"); threads < 0 || threads > 1024 {
		return misuse("--threads must be from 1 to 1024")
	}
	return nil
}

// blameDevice turns the error for a name that is no device's into misuse.
func blameDevice(err error) error {
	if errors.Is(err, torch.ErrDeviceName) {
		return misuse("--device: %v", err)
	}
	return err
}

func openRuntime(c *cli.Context, job device.Job) (*torch.Runtime, error) {
	if err := checkThreads(c); err != nil {
		return nil, err
	}
	rt, err := device.Open(c.String("device"), c.Int("threads"), job, tell(c))
	return rt, blameDevice(err)
}
