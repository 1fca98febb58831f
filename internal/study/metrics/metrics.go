// Package metrics measures how well scores rank abnormal rows above normal
// ones. Results are exact, and never depend on the order of tied rows.
package metrics

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sort"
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

type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// Curves returns the ROC curve (false-positive rate, detection rate) and the
// precision-recall curve (recall, precision), each thinned to at most points.
func (r *Ranking) Curves(points int) (roc, pr []Point) {
	positives, negatives := float64(r.abnormal), float64(r.normal)
	roc = []Point{{0, 0}}
	for _, s := range r.steps {
		tp, fp := s.flagged()
		before, after := float64(s.abnormalAbove)/positives, float64(tp)/positives
		precision := float64(tp) / float64(tp+fp)
		roc = append(roc, Point{float64(s.normalAbove) / negatives, before}, Point{float64(fp) / negatives, after})
		pr = append(pr, Point{before, precision}, Point{after, precision}) // its area is the average precision
	}
	return thin(append(roc, Point{1, 1}), points), thin(pr, points)
}

// thin keeps both ends, and between them points evenly spaced along the curve. Repeats go first.
func thin(curve []Point, points int) []Point {
	curve = slices.Compact(curve)
	if points = max(points, 2); len(curve) <= points {
		return curve
	}
	along := make([]float64, len(curve))
	for i := 1; i < len(curve); i++ {
		along[i] = along[i-1] + math.Hypot(curve[i].X-curve[i-1].X, curve[i].Y-curve[i-1].Y)
	}
	last := len(curve) - 1
	spacing := along[last] / float64(points-1)
	kept, mark := []Point{curve[0]}, spacing
	for i := 1; i < last && len(kept) < points-1; i++ {
		// Where a long segment passes several marks, both of its ends are kept.
		if along[i+1] > mark {
			kept, mark = append(kept, curve[i]), max(mark, along[i])+spacing
		}
	}
	return append(kept, curve[last])
}

// blockSize bounds what growing a Scores copies, and lets a block sort in cache.
const blockSize = 1 << 18

// Scores collects scores at four bytes each. The zero value is empty.
type Scores struct {
	blocks [][]float32 // all full and sorted, but for the last
}

// Add records one score, which must be finite.
func (s *Scores) Add(score float32) {
	last := len(s.blocks) - 1
	if last < 0 {
		s.blocks, last = [][]float32{nil}, 0
	} else if len(s.blocks[last]) == blockSize {
		slices.Sort(s.blocks[last])
		s.blocks = append(s.blocks, make([]float32, 0, blockSize))
		last++
	}
	s.blocks[last] = append(s.blocks[last], score)
}

// sorted returns the sets' scores as sorted blocks, without copying them.
func sorted(sets []*Scores) (blocks [][]float32) {
	for _, s := range sets {
		if n := len(s.blocks); n > 0 {
			slices.Sort(s.blocks[n-1])
			blocks = append(blocks, s.blocks...)
		}
	}
	return blocks
}

// rank counts the scores in a sorted block that are above, and equal to, score.
func rank(block []float32, score float32) (above, tied int64) {
	first, _ := slices.BinarySearch(block, score)
	rest := block[first:]
	equal := sort.Search(len(rest), func(i int) bool { return rest[i] > score })
	return int64(len(rest) - equal), int64(equal)
}

// AtLeast counts, for each of the ascending thresholds, the scores that reach it.
func (s *Scores) AtLeast(thresholds []float32) []int64 {
	counts := make([]int64, len(thresholds))
	for _, block := range sorted([]*Scores{s}) {
		for i, threshold := range thresholds {
			for len(block) > 0 && block[0] < threshold {
				block = block[1:]
			}
			counts[i] += int64(len(block))
		}
	}
	return counts
}
