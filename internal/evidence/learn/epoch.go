package learn

import (
	"errors"
	"fmt"

	"lan/internal/study/metrics"
)

// Epoch is one epoch's mean losses, and its results on the held-out sessions.
type Epoch struct {
	Epoch        int      `json:"epoch"`
	Loss         float64  `json:"loss"`
	Prediction   float64  `json:"prediction"`
	Dirichlet    float64  `json:"dirichlet"`
	Connectivity float64  `json:"connectivity"`
	Sparsity     float64  `json:"sparsity"`
	HeldOutLoss  float64  `json:"held_out_loss"` // mean surprise of normal activities
	HeldOutAUC   *float64 `json:"held_out_auc"`  // by activity; nil with too few labels

	// Times stay out of the file, so that one seed gives the same bytes.
	// Seconds is the sum of refreshing the pool, retrieval and the steps.
	Seconds          float64 `json:"-"`
	RefreshSeconds   float64 `json:"-"`
	RetrievalSeconds float64 `json:"-"`
}

// Better compares by AUC where there are labels, and otherwise by loss. With
// nothing held out, a later epoch is better.
func (e Epoch) Better(earlier Epoch) bool {
	if e.HeldOutAUC != nil && earlier.HeldOutAUC != nil {
		return *e.HeldOutAUC > *earlier.HeldOutAUC
	}
	return e.HeldOutLoss <= earlier.HeldOutLoss
}

// Rank sets HeldOutAUC from the scores of held-out activities, if their labels allow.
func (e *Epoch) Rank(scores []float32, abnormal []bool) error {
	const leastLabels = 10 // with fewer, the AUC is too noisy to choose an epoch by
	summary, err := metrics.Compute(scores, abnormal)
	if summary.Abnormal >= leastLabels {
		e.HeldOutAUC = &summary.AUC
	}
	if errors.Is(err, metrics.ErrOneClass) {
		return nil
	}
	return err
}

// HeldOut puts the results on the held-out sessions in words.
func (e Epoch) HeldOut() string {
	if e.HeldOutAUC == nil {
		return fmt.Sprintf("loss %.4f", e.HeldOutLoss)
	}
	return fmt.Sprintf("loss %.4f and AUC %.4f", e.HeldOutLoss, *e.HeldOutAUC)
}
