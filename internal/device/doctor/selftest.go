// Package doctor checks that a device trains and scores as the CPU does.
package doctor

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/paper"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/torch"
)

// Devices round differently, which now and then changes a neighbour. A wrong
// kernel is off by far more than these.
const (
	lossTolerance     = 0.01 // relative
	surpriseTolerance = 0.01 // mean, in nats
	dropoutTolerance  = 0.02 // at least seven standard deviations of a fair draw
	trainedTolerance  = 0.25 // mean, in nats: hundreds of steps magnify the rounding
)

// The least company in which every part of the default detector has rehearsals to learn from.
const (
	companyUsers = 8
	companyDays  = 21
)

// SelfTest holds what the CPU's ordinary tensor operations make of small
// made-up problems. The CPU's fused kernels are tested against it too.
type SelfTest struct {
	dataset   paper.Dataset
	settings  settings.Settings
	model     *paper.Model
	surprises []float32

	company  company
	detector *modelfile.Model
	scores   [][]float32 // by part
}

// Result is one device's self-test. Rates are in activities a second.
type Result struct {
	LossError, SurpriseError  float64
	LiveError, DropoutError   float64
	ScoreError, TrainedError  float64 // of the default detector
	TrainingRate, ScoringRate float64
}

// Err says how the device differs from the CPU, if it does. NaN differs.
func (r Result) Err() error {
	for _, check := range []struct {
		what           string
		off, tolerance float64
	}{
		{"its training loss is", r.LossError, lossTolerance},
		{"its surprise is", r.SurpriseError, surpriseTolerance},
		{"its live surprise is", r.LiveError, surpriseTolerance},
		{"its dropout is", r.DropoutError, dropoutTolerance},
		{"the default detector's scores on it are", r.ScoreError, surpriseTolerance},
		{"the habit head and likeness that it trains are", r.TrainedError, trainedTolerance},
	} {
		if !(check.off <= check.tolerance) {
			return fmt.Errorf("%s off by %.3g, more than %g", check.what, check.off, check.tolerance)
		}
	}
	return nil
}

// NewSelfTest trains and scores the reference, with a model of the given settings.
func NewSelfTest(ctx context.Context, s settings.Settings, threads int) (*SelfTest, error) {
	// Devices draw different dropout masks. The first epoch warms a GPU up.
	s.Dropout, s.Epochs, s.Patience, s.Batch, s.Deterministic = 0, 2, 0, 256, true
	t := &SelfTest{dataset: routines(160, 40), settings: s}
	rt, err := torch.Open("cpu", threads)
	if err != nil {
		return nil, err
	}
	defer rt.Close()
	if err := t.compute(ctx, rt); err != nil {
		t.Close()
		return nil, err
	}
	return t, nil
}

func (t *SelfTest) compute(ctx context.Context, rt *torch.Runtime) (err error) {
	if err := rt.UseKernels("plain"); err != nil {
		return err
	}
	if t.model, err = paper.Train(ctx, rt, t.dataset, t.settings, evidence.Options{}); err != nil {
		return err
	}
	if t.surprises, _, err = t.model.Time(ctx, rt, &t.dataset.HeldOut); err != nil {
		return err
	}
	if t.company, err = newCompany(ctx, companyUsers, companyDays); err != nil {
		return err
	}
	if t.detector, err = t.company.train(ctx, rt); err != nil {
		return err
	}
	t.scores, err = t.company.scoreParts(ctx, rt, t.detector)
	return err
}

func (t *SelfTest) Close() {
	if t.model != nil {
		t.model.Close()
	}
	if t.detector != nil {
		t.detector.Close()
	}
}

// Run trains from the same seed on the device, and scores there with the models
// that the CPU trained.
func (t *SelfTest) Run(ctx context.Context, rt *torch.Runtime) (Result, error) {
	r, err := t.testPaper(ctx, rt)
	if err == nil {
		r.ScoreError, r.TrainedError, err = t.testDetector(ctx, rt)
	}
	return r, err
}

func meanGap(got, want []float32) (mean float64) {
	for i, x := range got {
		mean += math.Abs(float64(x-want[i])) / float64(len(got))
	}
	return mean
}

func (t *SelfTest) testPaper(ctx context.Context, rt *torch.Runtime) (Result, error) {
	m, err := paper.Train(ctx, rt, t.dataset, t.settings, evidence.Options{})
	if err != nil {
		return Result{}, err
	}
	defer m.Close()
	surprises, took, err := t.model.Time(ctx, rt, &t.dataset.HeldOut)
	if err != nil {
		return Result{}, err
	}
	got, want := m.History[len(m.History)-1], t.model.History[len(t.model.History)-1]
	r := Result{
		LossError:     max(math.Abs(got.Prediction/want.Prediction-1), math.Abs(got.HeldOutLoss/want.HeldOutLoss-1)),
		SurpriseError: meanGap(surprises, t.surprises),
		TrainingRate:  float64(len(t.dataset.Train.Codes)) / got.Seconds,
		ScoringRate:   float64(len(surprises)) / took.Seconds(),
	}
	if r.LiveError, err = t.live(rt); err != nil {
		return r, err
	}
	r.DropoutError, err = dropout(rt)
	return r, err
}

// live scores the first held-out sessions an activity at a time, as lan serve
// does, and gives the mean difference from the reference.
func (t *SelfTest) live(rt *torch.Runtime) (float64, error) {
	predictor, err := t.model.Predictor(rt)
	if err != nil {
		return 0, err
	}
	defer predictor.Close()
	sum, count := 0.0, 0
	for i := range 4 {
		codes, _ := t.dataset.HeldOut.Session(i)
		session := []*data.Session{{}}
		for at := range codes {
			got, err := predictor.Advance(session, []data.Context{{Codes: codes, At: at}})
			if err != nil {
				return 0, err
			}
			sum, count = sum+math.Abs(float64(got[0].Surprise-t.surprises[count])), count+1
		}
	}
	return sum / float64(count), nil
}

// dropout gives how far the share of dropped units, and the mean of the result
// and of its gradient, are from what they should be. The masks themselves differ by device.
func dropout(rt *torch.Runtime) (off float64, err error) {
	const share, units = 0.3, 1 << 16
	err = rt.Train(func(s *torch.Scope) {
		s.Seed(1)
		x := s.Parameter(torch.Array{Shape: []int{units}})
		kept := x.Shift(1).Dropout(share)
		kept.Sum().Backward()
		mean := func(t torch.Tensor) float64 { return float64(t.Sum().Floats()[0]) / units }
		dropped := 1 - mean(kept.Scale(0).Shift(1).FillWhereZero(kept, 0))
		off = max(math.Abs(dropped-share), math.Abs(mean(kept)-1), math.Abs(mean(x.TakeGrad())-1))
	})
	return off, err
}

// routines makes up working days, regular enough for a few steps to learn from.
// Each has 10 activities, and up to `spread` more.
func routines(days, spread int) paper.Dataset {
	types := []data.Type{{Source: "logon", Activity: "Logon"}, {Source: "http", Activity: "WWW Visit"}, {Source: "email", Activity: "Send"}}
	d := paper.Dataset{Vocabulary: data.NewVocabulary(types)}
	random := rand.New(rand.NewPCG(1, 1))
	for day := range days {
		codes, abnormal := make([]data.Code, 10+random.IntN(spread)), []bool(nil)
		morning := 6 + random.IntN(4)
		for i := range codes {
			codes[i] = data.Code(random.IntN(len(types))*24 + morning + 8*i/spread)
			abnormal = append(abnormal, random.IntN(100) == 0)
		}
		if day%4 == 0 {
			d.HeldOut.Append(codes, nil)
		} else {
			d.Train.Append(codes, abnormal)
		}
	}
	return d
}
