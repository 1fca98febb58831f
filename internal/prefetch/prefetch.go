// Package prefetch gets things before they are needed: chunks on another
// goroutine while the last ones are used, and memory into the cache.
package prefetch

import (
	"context"
	"unsafe"
)

// Each calls use, on the caller's goroutine, with every chunk that produce
// passes on. pass gives back an empty slice for the next chunk, and fails once
// use has failed or ctx is done. Each returns only after produce has.
func Each[T any](ctx context.Context, produce func(ctx context.Context, pass func([]T) ([]T, error)) error, use func([]T) error) error {
	const ahead = 3
	ctx, cancel := context.WithCancel(ctx)
	full, free := make(chan []T, ahead), make(chan []T, ahead)
	for range ahead - 1 {
		free <- nil
	}
	var produceErr error
	go func() {
		defer close(full)
		produceErr = produce(ctx, func(chunk []T) ([]T, error) {
			full <- chunk
			select {
			case chunk = <-free:
				return chunk[:0], nil
			case <-ctx.Done():
				return nil, ctx.Err()
			}
		})
	}()
	defer func() {
		cancel()
		for range full {
		}
	}()
	for chunk := range full {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := use(chunk); err != nil {
			return err
		}
		free <- chunk
	}
	return produceErr
}

// Value asks the processor to bring a value into its cache, without waiting for it.
func Value[T any](p *T) { lines(unsafe.Pointer(p), unsafe.Sizeof(*p)) }

// Text is Value for the start of a string.
func Text(s string) { lines(unsafe.Pointer(unsafe.StringData(s)), uintptr(min(len(s), 192))) }
