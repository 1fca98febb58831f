package likeness

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/device/gputest"
	"lan/torch"
)

func TestTheLearnedPartsAgreeWithThePyTorchReference(t *testing.T) {
	const rows, known, inputs = 6, 11, 7
	random, given := rand.New(rand.NewPCG(1, 1)), map[string]torch.Array{}
	draw := func(name string, value func(i int) float64, shape ...int) []float32 {
		size := 1
		for _, n := range shape {
			size *= n
		}
		given[name] = torch.Array{Shape: shape, Values: make([]float32, size)}
		for i := range size {
			given[name].Values[i] = float32(value(i))
		}
		return given[name].Values
	}
	normal, uniform := func(int) float64 { return random.NormFloat64() / 2 }, func(int) float64 { return random.Float64() }
	c := &company{embedding: draw("weight.embedding", normal, known, width)}
	members := draw("members", func(i int) float64 { return float64(min(i%5, random.IntN(2))) }, 2*rows, known)
	draw("same", func(i int) float64 { return float64(1 - (i/rows+i)%2) }, rows, rows)
	draw("signs", func(int) float64 { return float64(2*random.IntN(2) - 1) }, rows, int(plots))
	draw("weights", uniform, rows, int(plots))
	draw("shares", func(i int) float64 { return plotShares[i] }, int(plots))
	draw("prior", func(int) float64 { return prior }, 1)
	in := batch{rows: rows, signals: draw("signals", normal, rows, inputs)}
	for i, view := range viewNames[:2] {
		in.cosines[i], in.traits[i] = draw(view+".cosines", uniform, rows, nodes, nodes), draw(view+".traits", normal, rows, nodes, traits)
	}
	newJudge(inputs, true, func(name string, _ float64, shape ...int) torch.Tensor {
		draw("weight."+name, normal, shape...)
		return torch.Tensor{}
	})

	want := gputest.Reference(t, "../../../scripts/reference/likeness.py", given)

	var all []token
	for i := range token(known) {
		c.usages.Add(i, usage{})
		all = append(all, i)
	}
	for row, has := range slices.Collect(slices.Chunk(members, known)) {
		things := slices.DeleteFunc(slices.Clone(all), func(t token) bool { return has[t] == 0 })
		onHost := c.encode(append(things, 999)) // an unknown token adds nothing
		assert.InDeltaSlice(t, want["vectors"].Values[row*width:][:width], onHost[:], 1e-5)
	}
	rt := open(t, "cpu")
	for _, kernels := range append(torch.Kernels(), "plain") {
		require.NoError(t, rt.UseKernels(kernels))
		got := map[string][]float32{}
		require.NoError(t, rt.Train(func(s *torch.Scope) {
			weights := map[string]torch.Tensor{}
			weight := func(name string, _ float64, _ ...int) torch.Tensor {
				weights[name] = s.Parameter(given["weight."+name])
				return weights[name]
			}
			tensor := func(name string) torch.Tensor { return s.Floats(given[name].Values, given[name].Shape...) }
			vectors, logits := encodeAll(tensor("members"), weight("embedding", 0)), newJudge(inputs, true, weight).logits(s, &in)
			first := contrast(vectors.Narrow(0, 0, rows), vectors.Narrow(0, rows, rows), tensor("same"))
			second := loss(logits, tensor("signs"), tensor("weights"))
			first.Add(second).Backward()
			got["vectors"], got["logits"], got["contrast"], got["loss"] = vectors.Floats(), logits.Floats(), first.Floats(), second.Floats()
			for name, w := range weights {
				got["grad."+name] = w.TakeGrad().Floats()
			}
		}))
		for logits := range slices.Chunk(got["logits"], int(plots)) {
			got["evidence"] = append(got["evidence"], (&Model{Shares: plotShares}).ratio(logits))
		}
		require.Len(t, got, len(want))
		for name, array := range want {
			assert.InDeltaSlice(t, array.Values, got[name], 1e-4, "%s on %s", name, kernels)
		}
	}
}
