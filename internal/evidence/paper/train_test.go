package paper

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/internal/store/safefile"
	"lan/model"
	"lan/torch"
)

// days are sessions whose hour creeps upward among two types of activity. An
// abnormal one is of a third type, and so common late in the day that only
// its label marks it.
func days(sessions int) Dataset {
	rng := rand.New(rand.NewPCG(1, 2))
	d := Dataset{Vocabulary: data.NewVocabulary([]data.Type{{Source: "a"}, {Source: "b"}, {Source: "c"}})}
	for i := range sessions {
		var codes []data.Code
		var abnormal []bool
		for hour := 6 + rng.IntN(4); hour < 16; hour += rng.IntN(3) {
			odd, kind := hour > 13 && rng.IntN(2) == 0, rng.IntN(2)
			if odd || rng.IntN(40) == 0 {
				kind = 2
			}
			codes, abnormal = append(codes, data.Code(kind*24+hour)), append(abnormal, odd)
		}
		if i%5 == 0 {
			d.HeldOut.Append(codes, abnormal)
		} else {
			d.Train.Append(codes, abnormal)
		}
	}
	return d
}

func tiny() settings.Settings {
	s := settings.Default()
	s.Width, s.Heads, s.GATHeads, s.Layers, s.Batch, s.Epochs, s.LearningRate = 16, 2, 2, 1, 64, 2, 0.01
	return s
}

func open(t *testing.T, device string, threads int) *torch.Runtime {
	rt, err := torch.Open(device, threads)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

func fit(t *testing.T, rt *torch.Runtime, d Dataset, s settings.Settings, o evidence.Options) *Model {
	m, err := Train(t.Context(), rt, d, s, o)
	require.NoError(t, err)
	t.Cleanup(m.Close)
	return m
}

func predictor(t *testing.T, rt *torch.Runtime, m *Model) *Predictor {
	p, err := m.Predictor(rt)
	require.NoError(t, err)
	t.Cleanup(p.Close)
	return p
}

func contextsOf(sessions *data.Sequences) (contexts []data.Context) {
	for i := range sessions.Len() {
		codes, _ := sessions.Session(i)
		for at := range codes {
			contexts = append(contexts, data.Context{Codes: codes, At: at})
		}
	}
	return contexts
}

func TestLabelsMakeAbnormalActivitiesMoreSurprising(t *testing.T) {
	rt, d, s := open(t, "cpu", 1), days(400), tiny()
	s.Epochs = 4
	labelled := fit(t, rt, d, s, evidence.Options{})
	s.Loss = "ce"
	blind := fit(t, rt, d, s, evidence.Options{})

	best := func(m *Model) float64 { return *m.History[m.Training.BestEpoch-1].HeldOutAUC }
	assert.Greater(t, best(labelled), 0.9)
	assert.Greater(t, best(labelled), best(blind)+0.2)
	assert.Less(t, blind.History[len(blind.History)-1].HeldOutLoss, blind.History[0].HeldOutLoss)
	normal, abnormal := data.NewSamples(&d.Train, false, true).Counts()
	assert.InDelta(t, float64(normal)/float64(abnormal), labelled.Training.Replicate, 0.5)
	assert.Equal(t, 1, blind.Training.Replicate)
}

func TestThreadsShareABatchWithoutChangingWhatIsLearned(t *testing.T) {
	d, s := days(200), tiny()
	s.Dropout, s.Batch, s.Epochs, s.Deterministic = 0, 256, 1, true
	alone, shared := fit(t, open(t, "cpu", 1), d, s, evidence.Options{}), fit(t, open(t, "cpu", 5), d, s, evidence.Options{})
	assert.InEpsilon(t, alone.History[0].Loss, shared.History[0].Loss, 1e-5)
	for name, want := range alone.Weights {
		assert.InDeltaSlice(t, want.Values, shared.Weights[name].Values, 1e-4, name)
	}
}

func TestTrainingStopsEarlyAndKeepsTheBestEpochWithItsOwnPool(t *testing.T) {
	rt, d, s := open(t, "cpu", 1), days(100), tiny()
	s.Epochs, s.Patience = 60, 2
	m := fit(t, rt, d, s, evidence.Options{})
	require.Len(t, m.History, m.Training.BestEpoch+2)
	s.Epochs = m.Training.BestEpoch
	shorter := fit(t, rt, d, s, evidence.Options{})
	assert.Equal(t, shorter.Weights, m.Weights)
	assert.Equal(t, shorter.Pool.Index.Vectors(), m.Pool.Index.Vectors())
}

func TestRecallOnATrainedPoolIsAtLeast95Percent(t *testing.T) {
	rt, d, s := open(t, "cpu", 1), days(2500), tiny()
	s.Width, s.Batch = 32, 256
	m := fit(t, rt, d, s, evidence.Options{})
	p, pool := predictor(t, rt, m), m.Pool.Index.Vectors()
	require.Greater(t, m.Pool.Index.Len(), 5000)
	queries := contextsOf(&d.HeldOut)[:300]
	vectors := make([]float32, len(queries)*s.Width)
	require.NoError(t, p.Encode(t.Context(), vectors, queries))
	ids, err := p.Retrieve(t.Context(), vectors, queries)
	require.NoError(t, err)

	hits := 0
	for q := range queries {
		var likeness []float64
		for entry := range slices.Chunk(pool, s.Width) {
			var dot, norm float64
			for i, x := range entry {
				dot, norm = dot+float64(x)*float64(vectors[q*s.Width+i]), norm+float64(x)*float64(x)
			}
			likeness = append(likeness, dot/math.Sqrt(norm))
		}
		least := slices.Sorted(slices.Values(likeness))[len(likeness)-s.K]
		for _, id := range ids[q*s.K:][:s.K] {
			if id >= 0 && likeness[id] >= least {
				hits++
			}
		}
	}
	recall := float64(hits) / float64(len(ids))
	t.Logf("recall@%d is %.3f", s.K, recall)
	assert.GreaterOrEqual(t, recall, 0.95)
}

func TestAPoolSmallerThanKWorks(t *testing.T) {
	rt, d, s := open(t, "cpu", 1), days(60), tiny()
	s.PoolSize = 3
	p := predictor(t, rt, fit(t, rt, d, s, evidence.Options{}))
	contexts := contextsOf(&d.HeldOut)
	predictions, err := p.Predict(contexts)
	require.NoError(t, err)
	for _, prediction := range predictions {
		require.True(t, prediction.Surprise > 0 && learn.Finite(prediction.Surprise))
	}
	neighbours, err := p.Neighbours(contexts[0])
	require.NoError(t, err)
	assert.Len(t, neighbours, 3)
}

func TestTrainingStopsOnNaN(t *testing.T) {
	s := tiny()
	s.LearningRate = 1e12
	_, err := Train(t.Context(), open(t, "cpu", 1), days(200), s, evidence.Options{})
	assert.ErrorContains(t, err, "NaN or infinite; lower --learning-rate")
}

func TestLivePredictionsOfAStoredModelHaveTheSameBitsAsBatchOnes(t *testing.T) {
	rt, d, path := open(t, "cpu", 2), days(150), filepath.Join(t.TempDir(), "model.lan")
	for _, precision := range []string{"fp32", "bf16"} {
		m := fit(t, rt, d, changed(t, tiny(), "precision="+precision), evidence.Options{})
		contexts := contextsOf(&d.HeldOut)
		want, err := predictor(t, rt, m).Predict(contexts)
		require.NoError(t, err)
		format := safefile.Format{Name: "test paper", Version: 1}
		require.NoError(t, format.Write(path, m.Save))
		r, err := format.Read(path)
		require.NoError(t, err)
		stored, err := Load(r, m.Basis)
		require.NoError(t, r.Close())
		require.NoError(t, err)
		t.Cleanup(stored.Close)
		live, session := predictor(t, rt, stored), new(data.Session)
		for i, c := range contexts {
			if c.At == 0 {
				live.Release(session)
			}
			got, err := live.Advance([]*data.Session{session}, []data.Context{{Codes: c.Codes[:c.At+1], At: c.At}})
			require.NoError(t, err)
			require.Equal(t, want[i], got[0], precision)
		}
	}
}

// variants is each ablation, and every encoder × GNN × mode.
func variants() []string {
	all := []string{"neighbours=reencode", "pooling=average", "pooling=last", "similarity=cosine", "loss=ce", "weighting=weight", "precision=bf16"}
	for _, encoder := range model.Encoders() {
		for _, gnn := range []string{"gcn", "gat", "none"} {
			for _, mode := range []string{"mode=realtime", "mode=posthoc", "mode=posthoc cloze=mask"} {
				all = append(all, fmt.Sprintf("encoder=%s gnn=%s %s", encoder, gnn, mode))
			}
		}
	}
	return all
}

func changed(t *testing.T, s settings.Settings, changes string) settings.Settings {
	for change := range strings.FieldsSeq(changes) {
		name, value, _ := strings.Cut(change, "=")
		require.NoError(t, s.Set(name, value))
	}
	return s
}

func TestEveryVariantTrainsAndScoresOnADeviceThatIsNotTheCPU(t *testing.T) {
	rt, d := open(t, "meta", 1), Dataset{Vocabulary: days(0).Vocabulary}
	d.Train.Append([]data.Code{1, 2, 3}, []bool{false, false, true})
	d.Train.Append([]data.Code{1, 4}, nil)
	d.HeldOut.Append([]data.Code{1, 2}, nil)
	for _, variant := range variants() {
		s := changed(t, tiny(), variant+" epochs=1 layers=2")
		m, err := Train(t.Context(), rt, d, s, evidence.Options{})
		require.NoError(t, err, variant)
		t.Cleanup(m.Close)
		m.Weights = model.InitialWeights(s.Config, d.Vocabulary.Size(), 1) // meta read them back as zeros
		p, contexts := predictor(t, rt, m), contextsOf(&d.HeldOut)
		_, err = p.Predict(contexts[:1])
		require.NoError(t, err, variant)
		if !s.PostHoc() {
			_, err = p.Advance([]*data.Session{{}}, contexts[1:])
			require.NoError(t, err, variant)
		}
	}
}

func processStatus(t *testing.T, field string) (value int) {
	debug.FreeOSMemory()
	status, err := os.ReadFile("/proc/self/status")
	require.NoError(t, err)
	_, rest, _ := strings.Cut(string(status), "\n"+field+":")
	_, err = fmt.Sscan(rest, &value)
	require.NoError(t, err)
	return value
}

func TestMemoryAndThreadsStayFlatOverThousandsOfSteps(t *testing.T) {
	d, s := days(150), tiny()
	s.Batch, s.Epochs, s.Patience = 16, 60, 0
	var kilobytes, threads []int
	m := fit(t, open(t, "cpu", 2), d, s, evidence.Options{OnEpoch: func(history []learn.Epoch) error {
		if len(history) == 10 || len(history) == s.Epochs {
			kilobytes, threads = append(kilobytes, processStatus(t, "VmRSS")), append(threads, processStatus(t, "Threads"))
		}
		return nil
	}})
	require.Greater(t, m.Training.Contexts/s.Batch*(s.Epochs-10), 2000)
	assert.Less(t, kilobytes[1]-kilobytes[0], 8<<10) // one step's tensors, leaked each step, would be hundreds of MB
	assert.LessOrEqual(t, threads[1]-threads[0], 4)  // Go may start a few; a leak would be one an epoch
}

// countdown is a context that is cancelled once it has been consulted so often.
type countdown struct {
	context.Context
	cancel context.CancelFunc
	left   atomic.Int32
}

func (c *countdown) Done() <-chan struct{} {
	if c.left.Add(-1) == 0 {
		c.cancel()
	}
	return c.Context.Done()
}

func TestARunInterruptedAnywhereResumesToTheSameModel(t *testing.T) {
	rt, d, s := open(t, "cpu", 2), days(300), tiny()
	s.Epochs, s.Deterministic = 3, true
	want := fit(t, rt, d, s, evidence.Options{})
	o := evidence.Options{Checkpoint: filepath.Join(t.TempDir(), "checkpoint"), Resume: true}
	for interruptions := int32(0); ; interruptions++ {
		ctx := new(countdown)
		ctx.Context, ctx.cancel = context.WithCancel(t.Context())
		ctx.left.Store(1 + interruptions)
		got, err := Train(ctx, rt, d, s, o)
		if err != nil {
			require.ErrorIs(t, err, context.Canceled)
			continue
		}
		defer got.Close()
		assert.Greater(t, interruptions, int32(3))
		assert.Equal(t, want.Weights, got.Weights)
		assert.Equal(t, want.History[2].Loss, got.History[2].Loss)
		break
	}

	_, err := Train(t.Context(), rt, days(301), s, o)
	assert.ErrorContains(t, err, "other logs")
	s.K++
	_, err = Train(t.Context(), rt, d, s, o)
	assert.ErrorContains(t, err, "it has k 15, not 16")
}
