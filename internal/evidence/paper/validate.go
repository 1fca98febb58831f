package paper

import (
	"context"
	"fmt"
	"slices"

	"lan/internal/evidence/learn"
	"lan/internal/study/metrics"
)

const (
	// With fewer abnormal activities held out, their AUC is too noisy to choose an epoch by.
	leastLabels = 10
	// Beyond this many, a sample of the normal held-out sessions is as telling as all.
	mostValidated = 200_000
)

// validate scores the held-out sessions with the refreshed pool.
func (f *fitting) validate(ctx context.Context, result *learn.Epoch) error {
	held := &f.dataset.HeldOut
	if held.Len() == 0 {
		return nil
	}
	stride := 1 + len(held.Codes)/mostValidated
	wanted := func(session int) bool {
		_, labels := held.Session(session)
		return session%stride == 0 || slices.Contains(labels, true)
	}
	meter := f.Meter("validating", len(held.Codes), "activities")
	defer meter.Close()
	surprises, err := f.pool.Predictor().Surprises(ctx, held, wanted, meter.Add)
	if err != nil {
		return err
	}
	var scores []float32
	var abnormal []bool
	normal, sum := 0, 0.0
	for session, end := range held.Ends {
		_, labels := held.Session(session)
		for at, label := range labels {
			if !label && session%stride != 0 {
				continue
			}
			score := surprises[int(end)-len(labels)+at]
			scores, abnormal = append(scores, score), append(abnormal, label)
			if !label {
				normal, sum = normal+1, sum+float64(score)
			}
		}
	}
	if result.HeldOutLoss = sum / float64(max(normal, 1)); !learn.Finite(float32(sum)) {
		return f.diverged(errNotFinite)
	}
	if normal == 0 || len(scores)-normal < leastLabels {
		return nil
	}
	summary, err := metrics.Compute(scores, abnormal)
	result.HeldOutAUC = &summary.AUC
	return err
}

func heldOutText(e learn.Epoch) string {
	if e.HeldOutAUC == nil {
		return fmt.Sprintf("loss %.4f", e.HeldOutLoss)
	}
	return fmt.Sprintf("loss %.4f and AUC %.4f", e.HeldOutLoss, *e.HeldOutAUC)
}
