package paper

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/device/gputest"
	"lan/internal/evidence"
	"lan/internal/settings"
	"lan/model"
	"lan/torch"
)

// stepping is a run that is ready for its steps, against a pool of the largest size.
type stepping struct {
	*fitting
	t *testing.T
}

func newStepping(t *testing.T, rt *torch.Runtime, s settings.Settings, codes int, pool []data.Context) stepping {
	weights := model.InitialWeights(s.Config, codes, 1)
	l, err := newLearner(rt, s, codes, learned{weights: weights})
	require.NoError(t, err)
	t.Cleanup(l.close)
	network, err := NewNetwork(rt, s.Config, codes, weights)
	require.NoError(t, err)
	t.Cleanup(network.Close)
	network.Pool = &model.Pool{Contexts: pool}
	require.NoError(t, rt.Run(func(*torch.Scope) { network.Table = l.scope.Floats(nil, s.PoolSize, s.Width) }))
	return stepping{&fitting{settings: s, learner: l, pool: &epochPool{Network: network}}, t}
}

// step learns from the contexts, no two of which share a neighbour.
func (f stepping) step(contexts []data.Context) (parts []part) {
	batch, neighbours := data.Batch{Contexts: contexts}, []int32(nil)
	for i, c := range contexts {
		batch.IDs, batch.Targets = append(batch.IDs, int32(i)), append(batch.Targets, data.Target{Context: i, Code: c.Codes[c.At], Count: 1})
	}
	for i := 0; f.settings.HasGraph() && i < len(contexts)*f.settings.K; i++ {
		neighbours = append(neighbours, int32(i))
	}
	parts = f.parts(batch, 0, neighbours, 1)
	require.NoError(f.t, f.learner.step(parts, f.pool, 1, float64(len(contexts))))
	return parts
}

func TestADefaultStepMakesHalfTheCallsOfTheFirstReleaseAndNeverWaits(t *testing.T) {
	const releasedCalls, releasedKernels = 750, 508 // docs/benchmarks.md has the method
	d, s := days(400), settings.Default()
	f := newStepping(t, open(t, "meta", 1), s, d.Vocabulary.Size(), nil)
	trace := gputest.Record(func() { f.step(contextsOf(&d.Train)[:s.Batch]) })
	t.Logf("%d calls and %d kernels", len(trace.Calls), trace.Kernels)
	assert.LessOrEqual(t, len(trace.Calls), releasedCalls/2)
	assert.LessOrEqual(t, trace.Kernels, releasedKernels/2)
	assert.Zero(t, trace.Waits)
}

func TestAnEpochWaitsForTheDeviceOnlyToCheckItsLoss(t *testing.T) {
	rt, s := open(t, "meta", 1), tiny()
	s.Epochs, s.Batch = 1, 16
	steps, stalled := gputest.Record(func() { fit(t, rt, days(400), s, evidence.Options{}) }).Stalls()
	require.Greater(t, steps, stepsBetweenChecks)
	assert.Equal(t, 1+(steps-1)/stepsBetweenChecks, stalled) // the first follows retrieval
}

// longSessions gives contexts of sessions of the longest length: all of a few, and then the last of many.
func longSessions(s settings.Settings, codes, count int) (whole, apart []data.Context) {
	rng := rand.New(rand.NewPCG(5, 6))
	for range count {
		session := make([]data.Code, s.Sessions.MaxContext)
		for i := range session {
			session[i] = data.Code(rng.IntN(codes))
		}
		for at := 0; at < len(session) && len(whole) < count; at++ {
			whole = append(whole, data.Context{Codes: session, At: at})
		}
		apart = append(apart, data.Context{Codes: session, At: len(session) - 1})
	}
	return whole, apart
}

func TestEveryVariantFits8GBOnTheLongestSessions(t *testing.T) {
	const codes, pass, mebibyte = 24 * 20, 4096, 1 << 20
	rt, worst := open(t, "meta", 1), int64(0)
	whole, apart := longSessions(settings.Default(), codes, pass)
	for _, variant := range append(variants(), "neighbours=reencode encoder=transformer mode=posthoc cloze=mask", "neighbours=reencode mode=posthoc",
		"width=512 layers=4 encoder=transformer heads=32", "k=255 gnn=gat", "batch=4096") {
		t.Run(variant, func(t *testing.T) {
			s := changed(t, settings.Default(), variant)
			f := newStepping(t, rt, s, codes, slices.Concat(apart, apart))
			room, idle := f.learner.room, gputest.Record(func() {}).PeakBytes
			for _, contexts := range [][]data.Context{whole, apart} {
				some, stepRoom := contexts[:min(2*room.Fitting(contexts), pass)], room // any further parts are alike
				if s.Neighbours == "reencode" {
					stepRoom.Reencoded = s.Sessions.MaxContext
				}
				peak := gputest.Record(func() {
					f.step(contexts[:min(2*stepRoom.Fitting(contexts), s.Batch)])
					require.NoError(t, f.pool.Encode(t.Context(), make([]float32, len(some)*s.Width), some))
				}).PeakBytes
				assert.Less(t, peak-idle, int64(room.Bytes), "the bound")
				assert.Less(t, peak, int64(7e9), "which leaves CUDA a gigabyte")
				worst = max(worst, peak)
			}
		})
	}
	t.Logf("the greatest peak is %d MiB", worst/mebibyte)
}

func TestABatchInPartsTeachesWhatItDoesWhole(t *testing.T) {
	gputest.OnEach(t, func(t *testing.T, rt *torch.Runtime) {
		d, s := days(40), tiny()
		s.Dropout, s.PoolSize = 0, s.Batch*s.K
		after := func(bytes int) (learned, int) {
			f := newStepping(t, rt, s, d.Vocabulary.Size(), nil)
			f.learner.room.Bytes = bytes
			parts := f.step(contextsOf(&d.Train)[:s.Batch])
			now, err := f.learner.snapshot()
			require.NoError(t, err)
			return now, len(parts)
		}
		whole, one := after(1 << 30)
		cut, several := after(1 << 20)
		require.True(t, one == 1 && several > 2, "%d and %d parts", one, several)
		assert.InDeltaSlice(t, whole.losses, cut.losses, 1e-4)
		for name, want := range whole.first { // a tenth of the gradient
			assert.InDeltaSlice(t, want.Values, cut.first[name].Values, 1e-6, name)
		}
	})
}

func TestAGPUsPathTrainsAndScoresAsTheCPUDoes(t *testing.T) {
	cpu, d := open(t, "cpu", 1), days(100)
	contexts := contextsOf(&d.HeldOut)
	gputest.OnEach(t, func(t *testing.T, rt *torch.Runtime) {
		for _, variant := range []string{"", "encoder=gru gnn=gat mode=posthoc", "encoder=rnn mode=posthoc cloze=mask", "encoder=transformer neighbours=reencode"} {
			s := changed(t, tiny(), variant+" layers=2 dropout=0 learning_rate=0.003")
			want, got := fit(t, cpu, d, s, evidence.Options{}), fit(t, rt, d, s, evidence.Options{})
			assert.InEpsilon(t, want.History[1].Prediction, got.History[1].Prediction, 0.01, variant)
			assert.InEpsilon(t, want.History[1].HeldOutLoss, got.History[1].HeldOutLoss, 0.01, variant)

			here, err := predictor(t, rt, got).Predict(contexts)
			require.NoError(t, err)
			there, err := predictor(t, cpu, got).Predict(contexts)
			require.NoError(t, err)
			var gap float32
			for i := range here {
				gap += max(here[i].Surprise-there[i].Surprise, there[i].Surprise-here[i].Surprise) / float32(len(here))
			}
			assert.Less(t, gap, float32(0.01), variant)
		}
	})
}

func TestBFloat16ChangesTheLossALittle(t *testing.T) {
	losses := func(rt *torch.Runtime) (full, half float64) {
		d, s := days(60), changed(t, tiny(), "dropout=0 epochs=1")
		return fit(t, rt, d, s, evidence.Options{}).History[0].Loss, fit(t, rt, d, changed(t, s, "precision=bf16"), evidence.Options{}).History[0].Loss
	}
	check := func(t *testing.T, rt *torch.Runtime) {
		full, half := losses(rt)
		assert.True(t, full != half || !rt.HasBFloat16())
		assert.InEpsilon(t, full, half, 0.02)
	}
	check(t, open(t, "cpu", 1))
	gputest.OnEach(t, check)
}
