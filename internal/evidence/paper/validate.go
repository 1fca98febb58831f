package paper

import (
	"context"
	"slices"

	"lan/internal/evidence/learn"
)

// Beyond this many, a sample of the normal held-out sessions is as telling as all.
const mostValidated = 200_000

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
	return result.Rank(scores, abnormal)
}
