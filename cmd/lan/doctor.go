package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"runtime"
	"strings"

	"github.com/urfave/cli/v2"
	"golang.org/x/sys/cpu"

	"lan/faissidx"
	"lan/internal/device"
	"lan/internal/device/doctor"
	"lan/internal/settings"
	"lan/torch"
)

// native names the libraries that the program was built against. The linker sets it.
var native = "libraries that go build found"

func doctorCommand() *cli.Command {
	return &cli.Command{
		Name:  "doctor",
		Usage: "describe this build and machine, and test each device",
		Description: `Each device trains and scores a small problem, and must agree with the CPU's
ordinary tensor operations. All devices are tested unless --device names one,
and then its absence is a failure too.

Examples:
  lan doctor --device cuda:0
  lan doctor --bench`,
		Flags:  append(deviceFlags(), &cli.BoolFlag{Name: "bench", Usage: "also time each device on work that fills a GPU, for a minute or two each"}),
		Action: action(runDoctor),
	}
}

func runDoctor(c *call) error {
	var failures []error
	say := func(label, format string, args ...any) {
		_, err := fmt.Fprintf(c.App.Writer, "%-10s"+format+"\n", append([]any{label}, args...)...)
		failures = append(failures, err)
	}
	devices := device.All()
	say("lan", "%s, %s %s/%s, built against %s", version, runtime.Version(), runtime.GOOS, runtime.GOARCH, native)
	say("libtorch", "%s, with %s fused kernels", torch.Version(), torch.Kernels()[0])
	say("Faiss", "%s, with %s distances", faissidx.Version(), faissidx.Kernel())
	say("CPU", "%d cores; %s", runtime.NumCPU(), cpuFeatures())
	say("CUDA", "%s", cmp.Or(strings.TrimPrefix(device.Lack(), "CUDA is "), fmt.Sprint("linked, devices found: ", len(devices)-1)))
	for card := range strings.Lines(describeCards(c.ctx)) {
		say("GPU", "%s", strings.TrimSpace(card))
	}

	chosen, err := c.openRuntime(device.Paper)
	if err != nil {
		return err
	}
	if c.String("device") != "auto" {
		devices = []string{chosen.Device()}
	}
	threads := chosen.Threads()
	chosen.Close()
	say("threads", "%d", threads)

	test, err := doctor.NewSelfTest(c.ctx, settings.Default(), threads)
	if err != nil {
		return fmt.Errorf("the CPU could not compute the self-test's reference: %w", err)
	}
	defer test.Close()
	var passed []string
	for _, device := range devices {
		r, err := testDevice(c, test, device, threads)
		if err != nil {
			say(device, "FAILED")
			failures = append(failures, fmt.Errorf("%s failed its self-test: %w", device, err))
			continue
		}
		passed = append(passed, device)
		say(device, "passed (loss within %.0e, surprise within %.0e, score within %.0e); trains %.0f and scores %.0f activities a second",
			r.LossError, r.SurpriseError, r.ScoreError, r.TrainingRate, r.ScoringRate)
	}
	if c.Bool("bench") {
		err := benchDevices(c, passed, threads, say)
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

func benchDevices(c *call, devices []string, threads int, say func(label, format string, args ...any)) error {
	bench, err := doctor.NewBench(c.ctx, doctor.FullBench)
	if err != nil {
		return err
	}
	const columns = "%-27s%12s%12s%12s"
	say("bench", "%s", bench)
	say("", columns, "a second", "steps alone", "training", "scoring")
	rate := func(x float64) string {
		if x == 0 {
			return "-"
		}
		return fmt.Sprintf("%.0f", x)
	}
	var failures []error
	for _, device := range devices {
		rt, err := torch.Open(device, threads)
		if err != nil {
			return err
		}
		bench.Run(c.ctx, rt, settings.Default(), func(r doctor.Rates) {
			if r.Err != nil {
				failures = append(failures, fmt.Errorf("%s, %s: %w", device, r.Job, r.Err))
				say(device, "%-27sFAILED", r.Job)
			} else {
				say(device, columns, r.Job, rate(r.Steps), rate(r.Training), rate(r.Scoring))
			}
		})
		rt.Close()
	}
	return errors.Join(failures...)
}

// describeCards has a line for each GPU that the driver knows, and is empty without one.
func describeCards(ctx context.Context) string {
	out, err := exec.CommandContext(ctx, "nvidia-smi", "--query-gpu=name,memory.total,driver_version", "--format=csv,noheader").Output()
	if err != nil {
		return ""
	}
	return string(out)
}

func testDevice(c *call, test *doctor.SelfTest, device string, threads int) (doctor.Result, error) {
	rt, err := torch.Open(device, threads)
	if err != nil {
		return doctor.Result{}, err
	}
	defer rt.Close()
	result, err := test.Run(c.ctx, rt)
	return result, cmp.Or(err, result.Err())
}

func cpuFeatures() string {
	var names []string
	for _, feature := range []struct {
		name    string
		present bool
	}{
		{"sse4.2", cpu.X86.HasSSE42}, {"avx", cpu.X86.HasAVX}, {"avx2", cpu.X86.HasAVX2}, {"fma", cpu.X86.HasFMA},
		{"avx512f", cpu.X86.HasAVX512F}, {"neon", cpu.ARM64.HasASIMD}, {"sve", cpu.ARM64.HasSVE},
	} {
		if feature.present {
			names = append(names, feature.name)
		}
	}
	return cmp.Or(strings.Join(names, " "), "no vector extensions")
}
