package model

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/data/activity"
	"lan/internal/device/gputest"
	"lan/torch"
)

const testCodes = 24

func small() Config {
	c := DefaultConfig()
	c.Width, c.Heads, c.GraphHeads, c.GATHeads, c.K, c.Dropout = 16, 4, 3, 2, 4, 0
	return c
}

// variants is every encoder × GNN × mode, and then each other switch.
func variants() map[string]Config {
	all := map[string]Config{}
	vary := func(name string, change func(*Config)) {
		c := small()
		change(&c)
		all[name] = c
	}
	for _, encoder := range Encoders() {
		for _, gnn := range []string{"gcn", "gat", "none"} {
			for _, mode := range [][2]string{{"realtime", "onepass"}, {"posthoc", "onepass"}, {"posthoc", "mask"}} {
				vary(fmt.Sprintf("%s-%s-%s-%s", encoder, gnn, mode[0], mode[1]), func(c *Config) {
					c.Encoder, c.GNN, c.Mode, c.Cloze = encoder, gnn, mode[0], mode[1]
				})
			}
		}
	}
	vary("paper", func(c *Config) { *c = DefaultConfig(); c.Dropout = 0 })
	vary("average", func(c *Config) { c.Pooling = "average" })
	vary("cosine", func(c *Config) { c.Similarity = "cosine" })
	vary("ce", func(c *Config) { c.Loss = "ce" })
	vary("reencode", func(c *Config) { c.Neighbours = "reencode" })
	vary("reencode-gat-posthoc", func(c *Config) { c.Neighbours, c.GNN, c.Mode = "reencode", "gat", "posthoc" })
	vary("shallow", func(c *Config) { c.Layers, c.GNNLayers = 1, 1 })
	vary("deep-gcn", func(c *Config) { c.GNNLayers = 3 })
	vary("deep-gat", func(c *Config) { c.GNN, c.GNNLayers = "gat", 3 })
	return all
}

// problem is a batch in which contexts share prefixes and some neighbours are absent.
type problem struct {
	Config
	weights       map[string]torch.Array
	samples, pool []activity.Context
	table         torch.Array
	neighbours    [][]int32
	targets       []activity.Target
}

const abnormalWeight = 2.5

func randomContexts(rng *rand.Rand, count int) (contexts []activity.Context) {
	for range count {
		codes := make([]activity.Code, 1+rng.IntN(6))
		for i := range codes {
			codes[i] = activity.Code(rng.IntN(1 + 4*i))
		}
		contexts = append(contexts, activity.Context{Codes: codes, At: rng.IntN(len(codes))})
	}
	return contexts
}

func newProblem(t *testing.T, rt *torch.Runtime, c Config) problem {
	rng := rand.New(rand.NewPCG(7, 8))
	p := problem{Config: c, weights: InitialWeights(c, testCodes, 3), samples: randomContexts(rng, 6), pool: randomContexts(rng, 20)}
	require.NoError(t, rt.Run(func(s *torch.Scope) { p.table = New(s, c, testCodes, p.weights).Encode(s, p.pool).Array() }))
	for i := range p.table.Values { // stale, as within an epoch, and far enough apart that ε cuts some edges
		p.table.Values[i] *= 1 + float32(rng.NormFloat64())/2
	}
	for i, sample := range p.samples {
		ids := make([]int32, c.K)
		for j, id := range rng.Perm(len(p.pool))[:c.K] {
			if ids[j] = int32(id); j >= c.K-i {
				ids[j] = -1
			}
		}
		p.neighbours = append(p.neighbours, ids)
		p.targets = append(p.targets, activity.Target{Context: i, Code: sample.Codes[sample.At], Abnormal: i%3 == 0, Count: 1 + i})
	}
	p.targets = append(p.targets, activity.Target{Context: 0, Code: 9, Count: 2})
	return p
}

// solve runs a training step's forward and backward passes.
func (p problem) solve(s *torch.Scope, table torch.Tensor) map[string]torch.Array {
	m := New(s, p.Config, testCodes, p.weights)
	var ids []int32
	for _, own := range p.neighbours {
		ids = append(ids, own...)
	}
	out := m.Forward(s, Input{Contexts: p.samples, Neighbours: ids, Pool: &Pool{Contexts: p.pool}, Table: table})
	count := 0
	for _, target := range p.targets {
		count += target.Count
	}
	loss := m.Objective(out.Logits, out.Regularisers, p.targets, abnormalWeight, float64(count))
	loss.Total.Backward()
	results := map[string]torch.Array{
		"logits": out.Logits.Array(), "loss.total": loss.Total.Array(), "loss.prediction": loss.Prediction.Array(),
		"loss.dirichlet": loss.Dirichlet.Array(), "loss.connectivity": loss.Connectivity.Array(), "loss.sparsity": loss.Sparsity.Array(),
	}
	names, parameters := m.Parameters()
	for i, name := range names {
		results["grad."+name] = parameters[i].TakeGrad().Array()
	}
	return results
}

func (p problem) write(t *testing.T, dir string) {
	var targets []map[string]any
	for _, target := range p.targets {
		targets = append(targets, map[string]any{
			"Context": target.Context, "Code": target.Code, "Abnormal": target.Abnormal, "Count": target.Count,
			"Weight": map[bool]float64{false: 1, true: abnormalWeight}[target.Abnormal],
		})
	}
	description, err := json.Marshal(map[string]any{
		"settings": map[string]any{
			"mode": p.Mode, "cloze": p.Cloze, "encoder": p.Encoder, "gnn": p.GNN, "pooling": p.Pooling, "similarity": p.Similarity,
			"loss": p.Loss, "neighbours": p.Neighbours, "width": p.Width, "layers": p.Layers, "heads": p.Heads,
			"graph_heads": p.GraphHeads, "gnn_layers": p.GNNLayers, "gat_heads": p.GATHeads, "epsilon": p.Epsilon,
			"mu1": p.Mu1, "mu2": p.Mu2, "mu3": p.Mu3,
		},
		"samples": p.samples, "pool_samples": p.pool, "neighbours": p.neighbours, "targets": targets,
	})
	require.NoError(t, err)
	arrays := map[string]torch.Array{"pool": p.table}
	for name, weight := range p.weights {
		arrays[name] = weight
	}
	var file bytes.Buffer
	require.NoError(t, torch.WriteSafetensors(&file, arrays))
	require.NoError(t, os.Mkdir(dir, 0o777))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "case.json"), description, 0o666))
	require.NoError(t, os.WriteFile(filepath.Join(dir, "weights.safetensors"), file.Bytes(), 0o666))
}

func open(t *testing.T, device string) *torch.Runtime {
	rt, err := torch.Open(device, 1)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

func TestEveryVariantAgreesWithThePyTorchReference(t *testing.T) {
	python := os.Getenv("LAN_PYTHON")
	if python == "" {
		t.Skip("LAN_PYTHON is not set; make test sets it")
	}
	rt, root, problems := open(t, "cpu"), t.TempDir(), map[string]problem{}
	args := []string{"../scripts/reference/check.py"}
	for name, c := range variants() {
		problems[name], args = newProblem(t, rt, c), append(args, filepath.Join(root, name))
		problems[name].write(t, filepath.Join(root, name))
	}
	output, err := exec.Command(python, args...).CombinedOutput()
	require.NoError(t, err, "%s", output)

	agree := func(t *testing.T, rt *torch.Runtime) {
		tolerance := 1e-5
		if rt.Device() != "cpu" { // whose sums go in another order
			tolerance = 1e-4
		}
		for name, p := range problems {
			file, err := os.ReadFile(filepath.Join(root, name, "expected.safetensors"))
			require.NoError(t, err)
			want, err := torch.ReadSafetensors(file)
			require.NoError(t, err)
			var got map[string]torch.Array
			require.NoError(t, rt.Train(func(s *torch.Scope) { got = p.solve(s, s.Floats(p.table.Values, p.table.Shape...)) }), name)
			require.Len(t, got, len(want), name)
			for key, array := range want {
				require.Len(t, got[key].Values, len(array.Values), "%s: %s", name, key)
				var gap float32
				for i, value := range array.Values {
					gap = max(gap, value-got[key].Values[i], got[key].Values[i]-value)
				}
				require.True(t, float64(gap) < tolerance, "%s: %s is off by %g", name, key, gap)
			}
		}
	}
	for _, kernels := range torch.Kernels() {
		require.NoError(t, rt.UseKernels(kernels))
		t.Run(kernels, func(t *testing.T) { agree(t, rt) })
	}
	gputest.OnEach(t, agree)
}
