package reproduce

import (
	"errors"
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"lan/data"
)

// A projection places activity vectors on their first three principal components.
type projection struct {
	Explained [3]float64   `json:"explained"` // each component's share of the variance
	Normal    [][3]float32 `json:"normal"`
	Abnormal  [][3]float32 `json:"abnormal"`
}

// sampleForPCA draws the same test activities for every model: normal ones,
// then abnormal ones.
func sampleForPCA(test *data.Sequences) (sample []data.Context, normal int) {
	random := rand.New(rand.NewPCG(1, 1))
	draw := func(abnormal bool, wanted, left int) {
		for i, c := range test.Contexts() {
			if test.Abnormal[i] != abnormal {
				continue
			}
			if random.IntN(left) < wanted { // Knuth's selection sampling
				sample = append(sample, c)
				wanted--
			}
			left--
		}
	}
	all := count(test)
	draw(false, 1500, all.normal)
	normal = len(sample)
	draw(true, 500, all.abnormal)
	return sample, normal
}

// project runs PCA on the vectors, of which the first are the normal ones.
func project(vectors [][]float32, normal int) (*projection, error) {
	x := mat.NewDense(len(vectors), len(vectors[0]), nil)
	for column := range vectors[0] {
		var mean float64
		for _, v := range vectors {
			mean += float64(v[column]) / float64(len(vectors))
		}
		for row, v := range vectors {
			x.Set(row, column, float64(v[column])-mean)
		}
	}
	var pc stat.PC
	if !pc.PrincipalComponents(x, nil) {
		return nil, errors.New("the principal components of the activity vectors did not converge")
	}
	var axes mat.Dense
	pc.VectorsTo(&axes)
	variances := pc.VarsTo(nil)
	total := floats.Sum(variances) + math.SmallestNonzeroFloat64 // all vectors may be alike
	var p projection
	points := make([][3]float32, len(vectors))
	for c := range min(3, len(variances)) {
		p.Explained[c] = variances[c] / total
		for i := range points {
			points[i][c] = float32(mat.Dot(x.RowView(i), axes.ColView(c)))
		}
	}
	p.Normal, p.Abnormal = points[:normal], points[normal:]
	return &p, nil
}
