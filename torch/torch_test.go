package torch

import (
	"bytes"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func open(t testing.TB, device string) *Runtime {
	rt, err := Open(device, 2)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

// plainPaths is the CPU with the operations that a GPU uses, and every GPU.
func plainPaths(t *testing.T) []*Runtime {
	all := []*Runtime{open(t, "cpu")}
	require.NoError(t, all[0].UseKernels("plain"))
	_, gpus, err := CUDA()
	require.NoError(t, err)
	for i := range gpus {
		all = append(all, open(t, fmt.Sprint("cuda:", i)))
	}
	return all
}

func normal(rng *rand.Rand, shape ...int) Array {
	a := Array{shape, make([]float32, elements(shape))}
	for i := range a.Values {
		a.Values[i] = float32(rng.NormFloat64())
	}
	return a
}

func TestANativeExceptionBecomesAnErrorAndTheRuntimeGoesOn(t *testing.T) {
	rt := open(t, "cpu")
	var native *Error
	require.ErrorAs(t, rt.Run(func(s *Scope) { s.Floats(nil, 2, 3).MatMul(s.Floats(nil, 2, 3)) }), &native)
	assert.Contains(t, native.Message, "2x3")
	assert.ErrorContains(t, rt.Run(func(s *Scope) { s.Floats(nil, 1<<45) }), "ran out of memory")

	var sum []float32
	require.NoError(t, rt.Run(func(s *Scope) { sum = s.Floats([]float32{1, 2}, 2).Sum().Floats() }))
	assert.Equal(t, []float32{3}, sum)
}

func TestATensorCannotBeUsedAfterItsScope(t *testing.T) {
	rt := open(t, "cpu")
	lasting := rt.NewScope()
	var lost, kept Tensor
	require.NoError(t, rt.Run(func(s *Scope) {
		lost = s.Floats([]float32{7}, 1)
		kept = lasting.Keep(lost)
	}))
	assert.ErrorContains(t, rt.Run(func(*Scope) { lost.Floats() }), "scope was closed")
	require.NoError(t, rt.Run(func(*Scope) { assert.Equal(t, []float32{7}, kept.Floats()) }))
	lasting.Close()
	lasting.Close()
	assert.ErrorContains(t, rt.Run(func(*Scope) { kept.Floats() }), "scope was closed")
	rt.Close()
	assert.ErrorContains(t, rt.Run(func(*Scope) {}), "closed")
}

func TestFusedKernelsRefuseIndicesOutOfRange(t *testing.T) {
	rt := open(t, "cpu")
	assert.ErrorContains(t, rt.Run(func(s *Scope) {
		Nodes{s.Floats(nil, 1, 4), s.Floats(nil, 2, 4), s.Indices([]int64{2}, 1, 1)}.Link(s.Floats(nil, 1, 4), 0.5)
	}), "outside a table of 2 rows")
	assert.ErrorContains(t, rt.Run(func(s *Scope) {
		x := s.Floats(nil, 2, 4)
		s.Forest([]int64{1, -1}).Attend(x, x, x, []int64{0, 1}, 2)
	}), "before its parent")
}

func TestAMissingGPUIsAnErrorAndNeverTheCPU(t *testing.T) {
	_, err := Open("cuda:99", 1)
	assert.ErrorContains(t, err, "cannot use cuda:99")
	_, err = Open("gpu", 1)
	assert.ErrorIs(t, err, ErrDeviceName)
}

func TestMixingDevicesFailsEvenWhereMetaAllowsIt(t *testing.T) {
	cpu, meta := open(t, "cpu"), open(t, "meta")
	host := cpu.NewScope()
	defer host.Close()
	var behind Tensor
	require.NoError(t, cpu.Run(func(*Scope) { behind = host.Floats(nil, 3, 3) }))
	require.NoError(t, meta.Run(func(s *Scope) { s.Floats(nil, 3, 3).MatMul(s.Floats(nil, 3, 3)) }))
	assert.ErrorContains(t, meta.Run(func(s *Scope) { s.Floats(nil, 3, 3).MatMul(behind) }), "mixes devices: meta and cpu")
}

func TestDenormalsAreFlushedOnEveryThread(t *testing.T) {
	tiny := make([]float32, 1<<20)
	for i := range tiny {
		tiny[i] = 1e-30
	}
	var products []float32
	require.NoError(t, open(t, "cpu").Run(func(s *Scope) { products = s.Floats(tiny, len(tiny)).Scale(1e-10).Floats() }))
	assert.Zero(t, math.Float32bits(products[0]))
	assert.Zero(t, math.Float32bits(products[len(products)-1]))
}

func TestLanesComputeAtTheSameTimeOnSharedTensors(t *testing.T) {
	rt := open(t, "cpu")
	lasting := rt.NewScope()
	defer lasting.Close()
	var shared Tensor
	require.NoError(t, rt.Run(func(*Scope) { shared = lasting.Floats([]float32{1, 2}, 2) }))
	var inside, finished sync.WaitGroup
	inside.Add(2)
	for _, factor := range []float32{3, 5} {
		finished.Go(func() {
			assert.NoError(t, rt.Lane().Run(func(s *Scope) {
				inside.Done()
				inside.Wait()
				assert.Equal(t, []float32{factor, 2 * factor}, s.Keep(shared).Scale(float64(factor)).Floats())
			}))
		})
	}
	finished.Wait()
}

func TestALaneFlushesDenormalsAndLeavesItsThreadAsItWas(t *testing.T) {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	lane, tiny := open(t, "cpu").Lane(), slices.Repeat([]float32{1e-30}, 1<<20)
	var products []float32
	require.NoError(t, lane.Run(func(s *Scope) { products = s.Floats(tiny, len(tiny)).Scale(1e-10).Floats() }))
	assert.Zero(t, math.Float32bits(products[len(products)-1]))
	require.Error(t, lane.Run(func(s *Scope) { s.Floats(nil, 2, 3).MatMul(s.Floats(nil, 2, 3)) }))
	assert.NotZero(t, math.Float32bits(tiny[0]*1e-10))
}

func TestAdamWFollowsItsEquations(t *testing.T) {
	rt := open(t, "cpu")
	state := rt.NewScope()
	defer state.Close()
	var got []float32
	require.NoError(t, rt.Train(func(*Scope) {
		p := state.Parameter(Array{[]int{1}, []float32{3}})
		optimiser := NewAdamW(state, []Tensor{p}, 0.1, 0.01)
		optimiser.MaxNorm = 5
		for range 20 {
			p.Mul(p).Sum().Backward()
			optimiser.Step()
		}
		got = p.Floats()
	}))
	p, mean, square := 3.0, 0.0, 0.0
	for step := 1.0; step <= 20; step++ {
		grad := min(2*p, 5)
		mean, square = 0.9*mean+0.1*grad, 0.999*square+0.001*grad*grad
		p = p*(1-0.1*0.01) - 0.1*mean/(1-math.Pow(0.9, step))/(math.Sqrt(square/(1-math.Pow(0.999, step)))+1e-8)
	}
	assert.InDelta(t, p, got[0], 1e-5)
}

func TestDropoutIsSeededUnbiasedAndOffOutsideTraining(t *testing.T) {
	testDropout(t, open(t, "cpu"))
	for _, rt := range plainPaths(t) {
		testDropout(t, rt)
	}
}

func testDropout(t *testing.T, rt *Runtime) {
	draw := func(run func(func(*Scope)) error, seed uint64) (values []float32, mean float32) {
		require.NoError(t, run(func(s *Scope) {
			s.Seed(seed)
			dropped := s.Floats(nil, 10001).Shift(1).Dropout(0.3)
			values, mean = dropped.Floats(), dropped.Sum().Floats()[0]/10001
		}))
		return values, mean
	}
	first, mean := draw(rt.Train, 1)
	again, _ := draw(rt.Train, 1)
	other, _ := draw(rt.Train, 2)
	scoring, _ := draw(rt.Run, 1)
	assert.Equal(t, first, again)
	assert.NotEqual(t, first, other)
	assert.InDelta(t, 1, mean, 0.03)
	assert.NotContains(t, scoring, float32(0))
}

func TestSafetensorsRoundTripAndRefuseEveryTruncation(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	arrays := map[string]Array{"b": normal(rng, 2, 3), "a": normal(rng, 5), "empty": normal(rng, 0, 4)}
	var file bytes.Buffer
	require.NoError(t, WriteSafetensors(&file, arrays))
	read, err := ReadSafetensors(file.Bytes())
	require.NoError(t, err)
	assert.Equal(t, arrays, read)
	for length := range file.Len() {
		_, err := ReadSafetensors(file.Bytes()[:length])
		assert.Error(t, err, "cut at %d", length)
	}
}
