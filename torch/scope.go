package torch

// #include "binding.h"
import "C"

import (
	"unsafe"
)

// Scope owns tensors, and frees them all when it is closed.
type Scope struct {
	rt      *Runtime
	handles []C.lan_tensor
	closed  bool
}

// NewScope makes a scope for tensors that outlive one Run, such as weights.
// Its methods, but for Close, are still to be called inside Run.
func (rt *Runtime) NewScope() *Scope { return &Scope{rt: rt} }

// Close frees the scope's tensors. It may be called twice.
func (s *Scope) Close() {
	C.lan_free(unsafe.SliceData(s.handles), C.int(len(s.handles)))
	s.handles, s.closed = nil, true
}

func (s *Scope) own(handle C.lan_tensor) Tensor {
	if handle == 0 {
		return Tensor{}
	}
	if s.closed {
		C.lan_free(&handle, 1)
		fail("a closed scope was used")
	}
	s.handles = append(s.handles, handle)
	return Tensor{s, handle}
}

// Floats copies values to the device. Nil values stand for zeros.
func (s *Scope) Floats(values []float32, shape ...int) Tensor {
	return fromHost(s, values, shape, false, false)
}

// Indices copies row numbers to the device.
func (s *Scope) Indices(values []int64, shape ...int) Tensor {
	return fromHost(s, values, shape, true, false)
}

// Share is Floats without the copy on the CPU, for a large table. The values
// must lie outside Go's heap, and outlive the scope.
func (s *Scope) Share(values []float32, shape ...int) Tensor {
	return fromHost(s, values, shape, false, true)
}

func fromHost[T float32 | int64](s *Scope, values []T, shape []int, isIndex, share bool) Tensor {
	if values != nil && len(values) != elements(shape) {
		fail("%d values do not fill the shape %v", len(values), shape)
	}
	var sizes [C.LAN_MAX_DIMS]C.int64_t
	for i, size := range shape {
		sizes[i] = C.int64_t(size)
	}
	var first unsafe.Pointer
	if len(values) > 0 {
		first = unsafe.Pointer(&values[0])
	}
	var handle C.lan_tensor
	check(C.lan_from_host(first, flag(isIndex), &sizes[0], C.int(len(shape)), s.rt.device, flag(share), &handle))
	return s.own(handle)
}

// Parameter makes a tensor that collects gradients. For the fused kernels a
// matrix is stored by columns, which is the order that Linear reads it in.
func (s *Scope) Parameter(a Array) Tensor {
	t := s.rt.current().Floats(a.Values, a.Shape...)
	if len(a.Shape) == 2 && s.rt.fused {
		t = t.T().Contiguous().T()
	}
	return s.alias(t, true)
}

// Keep gives this scope a share in t's memory, cut off from its gradients.
func (s *Scope) Keep(t Tensor) Tensor { return s.alias(t, false) }

// Twin is a parameter in the same memory as p, which collects gradients of its own.
func (s *Scope) Twin(p Tensor) Tensor { return s.alias(p, true) }

func (s *Scope) alias(t Tensor, requiresGrad bool) Tensor {
	var handle C.lan_tensor
	check(C.lan_alias(t.live(), flag(requiresGrad), &handle))
	return s.own(handle)
}

// Seed fixes the dropout masks that follow.
func (s *Scope) Seed(seed uint64) {
	s.rt.random.Seed(seed, 0x9e3779b97f4a7c15)
	if !s.rt.fused {
		check(C.lan_seed(C.uint64_t(seed)))
	}
}

// UseBFloat16 rounds products' operands to bfloat16 until the call in progress ends, if the runtime HasBFloat16:
// those of Linear and of recurrent layers with the fused kernels, and those of Linear and MatMul without.
func (s *Scope) UseBFloat16() { s.rt.bfloat16 = s.rt.HasBFloat16() }

// Threads is the runtime's number of CPU threads.
func (s *Scope) Threads() int { return s.rt.threads }

// Training reports whether the call in progress is Train.
func (s *Scope) Training() bool { return s.rt.training }

// Fused reports whether the runtime uses the fused CPU kernels.
func (s *Scope) Fused() bool { return s.rt.fused }

// current is the scope of the Run in progress, which owns every result.
func (rt *Runtime) current() *Scope {
	if rt.scope == nil {
		fail("a tensor was used outside Run")
	}
	return rt.scope
}

func elements(shape []int) int {
	count := 1
	for _, size := range shape {
		count *= size
	}
	return count
}
