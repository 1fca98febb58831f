package baseline

import (
	"context"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/settings"
	"lan/internal/study/metrics"
	"lan/torch"
)

const codes = 12

var modes = map[string][]string{
	"realtime": {"RWKV", "TIRESIAS", "DIEN", "BST", "FMLP"},
	"posthoc":  {"FMLP", "ITDBERT", "OC4Seq"},
}

// sessions interleaves two counters, so that a code follows from the one two
// places before it. In every nth session one code is planted out of turn. All
// codes are equally common, so only their order gives it away.
func sessions(seed uint64, count, nth int) *data.Sequences {
	random, set := rand.New(rand.NewPCG(seed, 1)), new(data.Sequences)
	for i := range count {
		session := []data.Code{data.Code(random.IntN(codes)), data.Code(random.IntN(codes))}
		for at := range 8 + random.IntN(6) {
			session = append(session, (session[at]+1)%codes)
		}
		abnormal := make([]bool, len(session))
		if at := len(session) - 1 - random.IntN(4); i%nth == 0 {
			session[at], abnormal[at] = (session[at]+data.Code(2+random.IntN(codes-3)))%codes, true
		}
		set.Append(session, abnormal)
	}
	return set
}

func task(mode string) Task {
	t := Task{Codes: codes, Train: sessions(1, 600, 20), HeldOut: sessions(2, 40, 2), Test: sessions(3, 100, 2), Settings: settings.Default(), Log: io.Discard}
	t.Mode, t.Width, t.Heads, t.Layers, t.Dropout, t.Batch, t.LearningRate, t.Epochs = mode, 16, 2, 1, 0, 64, 0.02, 3
	t.Patience = 0
	return t
}

// foreign gives every planted activity a code that no normal one has.
func foreign(t *Task) {
	for _, set := range []*data.Sequences{t.Train, t.HeldOut, t.Test} {
		for i, abnormal := range set.Abnormal {
			if abnormal {
				set.Codes[i] = codes
			}
		}
	}
	t.Codes++
}

// brief is for tests of what a network reads, which need no learning.
func brief(mode string) Task {
	t := task(mode)
	t.Train, t.Epochs, t.Layers, t.Dropout = sessions(1, 20, 4), 1, 2, 0.1
	return t
}

func open(t *testing.T, device string) *torch.Runtime {
	rt, err := torch.Open(device, 1)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

func run(t *testing.T, name string, task Task) Result {
	r, err := Run(t.Context(), open(t, "cpu"), name, task)
	require.NoError(t, err)
	return r
}

func auc(t *testing.T, scores []float32, set *data.Sequences) float64 {
	summary, err := metrics.Compute(scores, set.Abnormal)
	require.NoError(t, err)
	t.Logf("AUC %.3f", summary.AUC)
	return summary.AUC
}

func eachNetwork(t *testing.T, test func(t *testing.T, name, mode string)) {
	for mode, names := range modes {
		for _, name := range names {
			t.Run(name+" "+mode, func(t *testing.T) { test(t, name, mode) })
		}
	}
}

func TestEachNetworkLearnsAPlantedPattern(t *testing.T) {
	eachNetwork(t, func(t *testing.T, name, mode string) {
		task := task(mode)
		switch name {
		case "BST": // it learns from one wrong candidate at a time, and must find the place by attention
			task.Epochs, task.LearningRate = 12, 0.01
		case "ITDBERT", "OC4Seq": // they judge whole sessions and windows, and point only at what is foreign
			task.Train, task.Epochs, task.LearningRate = sessions(1, 300, 3), 8, 0.01
			foreign(&task)
		}
		assert.Greater(t, auc(t, run(t, name, task).Scores, task.Test), 0.85)
		task.LearningRate, task.Epochs = 0, 1
		assert.Less(t, auc(t, run(t, name, task).Scores, task.Test), 0.8, "it needs no training")
	})
}

func TestLaterActivitiesChangeAScoreOnlyPostHoc(t *testing.T) {
	eachNetwork(t, func(t *testing.T, name, mode string) {
		task, shared := brief(mode), 6
		session, _ := task.Test.Session(1)
		task.Test = new(data.Sequences)
		for _, later := range [][]data.Code{session[shared:], nil, {3}, slices.Repeat([]data.Code{7, 1, 4}, 12)} {
			task.Test.Append(slices.Concat(session[:shared], later), nil)
		}
		scores := run(t, name, task).Scores
		for _, start := range task.Test.Ends[:3] {
			var change float32
			for at := range shared {
				change = max(change, scores[at]-scores[int(start)+at], scores[int(start)+at]-scores[at])
			}
			assert.Equal(t, mode == "posthoc", change > 1e-5, "a score moved by %g", change)
		}
	})
}

func TestASeedGivesTheSameScoresWhateverTheTestLabels(t *testing.T) {
	eachNetwork(t, func(t *testing.T, name, mode string) {
		task := brief(mode)
		first := run(t, name, task).Scores
		clear(task.Test.Abnormal)
		assert.Equal(t, first, run(t, name, task).Scores)
	})
}

func TestNoNetworkLeavesATensorOnTheHost(t *testing.T) {
	eachNetwork(t, func(t *testing.T, name, mode string) {
		_, err := Run(t.Context(), open(t, "meta"), name, brief(mode))
		assert.NoError(t, err)
	})
}

func TestTheBestEpochIsTheOneTested(t *testing.T) {
	task := task("realtime")
	task.Train, task.Test, task.Epochs, task.Patience = sessions(1, 200, 20), task.HeldOut, 6, 2
	for i := range task.HeldOut.Abnormal { // so that learning makes the held-out AUC worse
		task.HeldOut.Abnormal[i] = !task.HeldOut.Abnormal[i]
	}
	r := run(t, "FMLP", task)
	require.Len(t, r.Epochs, r.BestEpoch+task.Patience)
	assert.Equal(t, *r.Epochs[r.BestEpoch-1].HeldOutAUC, auc(t, r.Scores, task.Test))
}

func TestTrainingStopsWhenAskedAndWhenItDiverges(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	for name, task := range map[string]Task{"BST": brief("realtime"), "log2vec": office()} {
		_, err := Run(ctx, open(t, "cpu"), name, task)
		assert.ErrorIs(t, err, context.Canceled)
	}
	task := task("realtime")
	task.LearningRate = 1e12
	_, err := Run(t.Context(), open(t, "cpu"), "RWKV", task)
	assert.ErrorContains(t, err, "lower --learning-rate")
}

func TestFMLPsFilterIsACircularConvolution(t *testing.T) {
	require.NoError(t, open(t, "cpu").Run(func(s *torch.Scope) {
		same := func(x torch.Tensor) torch.Tensor { return x }
		// The first channel is delayed by one place, and the second by two and doubled.
		block := fmlpBlock{s.Floats([]float32{0, 0, 1, 0, 0, 2}, 3, 2), same, same}
		x := s.Floats([]float32{1, 10, 2, 20, 3, 30}, 1, 3, 2)
		assert.Equal(t, []float32{1 + 3, 10 + 40, 2 + 1, 20 + 60, 3 + 2, 30 + 20}, block.apply(x, 0, 3, 0).Floats())
		assert.Equal(t, []float32{2 + 1, 20 + 60}, block.apply(x, 1, 1, 0).Floats())
	}))
}

// office has two users' routine days, and on one night a planted visit by each to another's PC.
func office() Task {
	t := task("posthoc")
	t.Test = new(data.Sequences)
	add := func(user, pc string, hour int64, abnormal bool, types ...data.Code) {
		for i := range types {
			types[i] = 24*types[i] + data.Code(hour%24)
			t.Entries = append(t.Entries, NewEntry(&data.Row{User: user, PC: pc, Time: 3600*hour + int64(i), Object: []string{"", "http://a.example/"}[i%2]}))
		}
		t.Test.Append(types, slices.Repeat([]bool{abnormal}, len(types)))
	}
	for day := range int64(30) {
		for _, user := range []string{"ann", "bob"} {
			add(user, user+"-pc", 24*day+9, false, 0, 1, 2, 1, 2, 1, 3)
			if day == 12 {
				add(user, "server", 24*day+23, true, 0, 4, 4, 3)
			}
		}
	}
	return t
}

func TestLog2vecPutsAPlantedVisitInASmallCluster(t *testing.T) {
	task := office()
	task.Width, task.Epochs = 32, 2
	var mean float64
	for task.Seed = range 5 {
		mean += auc(t, run(t, "log2vec", task).Scores, task.Test) / 5
	}
	assert.Greater(t, mean, 0.75)
}
