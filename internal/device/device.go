// Package device decides what --device auto means for each job, and says why. A GPU pays
// only for batches of the paper's model. The default detector's networks are too
// small for it, and a live event would spend longer waiting for it than computing.
package device

import (
	"fmt"

	"lan/torch"
)

// A Job says why it is better off on the CPU. It is empty if a GPU pays.
type Job string

const (
	Paper   Job = ""
	Default Job = "the default detector's networks are too small for a GPU to pay; --detector paper uses one"
	Live    Job = "a few activities at a time are done sooner there than on a GPU"
)

// Batches is the job of training or scoring on whole logs, with or without the paper's model.
func Batches(paper bool) Job {
	if paper {
		return Paper
	}
	return Default
}

// machine is how devices are found and opened. Tests replace it.
type machine struct {
	cuda func() (linked bool, gpus int, err error)
	open func(device string, threads int) (*torch.Runtime, error)
}

// Open starts a runtime on the device that was asked for, which may be "auto" or empty, and tells which and why.
func Open(asked string, threads int, job Job, tell func(string)) (*torch.Runtime, error) {
	return machine{torch.CUDA, torch.Open}.start(asked, threads, job, tell)
}

func (m machine) start(asked string, threads int, job Job, tell func(string)) (*torch.Runtime, error) {
	rt, why, err := m.choose(asked, threads, job)
	if err == nil {
		tell(fmt.Sprintf("computing on %s with %d threads, as %s", rt.Device(), rt.Threads(), why))
	}
	return rt, err
}

func (m machine) choose(asked string, threads int, job Job) (rt *torch.Runtime, why string, err error) {
	name, why := "cpu", string(job)
	switch {
	case asked == "meta": // it computes nothing, and is for tests
		return nil, "", fmt.Errorf("there is no device %q: %w", asked, torch.ErrDeviceName)
	case asked != "" && asked != "auto":
		name, why = asked, "--device asks"
	case job == Paper:
		why = m.lack()
		if why != "" {
			break
		}
		if rt, err = m.open("cuda:0", threads); err == nil {
			return rt, "the paper's model is faster on a GPU", nil
		}
		why = "the GPU failed its probe: " + err.Error()
	}
	rt, err = m.open(name, threads)
	return rt, why, err
}

// All names the CPU and every GPU.
func All() []string {
	_, gpus, _ := torch.CUDA() // Lack tells of a failure
	devices := []string{"cpu"}
	for i := range gpus {
		devices = append(devices, fmt.Sprint("cuda:", i))
	}
	return devices
}

// Lack says why there is no GPU to try, if there is none.
func Lack() string { return machine{cuda: torch.CUDA}.lack() }

func (m machine) lack() string {
	linked, gpus, err := m.cuda()
	switch {
	case err != nil:
		return "the search for a GPU failed: " + err.Error()
	case !linked:
		return "CUDA is not linked; to use a GPU, rebuild with make build TORCH=cuda"
	case gpus == 0:
		return "CUDA is linked, but finds no GPU; if there is one, check nvidia-smi, and in Docker pass --gpus all"
	}
	return ""
}
