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

func (c *call) threads() int {
	threads := c.Int("threads")
	c.refuse(threads < 0 || threads > 1024, "--threads must be from 1 to 1024")
	return threads
}

// blameDevice turns the error for a name that is no device's into misuse.
func blameDevice(err error) error {
	if errors.Is(err, torch.ErrDeviceName) {
		return misuse("--device: %v", err)
	}
	return err
}

// openRuntime opens --device until the command ends, unless the flags have a fault.
func (c *call) openRuntime(job device.Job) (*torch.Runtime, error) {
	threads := c.threads()
	if c.fault != nil {
		return nil, c.fault
	}
	rt, err := device.Open(c.String("device"), threads, job, c.tell)
	if err == nil {
		c.atEnd(rt.Close)
	}
	return rt, blameDevice(err)
}
