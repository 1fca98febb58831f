package habits

import (
	"context"
	"math/rand/v2"
	"os"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/cases/calibration"
	"lan/internal/evidence"
	"lan/internal/evidence/crowd"
	"lan/internal/evidence/reason"
	"lan/internal/settings"
	"lan/internal/study/metrics"
	"lan/internal/study/synth"
	"lan/torch"
)

// period is some rows, each with its label and surprise.
type period struct {
	rows     []data.Row
	abnormal []bool
	surprise []float32
}

var cut = synth.Start.Unix() + 40*day

// generated is a small company, whose surprises are noise.
var generated = sync.OnceValues(func() (p period, err error) {
	dir, err := os.MkdirTemp("", "lan-fusion")
	if err != nil {
		return p, err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	ctx, random := context.Background(), rand.New(rand.NewPCG(1, 1))
	if err := synth.Write(ctx, dir, synth.Options{Users: 20, Days: 60, Seed: 1, Content: "none"}); err != nil {
		return p, err
	}
	answers, err := data.ReadAnswers(dir+"/answers", data.AnswerOptions{})
	if err != nil {
		return p, err
	}
	logs, err := data.OpenLogs(dir+"/logs", data.ReadOptions{})
	if err != nil {
		return p, err
	}
	defer func() { _ = logs.Close() }()
	err = logs.Each(ctx, func(rows []data.Row) error {
		for _, r := range rows {
			_, abnormal := answers.Match(r.Source, r.ID)
			p.rows, p.abnormal, p.surprise = append(p.rows, r), append(p.abnormal, abnormal), append(p.surprise, float32(random.ExpFloat64()))
		}
		return nil
	})
	return p, err
})

func company(t testing.TB) period {
	p, err := generated()
	require.NoError(t, err)
	return period{slices.Clone(p.rows), slices.Clone(p.abnormal), slices.Clone(p.surprise)}
}

func (p period) index(time int64) int {
	return slices.IndexFunc(p.rows, func(r data.Row) bool { return r.Time >= time })
}

func (p period) slice(from, to int) period {
	return period{p.rows[from:to], p.abnormal[from:to], p.surprise[from:to]}
}

func labelsOf(abnormal []bool) []evidence.Label {
	labels := make([]evidence.Label, len(abnormal))
	for i, is := range abnormal {
		if is {
			labels[i] = evidence.Abnormal
		}
	}
	return labels
}

func (p period) training() *evidence.Period {
	if p.rows[len(p.rows)-1].Time >= cut {
		p = p.slice(0, p.index(cut))
	}
	return &evidence.Period{
		Basis: evidence.Basis{Settings: settings.Default()},
		Each:  func(_ context.Context, f func([]data.Row) error) error { return f(p.rows) },
		Rows:  len(p.rows), Labels: labelsOf(p.abnormal), Labelled: true, Surprise: p.surprise,
	}
}

func unlabelled(p period) *evidence.Period {
	training := p.training()
	training.Labels = nil
	return training
}

func onCPU(t testing.TB) *torch.Runtime {
	rt, err := torch.Open("cpu", 1)
	require.NoError(t, err)
	t.Cleanup(rt.Close)
	return rt
}

func scorer(t testing.TB, head *Model) *Scorer {
	s, err := newScorer(onCPU(t), head)
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func fit(t testing.TB, training *evidence.Period) *Scorer {
	head, err := Fit(t.Context(), onCPU(t), training)
	require.NoError(t, err)
	return scorer(t, head)
}

// threshold gives alerts on a share of the normal rows in the last four days before an end.
func threshold(t testing.TB, s *Scorer, p period, end int64, rate float64) float32 {
	var normal []float32
	for i, score := range scores(t, s, p.slice(0, p.index(end))) {
		if !p.abnormal[i] && p.rows[i].Time >= end-4*day {
			normal = append(normal, score)
		}
	}
	return calibration.NewCurve(normal).Threshold(rate)
}

// chunkOf gives observed rows as the engine would.
func chunkOf(obs []Observation, surprise []float32) (c evidence.Chunk, rows []int32) {
	for i := range obs {
		c.Rows, c.Seen, rows = append(c.Rows, evidence.Row{Surprise: surprise[i]}), append(c.Seen, &obs[i]), append(rows, int32(i))
	}
	return c, rows
}

func explained(t testing.TB, s *Scorer, obs []Observation, surprise []float32) (reasons [][]string) {
	said, err := s.Explain(chunkOf(obs, surprise))
	require.NoError(t, err)
	for _, e := range said {
		reasons = append(reasons, reason.Texts(e.Reasons))
	}
	return reasons
}

func observe(s *Scorer, p period) []Observation {
	users, obs := map[string]*User{}, make([]Observation, len(p.rows))
	var all crowd.Crowd
	for i := range p.rows {
		r := &p.rows[i]
		if users[r.User] == nil {
			users[r.User] = &User{}
		}
		users[r.User].Observe(s.head.Company, r, &obs[i])
		users[r.User].Compare(s.head.Company, &all, r.User, &obs[i])
	}
	return obs
}

func scores(t testing.TB, s *Scorer, p period) []float32 {
	scores, err := s.Score(chunkOf(observe(s, p), p.surprise))
	require.NoError(t, err)
	return scores
}

// later judges the rows after the training period.
func later(t testing.TB, s *Scorer, p period) metrics.Summary {
	summary, err := metrics.Compute(scores(t, s, p)[p.index(cut):], p.abnormal[p.index(cut):])
	require.NoError(t, err)
	t.Logf("AUC %.4f, average precision %.3f", summary.AUC, summary.AveragePrecision)
	return summary
}

func share(scores []float32, threshold float32) float64 {
	above := slices.DeleteFunc(slices.Clone(scores), func(s float32) bool { return s <= threshold })
	return float64(len(above)) / float64(len(scores))
}
