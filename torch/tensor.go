package torch

// #include "binding.h"
import "C"

import (
	"math"
	"sync"
	"unsafe"
)

// Tensor is a handle on an array on some device. It is valid until its scope
// is closed. The zero Tensor is "none", for optional arguments.
type Tensor struct {
	owner  *Scope
	handle C.lan_tensor
}

// Defined reports whether t is a tensor rather than "none".
func (t Tensor) Defined() bool { return t.owner != nil }

func (t Tensor) live() C.lan_tensor {
	if !t.Defined() || t.owner.closed {
		fail("a tensor was used before it was made or after its scope was closed")
	}
	return t.handle
}

func (t Tensor) runtime() *Runtime {
	t.live()
	return t.owner.rt
}

// Scope is that of the Run in progress, in which to make tensors to go with t.
func (t Tensor) Scope() *Scope { return t.runtime().current() }

// Shape lists the sizes of t's dimensions.
func (t Tensor) Shape() []int {
	var sizes [C.LAN_MAX_DIMS]C.int64_t
	shape := make([]int, C.lan_shape(t.live(), &sizes[0]))
	for i := range shape {
		shape[i] = int(sizes[i])
	}
	return shape
}

// Size is that of one dimension; -1 is the last.
func (t Tensor) Size(dim int) int {
	shape := t.Shape()
	if dim < 0 {
		dim += len(shape)
	}
	return shape[dim]
}

func (t Tensor) sharesMemory(u Tensor) bool { return C.lan_same_memory(t.live(), u.live()) != 0 }

// Floats copies t to the host in row-major order, waiting for the device.
func (t Tensor) Floats() []float32 {
	values := make([]float32, elements(t.Shape()))
	t.ReadInto(values)
	return values
}

// ReadInto is Floats into memory of exactly t's size.
func (t Tensor) ReadInto(values []float32) {
	if shape := t.Shape(); len(values) != elements(shape) {
		fail("a tensor of shape %v does not fit %d values", shape, len(values))
	}
	if len(values) > 0 {
		check(C.lan_to_host(t.handle, (*C.float)(unsafe.Pointer(&values[0]))))
	}
}

// Array copies t and its shape to the host.
func (t Tensor) Array() Array { return Array{t.Shape(), t.Floats()} }

// Backward adds the gradient of this scalar to every parameter that it depends on.
func (t Tensor) Backward() { check(C.lan_backward(t.live())) }

// TakeGrad returns a parameter's gradient, or none, and clears it.
func (t Tensor) TakeGrad() Tensor { return t.Scope().takeGrad(t) }

func (s *Scope) takeGrad(t Tensor) Tensor {
	var handle C.lan_tensor
	check(C.lan_take_grad(t.live(), &handle))
	return s.own(handle)
}

var operators sync.Map // name → C.lan_operator

func operator(name string) C.lan_operator {
	if found, ok := operators.Load(name); ok {
		return found.(C.lan_operator)
	}
	var op C.lan_operator
	if err := withOperatorName(name, func(name, overload *C.char) *C.char { return C.lan_find_operator(name, overload, &op) }); err != nil {
		panic(err)
	}
	operators.Store(name, op)
	return op
}

// call runs a libtorch operator. Arguments left off take their defaults.
func (rt *Runtime) call(name string, args ...any) (results [C.LAN_MAX_RESULTS]Tensor) {
	scope, words := rt.current(), rt.words[:0]
	for _, arg := range args {
		words = appendArgument(words, arg)
	}
	rt.words = words
	var handles [C.LAN_MAX_RESULTS]C.lan_tensor
	message := C.lan_call(operator(name), (*C.int64_t)(unsafe.Pointer(&words[0])), C.int(len(words)), &handles[0])
	for i, handle := range handles {
		results[i] = scope.own(handle)
	}
	check(message)
	return results
}

// op runs an operator whose first argument is t, and returns its first result.
func (t Tensor) op(name string, args ...any) Tensor {
	var all [8]any
	return t.runtime().call(name, append(append(all[:0], t), args...)...)[0]
}

// optional passes a tensor that may be none.
type optional Tensor

func appendArgument(words []int64, arg any) []int64 {
	switch value := arg.(type) {
	case optional:
		if !Tensor(value).Defined() {
			return append(words, C.LAN_NONE)
		}
		return appendArgument(words, Tensor(value))
	case Tensor:
		return append(words, C.LAN_TENSOR, int64(value.live()))
	case int:
		return append(words, C.LAN_INT, int64(value))
	case float64:
		return append(words, C.LAN_FLOAT, int64(math.Float64bits(value)))
	case bool:
		return append(words, C.LAN_BOOL, int64(flag(value)))
	case []int:
		words = append(words, C.LAN_INTS, int64(len(value)))
		for _, item := range value {
			words = append(words, int64(item))
		}
	case []Tensor:
		words = append(words, C.LAN_TENSORS, int64(len(value)))
		for _, item := range value {
			words = append(words, int64(item.live()))
		}
	default:
		fail("an operator's argument has a type that cannot be passed")
	}
	return words
}
