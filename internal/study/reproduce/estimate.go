package reproduce

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"lan/data"
)

// A probe trains on about this many activities, or on a tenth if that is fewer.
const probeActivities = 4000

// A shape is what decides how long an epoch takes, among the settings that the
// tables vary.
type shape struct {
	baseline, mode, encoder, gnn string
	k                            int
}

func (j job) shape() shape {
	if j.family == baselineFamily {
		return shape{baseline: j.model, mode: j.mode}
	}
	return shape{"", j.mode, j.settings.Encoder, j.settings.GNN, j.settings.K}
}

// A forecast predicts the runs' times from probes, and corrects itself by the
// runs that have finished, which also tell how early training stops.
type forecast struct {
	perActivity       map[shape]float64 // seconds an epoch
	predicted, actual float64
}

func (f *forecast) seconds(j job) float64 {
	if !j.family.modal() {
		return 0
	}
	return f.perActivity[j.shape()] * float64(len(j.data.train.Codes)) * float64(j.settings.Epochs)
}

func (f *forecast) observe(j job, seconds float64) {
	if j.family.modal() {
		f.predicted, f.actual = f.predicted+f.seconds(j), f.actual+seconds
	}
}

func (f *forecast) left(jobs []job) (seconds float64) {
	for _, j := range jobs {
		seconds += f.seconds(j)
	}
	if f.predicted > 0 {
		seconds *= f.actual / f.predicted
	}
	return seconds
}

// estimate times one epoch of each shape on a sample of the sessions.
func (s *study) estimate(ctx context.Context, jobs []job) (*forecast, error) {
	f := &forecast{perActivity: map[shape]float64{}}
	for _, j := range jobs {
		if !j.family.modal() || f.perActivity[j.shape()] > 0 {
			continue
		}
		if len(f.perActivity) == 0 {
			s.logf("timing each kind of model on a sample")
		}
		stride := max(len(j.data.train.Codes)/probeActivities, 10)
		sample := &dataset{
			vocabulary: j.data.vocabulary,
			train:      everyNth(&j.data.train, stride), heldOut: everyNth(&j.data.heldOut, stride),
		}
		for i := range j.data.test.Len() / stride {
			sample.test.Append(j.data.test.Session(i))
		}
		sample.entries = j.data.entries[:len(sample.test.Codes)]
		brief := *j.settings
		brief.Epochs, j.settings, j.data = 1, &brief, sample
		started := time.Now()
		// A probe that fails says nothing about the run, which will report for itself.
		if _, err := s.learn(ctx, j, nil, io.Discard); err != nil && ctx.Err() != nil {
			return nil, ctx.Err()
		}
		f.perActivity[j.shape()] = time.Since(started).Seconds() / float64(len(sample.train.Codes))
	}
	if len(f.perActivity) > 0 {
		s.logf("estimate: about %s for %d runs, and less where training stops before epoch %d",
			roughly(f.left(jobs)), len(jobs), s.Settings.Epochs)
	}
	if slices.ContainsFunc(jobs, func(j job) bool { return j.family == detectorFamily }) {
		s.logf("not estimated: each row of the default detector takes one lan train and one lan score a seed")
	}
	return f, nil
}

func everyNth(s *data.Sequences, n int) (sample data.Sequences) {
	for i := 0; i < s.Len(); i += n {
		sample.Append(s.Session(i))
	}
	return sample
}

func roughly(seconds float64) string {
	switch {
	case seconds < 90:
		return fmt.Sprintf("%.0f s", seconds)
	case seconds < 90*60:
		return fmt.Sprintf("%.0f min", seconds/60)
	}
	return fmt.Sprintf("%.1f h", seconds/3600)
}
