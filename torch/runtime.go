// Package torch binds libtorch: tensors, autograd, devices and AdamW, with
// fused CPU kernels for recurrences, attention and small graphs.
//
// Tensor code runs inside Runtime.Run or Runtime.Train. It checks no errors and
// frees nothing: a failure unwinds to that call, which returns it, and every
// tensor made during the call is freed when it ends.
package torch

/*
#cgo CXXFLAGS: -O2 -g0 -fopenmp -Wall -Wextra
#cgo !libtorch2 CXXFLAGS: -std=c++17 -isystem /usr/include/torch/csrc/api/include
#cgo libtorch2 CXXFLAGS: -std=c++20
#cgo LDFLAGS: -ltorch -ltorch_cpu -lc10 -fopenmp
#cgo !libtorch2 LDFLAGS: -lglog
#include <stdlib.h>
#include "binding.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"unsafe"
)

// Error is a failure inside libtorch, or a misuse of a tensor.
type Error struct{ Message string }

func (e *Error) Error() string { return "libtorch: " + e.Message }

// OutOfMemory reports whether the device had no room for a tensor.
func (e *Error) OutOfMemory() bool {
	return strings.Contains(e.Message, "out of memory") || strings.Contains(e.Message, "can't allocate memory")
}

func fail(format string, args ...any) { panic(&Error{fmt.Sprintf(format, args...)}) }

func errorOf(message *C.char) error {
	if message == nil {
		return nil
	}
	defer C.free(unsafe.Pointer(message))
	return &Error{strings.TrimSpace(C.GoString(message))}
}

func check(message *C.char) {
	if err := errorOf(message); err != nil {
		panic(err)
	}
}

// Runtime computes on one device. libtorch keeps its gradient mode and thread
// pool for each OS thread, so all work goes to one thread that never changes.
// A Runtime is safe for concurrent use; calls take turns.
type Runtime struct {
	device  C.lan_device
	threads int

	turn   sync.Mutex
	work   chan func() // nil for a lane
	done   chan error
	closed bool

	// These belong to the call whose turn it is.
	scope    *Scope
	training bool
	bfloat16 bool
	fused    bool
	kernels  int // the place in Kernels()
	words    []int64
	mask     []float32
	random   rand.PCG
}

// Open starts a runtime on "cpu", "cuda", "cuda:N", or "auto", which is the
// first GPU if there is one that works. "meta" computes shapes only and reads as zeros.
// Zero threads means one for each CPU.
func Open(device string, threads int) (*Runtime, error) {
	place, err := findDevice(device)
	if err != nil {
		return nil, err
	}
	return start(place, device == "auto", threads, func(s *Scope) { s.Floats([]float32{1}, 1).Shift(1).Floats() })
}

// start runs the probe on any device but the CPU, since CUDA also lists cards
// for which libtorch has no kernels.
func start(place C.lan_device, orCPU bool, threads int, probe func(*Scope)) (*Runtime, error) {
	if threads <= 0 {
		threads = min(runtime.GOMAXPROCS(0), runtime.NumCPU())
	}
	rt := &Runtime{device: place, threads: threads, fused: place.kind == C.LAN_CPU, work: make(chan func()), done: make(chan error)}
	go func(work <-chan func()) {
		runtime.LockOSThread() // never unlocked: the thread and its workers end with the goroutine
		for job := range work {
			rt.done <- recovered(job)
		}
	}(rt.work)
	err := rt.Run(func(s *Scope) {
		if check(C.lan_start_thread(place, C.int(threads))); place.kind != C.LAN_CPU {
			probe(s)
		}
	})
	if err == nil {
		return rt, nil
	}
	rt.Close()
	switch {
	case place.kind == C.LAN_CPU:
		return nil, err
	case orCPU:
		return Open("cpu", threads)
	}
	return nil, fmt.Errorf("%s cannot run libtorch %s's kernels; for a card older than Turing, rebuild with make build TORCH=cuda12, or use --device cpu: %w",
		rt.Device(), Version(), err)
}

// Lane gives a runtime with rt's device and kernels, for work that is divided
// among goroutines. On the CPU it computes on its caller's thread alone, so
// that lanes run side by side, a small call wakes no other thread, and no
// OpenMP worker spins on a core that Go needs. Elsewhere it is rt itself.
// A lane is not to be closed.
func (rt *Runtime) Lane() *Runtime {
	if rt.device.kind != C.LAN_CPU {
		return rt
	}
	rt.turn.Lock()
	defer rt.turn.Unlock()
	return &Runtime{device: rt.device, threads: 1, closed: rt.closed, fused: rt.fused, kernels: rt.kernels}
}

func recovered(job func()) (err error) {
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case runtime.Error:
			err = fmt.Errorf("%w\n%s", cause, debug.Stack())
		case error:
			err = cause
		default:
			err = fmt.Errorf("%v", cause)
		}
	}()
	job()
	return nil
}

// Run calls f without gradients or dropout. f must not call any runtime's Run.
func (rt *Runtime) Run(f func(s *Scope)) error { return rt.do(false, f) }

// Train is Run with gradients and dropout.
func (rt *Runtime) Train(f func(s *Scope)) error { return rt.do(true, f) }

func (rt *Runtime) do(training bool, f func(s *Scope)) error {
	rt.turn.Lock()
	defer rt.turn.Unlock()
	if rt.closed {
		return errors.New("the libtorch runtime is closed")
	}
	err := rt.onThread(func() {
		rt.setTraining(training)
		rt.scope, rt.bfloat16 = rt.NewScope(), false
		defer func() {
			rt.scope.Close()
			rt.scope = nil
		}()
		f(rt.scope)
	})
	if native := new(Error); errors.As(err, &native) && native.OutOfMemory() {
		return fmt.Errorf("%s ran out of memory; lower --batch or --pool-size, or choose another --device: %w", rt.Device(), err)
	}
	return err
}

func (rt *Runtime) onThread(job func()) error {
	if rt.work != nil {
		rt.work <- job
		return <-rt.done
	}
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	floatMode := C.lan_borrow_thread(C.int(rt.kernels))
	defer C.lan_return_thread(floatMode)
	return recovered(job)
}

func (rt *Runtime) setTraining(on bool) {
	rt.training = on
	C.lan_set_grad_mode(flag(on))
}

// Threads is the number of CPU threads that the runtime computes on.
func (rt *Runtime) Threads() int { return rt.threads }

// HasBFloat16 reports whether UseBFloat16 has any effect. The fused kernels need a CPU with AVX512-BF16.
func (rt *Runtime) HasBFloat16() bool { return !rt.fused || C.lan_has_bfloat16(C.int(rt.kernels)) != 0 }

// UseKernels selects one of Kernels(), or with "plain" the ordinary tensor
// operations that every other device uses.
func (rt *Runtime) UseKernels(name string) error {
	set := slices.Index(Kernels(), name)
	if name != "plain" && (set < 0 || rt.device.kind != C.LAN_CPU) {
		return fmt.Errorf("%s cannot run the %q kernels", rt.Device(), name)
	}
	return rt.Run(func(*Scope) {
		rt.fused, rt.kernels = set >= 0, max(set, 0)
		C.lan_use_kernel_set(C.int(rt.kernels))
	})
}

// Close ends the runtime's threads. It may be called twice.
func (rt *Runtime) Close() {
	rt.turn.Lock()
	defer rt.turn.Unlock()
	if rt.work != nil {
		close(rt.work)
	}
	rt.work, rt.closed = nil, true
}

func flag(on bool) C.int {
	if on {
		return 1
	}
	return 0
}
