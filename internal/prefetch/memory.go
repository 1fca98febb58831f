package prefetch

import "unsafe"

// Value asks the processor to bring a value into its cache, without waiting for it.
func Value[T any](p *T) { lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) }

// Text is Value for the start of a string.
func Text(s string) { lines(unsafe.Pointer(unsafe.StringData(s)), uintptr(min(len(s), 192))) }
