package metrics

import (
	"math"
	"slices"
)

// Point is a point of a curve.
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
