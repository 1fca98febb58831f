// Package metrics measures how well scores rank abnormal rows above normal
// ones. Results are exact, and never depend on the order of tied rows.
package metrics

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

// ErrOneClass says that there is nothing to rank against.
var ErrOneClass = errors.New("the metrics need both normal and abnormal rows")

// Summary holds the paper's metrics, and average precision.
type Summary struct {
	AUC              float64 `json:"auc"`
	AveragePrecision float64 `json:"average_precision"`

	// DR and FPR result from flagging scores of at least Threshold, the highest
	// one that maximises Youden's index, DR − FPR.
	DR        float64 `json:"dr"`
	FPR       float64 `json:"fpr"`
	Threshold float32 `json:"youden_threshold"`

	DRAt5  float64 `json:"dr_at_5"`
	DRAt10 float64 `json:"dr_at_10"`
	DRAt15 float64 `json:"dr_at_15"`

	Rows     int `json:"rows"`
	Abnormal int `json:"abnormal"`
}

// Compute summarises scores against their labels.
func Compute(scores []float32, abnormal []bool) (Summary, error) {
	r, err := RankLabelled(scores, abnormal)
	if err != nil {
		return Summary{}, err
	}
	return r.Summary(), nil
}

// RankLabelled is Rank for scores with a label each.
func RankLabelled(scores []float32, abnormal []bool) (*Ranking, error) {
	if len(scores) != len(abnormal) {
		return nil, fmt.Errorf("%d scores for %d labels", len(scores), len(abnormal))
	}
	var positives []float32
	var negatives Scores
	for i, score := range scores {
		switch {
		case math.IsNaN(float64(score)) || math.IsInf(float64(score), 0):
			return nil, fmt.Errorf("score %d is %v", i, score)
		case abnormal[i]:
			positives = append(positives, score)
		default:
			negatives.Add(score)
		}
	}
	return Rank(positives, &negatives)
}

// Ranking places each abnormal score among the normal ones. Every metric
// follows from that, because the curves only turn at abnormal scores.
type Ranking struct {
	steps            []step // by falling score
	abnormal, normal int64
	highest          float32
}

// step is one distinct abnormal score, with the rows above and tied with it.
type step struct {
	score                       float32
	abnormalAbove, abnormalTied int64
	normalAbove, normalTied     int64
}

// flagged counts the true and false positives when the step's score is the threshold.
func (s step) flagged() (tp, fp int64) {
	return s.abnormalAbove + s.abnormalTied, s.normalAbove + s.normalTied
}

// Rank ranks the abnormal scores against those of all the normal sets.
func Rank(abnormal []float32, normal ...*Scores) (*Ranking, error) {
	blocks := sorted(normal)
	if len(abnormal) == 0 || len(blocks) == 0 {
		return nil, ErrOneClass
	}
	r := &Ranking{}
	for _, score := range slices.Backward(slices.Sorted(slices.Values(abnormal))) {
		if len(r.steps) == 0 || r.steps[len(r.steps)-1].score != score {
			r.steps = append(r.steps, step{score: score, abnormalAbove: r.abnormal})
		}
		r.steps[len(r.steps)-1].abnormalTied++
		r.abnormal++
	}
	r.highest = r.steps[0].score
	for _, block := range blocks {
		r.normal += int64(len(block))
		r.highest = max(r.highest, block[len(block)-1])
		for i := range r.steps {
			above, tied := rank(block, r.steps[i].score)
			r.steps[i].normalAbove += above
			r.steps[i].normalTied += tied
		}
	}
	return r, nil
}

// Summary computes the metrics.
func (r *Ranking) Summary() Summary {
	rows := r.abnormal + r.normal
	s := Summary{
		Rows: int(rows), Abnormal: int(r.abnormal),
		DRAt5: r.DetectedIn(rows * 5 / 100), DRAt10: r.DetectedIn(rows * 10 / 100), DRAt15: r.DetectedIn(rows * 15 / 100),
		Threshold: math.Nextafter32(r.highest, math.MaxFloat32), // flag nothing, unless a step does better
	}
	positives, negatives := float64(r.abnormal), float64(r.normal)
	var bestYouden int64 // scaled to a whole number, so that equal indices compare equal
	for _, step := range r.steps {
		tp, fp := step.flagged()
		outranked := float64(r.normal-fp) + float64(step.normalTied)/2
		s.AUC += float64(step.abnormalTied) * outranked
		s.AveragePrecision += float64(step.abnormalTied) * float64(tp) / float64(tp+fp)
		if youden := tp*r.normal - fp*r.abnormal; youden > bestYouden {
			bestYouden = youden
			s.DR, s.FPR, s.Threshold = float64(tp)/positives, float64(fp)/negatives, step.score
		}
	}
	s.AUC /= positives * negatives
	s.AveragePrecision /= positives
	return s
}

// DetectedIn returns the share of abnormal rows among the budget highest-scoring
// rows. A tie across the cut counts in proportion, which is the mean over all
// ways of breaking it.
func (r *Ranking) DetectedIn(budget int64) float64 {
	var found float64
	for _, s := range r.steps {
		room := budget - s.abnormalAbove - s.normalAbove
		if room <= 0 {
			break
		}
		found += float64(s.abnormalTied) * min(1, float64(room)/float64(s.abnormalTied+s.normalTied))
	}
	return found / float64(r.abnormal)
}
