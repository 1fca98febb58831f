// Package gputest lets tests follow a GPU's path, with or without a GPU.
// Importing it makes the meta device count its memory, and run a recurrent
// layer in one call as cuDNN does. No program links it.
package gputest

/*
// RecordFunction is laid out as in the library only under NDEBUG.
#cgo CXXFLAGS: -O0 -g0 -DNDEBUG -Wall -Wextra
#cgo !libtorch2 CXXFLAGS: -std=c++17 -isystem /usr/include/torch/csrc/api/include
#cgo libtorch2 CXXFLAGS: -std=c++20
#cgo LDFLAGS: -ltorch_cpu -lc10
#cgo !libtorch2 LDFLAGS: -lglog
#include "trace.h"
*/
import "C"

import (
	"strconv"
	"strings"
)

func init() { C.lan_model_gpu() }

// Call is an operator that Go or the backward pass asked of libtorch's dispatcher.
type Call struct {
	Name    string
	Kernels int // the innermost operators under it that compute or copy; a view has none
	Waits   int // reads of the device's values, and copies that block
}

// Trace is what some work asked of libtorch.
type Trace struct {
	Calls          []Call
	Kernels, Waits int   // of all calls
	PeakBytes      int64 // of the tensors on meta, those made earlier included
}

// Record traces f. It sees every thread, so no other test may be computing.
func Record(f func()) (t Trace) {
	C.lan_start_trace()
	defer func() {
		for line := range strings.Lines(C.GoString(C.lan_end_trace((*C.int64_t)(&t.PeakBytes)))) {
			fields := strings.Fields(line)
			kernels, _ := strconv.Atoi(fields[1])
			waits, _ := strconv.Atoi(fields[2])
			t.Calls, t.Kernels, t.Waits = append(t.Calls, Call{fields[0], kernels, waits}), t.Kernels+kernels, t.Waits+waits
		}
	}()
	f()
	return t
}

// Stalls counts the optimiser's steps, and those that follow a wait since the one before.
func (trace Trace) Stalls() (steps, stalled int) {
	waits := 0
	for _, call := range trace.Calls {
		waits += call.Waits
		if call.Name == "aten::_foreach_addcdiv_" {
			steps, stalled, waits = steps+1, stalled+min(waits, 1), 0
		}
	}
	return steps, stalled
}
