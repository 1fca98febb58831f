// Package faissidx binds Faiss's HNSW index, for nearest neighbours by cosine.
package faissidx

/*
#cgo CXXFLAGS: -std=c++17 -O2 -g0 -fopenmp -Wall -Wextra -U_GLIBCXX_USE_CXX11_ABI
#cgo LDFLAGS: -lfaiss -lblas -llapack -fopenmp
#include <stdlib.h>
#include "binding.h"
*/
import "C"

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sync/errgroup"
)

// Options are HNSW's settings.
type Options struct {
	M              int // links a vector, and twice that on the lowest level
	EfConstruction int // candidates kept while linking
	EfSearch       int // candidates kept while searching; raised to k if less
}

// Index holds a fixed number of vectors. Fill Vectors, call Build or Load
// once, and then Search, from any number of goroutines.
type Index struct {
	native       *C.lan_index
	vectors      []float32
	count, width int
	options      Options
	linked       bool
}

// Version is that of Faiss.
func Version() string {
	v := int(C.lan_faiss_version())
	return fmt.Sprintf("%d.%d.%d", v/10000, v/100%100, v%100)
}

// Kernel names the instruction set that distances use on this CPU.
func Kernel() string { return kernelName(fastest) }

// A kernelSet numbers one of the instruction sets that this CPU has. Only tests use any but the fastest.
type kernelSet int

const fastest kernelSet = 0

// kernelName is empty past the last set.
func kernelName(set kernelSet) string { return C.GoString(C.lan_index_kernel_set(C.int(set))) }

func errorOf(message *C.char) error {
	if message == nil {
		return nil
	}
	defer C.free(unsafe.Pointer(message))
	return fmt.Errorf("faiss: %s", C.GoString(message))
}

// New makes room for count vectors of the given width.
func New(count, width int, o Options) (*Index, error) { return newIndex(count, width, o, fastest) }

func newIndex(count, width int, o Options, set kernelSet) (*Index, error) {
	if count < 0 || count > math.MaxInt32 || width < 1 || width > 1<<16 || o.M < 2 || o.M > 1024 || o.EfConstruction < 1 {
		return nil, fmt.Errorf("faiss: cannot index %d vectors of width %d with %+v", count, width, o)
	}
	x := &Index{count: count, width: width, options: o}
	var vectors *C.float
	if err := errorOf(C.lan_index_new(C.int64_t(count), C.int(width), C.int(o.M), C.int(set), &x.native, &vectors)); err != nil {
		return nil, err
	}
	x.vectors = unsafe.Slice((*float32)(unsafe.Pointer(vectors)), count*width)
	return x, nil
}

// Len is the number of vectors.
func (x *Index) Len() int { return x.count }

// Vectors is the index's own memory, row after row, outside Go's heap. It must
// not be changed after Build or Load, nor used after Close.
func (x *Index) Vectors() []float32 { return x.vectors }

// Build links the vectors. With one thread the links are the same on every run.
//
// The order, unless nil, lists every vector once, with near ones together. Most
// are then linked in that order, which spares most of the cache misses.
//
// HNSW can lose the way to a vector that lies far from all others. The hubs, a
// few vectors that must be found, go on its top level, where searches begin.
func (x *Index) Build(threads int, order []int32, hubs ...int32) error {
	if err := x.ready(false); err != nil {
		return err
	}
	if slices.ContainsFunc(hubs, func(hub int32) bool { return hub < 0 || int(hub) >= x.count }) {
		return errors.New("faiss: a hub is not one of the vectors")
	}
	if order != nil && !isPermutation(order, x.count) {
		return errors.New("faiss: the order does not list every vector once")
	}
	done := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so that OpenMP's workers end with this thread
		done <- errorOf(C.lan_index_build(x.native, C.int(x.options.EfConstruction), C.int(max(threads, 1)),
			(*C.int32_t)(unsafe.SliceData(order)), (*C.int32_t)(unsafe.SliceData(hubs)), C.int(len(hubs))))
	}()
	err := <-done
	x.linked = err == nil
	return err
}

func isPermutation(order []int32, count int) bool {
	listed := make([]bool, count)
	for _, i := range order {
		if i < 0 || int(i) >= count || listed[i] {
			return false
		}
		listed[i] = true
	}
	return len(order) == count
}

func (x *Index) ready(linked bool) error {
	switch {
	case x.native == nil:
		return errors.New("faiss: the index is closed")
	case linked && !x.linked:
		return errors.New("faiss: the index has not been built")
	case !linked && x.linked:
		return errors.New("faiss: the index is built already")
	}
	return nil
}

// Sketch has later searches find their way by a copy of the vectors in a byte a value, which takes
// a quarter as much memory again. Their cosines stay exact, but they may find other neighbours.
// It comes after Build or Load, and not during a search.
func (x *Index) Sketch() error {
	if err := x.ready(true); err != nil {
		return err
	}
	return errorOf(C.lan_index_sketch(x.native))
}

// Search returns k vectors near each query, nearest first, with their cosines.
// Where it finds fewer, the remaining ids are -1.
func (x *Index) Search(queries []float32, k, threads int) (ids []int32, cosines []float32, err error) {
	if err := x.ready(true); err != nil {
		return nil, nil, err
	}
	if k < 1 || len(queries)%x.width != 0 {
		return nil, nil, fmt.Errorf("faiss: cannot find %d neighbours for %d values of width %d", k, len(queries), x.width)
	}
	count := len(queries) / x.width
	ids, cosines = make([]int32, count*k), make([]float32, count*k)
	share := count
	if threads > 1 {
		share = 64
	}
	search := func(first int) error {
		return errorOf(C.lan_index_search(x.native, (*C.float)(&queries[first*x.width]), C.int64_t(min(share, count-first)),
			C.int(k), C.int(max(k, x.options.EfSearch)), (*C.int32_t)(&ids[first*k]), (*C.float)(&cosines[first*k])))
	}
	if count > 0 && count <= share {
		return ids, cosines, search(0)
	}
	var group errgroup.Group
	group.SetLimit(max(threads, 1))
	for first := 0; first < count; first += share {
		group.Go(func() error { return search(first) })
	}
	return ids, cosines, group.Wait()
}

// searchPlain is Search by Faiss's own code, for tests and benchmarks.
func (x *Index) searchPlain(queries []float32, k int) ([]int64, error) {
	ids := make([]int64, len(queries)/x.width*k)
	return ids, errorOf(C.lan_index_search_plain(x.native, (*C.float)(&queries[0]), C.int64_t(len(ids)/k),
		C.int(k), C.int(max(k, x.options.EfSearch)), (*C.int64_t)(&ids[0])))
}

// Close frees the index. It may be called twice.
func (x *Index) Close() {
	C.lan_index_free(x.native)
	x.native, x.vectors = nil, nil
}
