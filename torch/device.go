package torch

// #include <stdlib.h>
// #include "binding.h"
import "C"

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"unsafe"
)

// ErrDeviceName marks a device name that Open does not understand.
var ErrDeviceName = errors.New("use auto, cpu or cuda:N")

// Version is that of the libtorch headers that the program was built with.
func Version() string { return C.GoString(C.lan_version()) }

// CUDA reports whether libtorch's CUDA library is loaded, and how many GPUs it finds.
func CUDA() (linked bool, devices int, err error) {
	var isLinked, count C.int
	err = errorOf(C.lan_cuda(&isLinked, &count))
	return isLinked != 0, int(count), err
}

// Kernels names the sets of fused kernels that this CPU can run, fastest first.
func Kernels() []string {
	var names []string
	for name := C.lan_kernel_set(0); name != nil; name = C.lan_kernel_set(C.int(len(names))) {
		names = append(names, C.GoString(name))
	}
	return names
}

// Device names the runtime's device: "cpu", "cuda:0" or "meta".
func (rt *Runtime) Device() string {
	switch rt.device.kind {
	case C.LAN_CUDA:
		return fmt.Sprintf("cuda:%d", rt.device.index)
	case C.LAN_META:
		return "meta"
	}
	return "cpu"
}

func findDevice(name string) (C.lan_device, error) {
	cpu := C.lan_device{kind: C.LAN_CPU}
	switch name {
	case "cpu":
		return cpu, nil
	case "meta":
		return C.lan_device{kind: C.LAN_META}, completeMeta()
	case "auto", "cuda":
		_, devices, err := CUDA()
		if name == "auto" && devices == 0 {
			return cpu, err
		}
		name = "cuda:0"
	}
	number, isCUDA := strings.CutPrefix(name, "cuda:")
	index, err := strconv.Atoi(number)
	if !isCUDA || err != nil || index < 0 {
		return cpu, fmt.Errorf("there is no device %q: %w", name, ErrDeviceName)
	}
	linked, devices, err := CUDA()
	switch {
	case err != nil:
	case !linked:
		err = fmt.Errorf("cannot use %s: this build's libtorch %s has no CUDA; rebuild against a CUDA libtorch, or use --device cpu", name, Version())
	case devices == 0:
		err = fmt.Errorf("cannot use %s: CUDA is linked but finds no GPU; check nvidia-smi (in Docker, pass --gpus all), or use --device cpu", name)
	case index >= devices:
		err = fmt.Errorf("cannot use %s: the last GPU is cuda:%d", name, devices-1)
	}
	return C.lan_device{kind: C.LAN_CUDA, index: C.int(index)}, err
}

// completeMeta supplies the shape rules that libtorch leaves to Python.
var completeMeta = sync.OnceValue(func() error {
	for _, name := range []string{
		"index_select", "native_layer_norm", "native_layer_norm_backward", "relu", "masked_fill.Scalar", "mean", "sum", "max.dim", "where.self", "where.self_out",
		"native_dropout", "native_dropout_backward", "_foreach_add_.List", "_foreach_mul_.Scalar", "_foreach_addcmul_.Scalar", "_foreach_addcdiv_.Scalar",
	} {
		err := withOperatorName("aten::"+name, func(name, overload *C.char) *C.char { return C.lan_stand_in_on_meta(name, overload) })
		if err != nil {
			return err
		}
	}
	return nil
})

// withOperatorName splits "aten::add.Tensor" into C strings for f.
func withOperatorName(full string, f func(name, overload *C.char) *C.char) error {
	name, overload, _ := strings.Cut(full, ".")
	cName, cOverload := C.CString(name), C.CString(overload)
	defer C.free(unsafe.Pointer(cName))
	defer C.free(unsafe.Pointer(cOverload))
	return errorOf(f(cName, cOverload))
}
