package modelfile_test

import (
	"archive/zip"
	"context"
	"encoding/json"
	"io"
	"io/fs"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/score"
	"lan/internal/store/modelfile"
	"lan/internal/store/safefile"
	"lan/internal/store/scorefile"
	"lan/torch"
)

// The fixture was trained on generated logs, on the CPU with libtorch 1.13. It
// and its scores stay as they are for ever; a new format adds its own.
const fixture = "testdata/v1.lan"

var fixtureFormat = safefile.Format{Name: modelfile.Format.Name, Version: 1}

func open(t testing.TB) *torch.Runtime {
	rt, err := torch.Open("cpu", 1)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

// scoreADay gives the surprise, then the score, of each row of one short session.
func scoreADay(rt *torch.Runtime, m *modelfile.Model) ([]float32, error) {
	rows := []data.Row{
		{Source: "logon", Activity: "Logon"}, {Source: "http", Activity: "WWW Visit", Object: "http://a.example/"},
		{Source: "device", Activity: "Connect"}, {Source: "logon", Activity: "Logoff"},
	}
	for i := range rows {
		rows[i].User, rows[i].PC, rows[i].Time = "user", "pc", 1264982400+int64(8+i)*3600
	}
	engine, err := score.NewEngine(rt, m, 0)
	if err != nil {
		return nil, err
	}
	defer engine.Close()
	numbers := make([]float32, 2*len(rows))
	each := func(_ context.Context, visit func([]data.Row) error) error { return visit(rows) }
	_, err = engine.Run(context.Background(), each, score.Options{}, func(i int, r *scorefile.Record) error {
		numbers[i], numbers[len(rows)+i] = r.Surprise, r.Score
		return nil
	})
	return numbers, err
}

func TestVersion1OpensWholeAndScoresAsItDid(t *testing.T) {
	m, err := modelfile.Load(fixture)
	require.NoError(t, err)
	defer m.Close()
	var want []float32
	text, err := os.ReadFile("testdata/v1.scores.json")
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(text, &want))

	resaved := filepath.Join(t.TempDir(), "again.lan")
	require.NoError(t, m.Save(resaved))
	again, err := modelfile.Load(resaved)
	require.NoError(t, err)
	defer again.Close()
	assert.Equal(t, m.Paper().Pool.Contexts, again.Paper().Pool.Contexts)
	assert.Equal(t, m.Paper().History, again.Paper().History)
	assert.Positive(t, again.Paper().Training.BestEpoch)
	assert.Equal(t, m.Cases, again.Cases)

	rt := open(t)
	for _, kernels := range append(torch.Kernels(), "plain") { // the plain form is a GPU's
		require.NoError(t, rt.UseKernels(kernels))
		for _, model := range []*modelfile.Model{m, again} {
			got, err := scoreADay(rt, model)
			require.NoError(t, err)
			assert.InDeltaSlice(t, want, got, 1e-4, "%s gave %v", kernels, got)
		}
	}
}

func TestPythonOpensTheWeights(t *testing.T) {
	python := os.Getenv("LAN_PYTHON")
	if python == "" {
		t.Skip("LAN_PYTHON is not set; make test sets it")
	}
	output, err := exec.Command(python, "-c", `
import sys, zipfile, safetensors.numpy, torch
weights = safetensors.numpy.load(zipfile.ZipFile(sys.argv[1]).read("weights.safetensors"))
lstm = torch.nn.LSTM(8, 8)
print(lstm.load_state_dict({name: torch.tensor(weights["encoder." + name]) for name in lstm.state_dict()}))`, fixture).CombinedOutput()
	require.NoError(t, err, "%s", output)
	assert.Contains(t, string(output), "All keys matched")
}

func members(t testing.TB) (names []string, contents [][]byte) {
	archive, err := zip.OpenReader(fixture)
	require.NoError(t, err)
	for _, file := range archive.File {
		if file.Name != "manifest.json" {
			content, err := fs.ReadFile(archive, file.Name)
			require.NoError(t, err)
			names, contents = append(names, file.Name), append(contents, content)
		}
	}
	require.NoError(t, archive.Close())
	return names, contents
}

func rewrite(t *testing.T, format safefile.Format, names []string, contents [][]byte) string {
	path := filepath.Join(t.TempDir(), "model.lan")
	require.NoError(t, format.Write(path, func(w *safefile.Writer) error {
		for i, name := range names {
			require.NoError(t, w.Add(name, func(w io.Writer) error { _, err := w.Write(contents[i]); return err }))
		}
		return nil
	}))
	return path
}

func TestANewerOrDamagedModelIsRefused(t *testing.T) {
	names, contents := members(t)
	_, err := modelfile.Load(rewrite(t, safefile.Format{Name: modelfile.Format.Name, Version: modelfile.Format.Version + 1}, names, contents))
	assert.ErrorIs(t, err, safefile.ErrNewer)
	for i, name := range names {
		halved := slices.Clone(contents)
		halved[i] = halved[i][:len(halved[i])/2|1] // and in the middle of a number
		_, err := modelfile.Load(rewrite(t, fixtureFormat, names, halved))
		assert.ErrorContains(t, err, "is not a usable model", name)
	}
}

// FuzzLoad splices bytes into one member and gives the model a true checksum,
// so that the damage reaches the parsers; or splices them into the file itself.
// A model that loads must also be safe to score with.
func FuzzLoad(f *testing.F) {
	names, contents := members(f)
	whole, err := os.ReadFile(fixture)
	require.NoError(f, err)
	rng, rt := rand.New(rand.NewPCG(1, 2)), open(f)
	for i := range 60 {
		f.Add(uint8(i), rng.Uint32()>>rng.IntN(32), uint8(1), []byte{byte(rng.Uint32())})
	}
	f.Fuzz(func(t *testing.T, member uint8, at uint32, removed uint8, added []byte) {
		splice := func(b []byte) []byte {
			start := int(at) % len(b)
			return slices.Concat(b[:start], added, b[min(start+int(removed), len(b)):])
		}
		path := filepath.Join(t.TempDir(), "spliced.lan")
		if i := int(member) % (len(names) + 1); i < len(names) {
			damaged := slices.Clone(contents)
			damaged[i] = splice(damaged[i])
			path = rewrite(t, fixtureFormat, names, damaged)
		} else {
			require.NoError(t, os.WriteFile(path, splice(whole), 0o600))
		}
		m, err := modelfile.Load(path)
		if err != nil {
			require.ErrorContains(t, err, path)
			return
		}
		defer m.Close()
		if _, err := scoreADay(rt, m); err != nil {
			require.NotContains(t, err.Error(), "runtime error")
		}
	})
}
