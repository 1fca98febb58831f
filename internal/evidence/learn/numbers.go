package learn

import (
	"math"
	"slices"
)

// Ln is the natural logarithm of a positive number, to within 1e-4. A row
// takes dozens, and math.Log would double its cost.
func Ln(x float32) float32 {
	bits := math.Float32bits(x)
	exponent := int32(bits-0x3f3504f3) >> 23 // leaves a mantissa in [√½, √2)
	m := math.Float32frombits(bits - uint32(exponent)<<23)
	s := (m - 1) / (m + 1)
	return float32(exponent)*math.Ln2 + s*(2+0.6767*s*s)
}

// Squash is linear near 0 and logarithmic far from it.
func Squash(x float32) float32 {
	if x < 0 {
		return -Ln(1 - x)
	}
	return Ln(1 + x)
}

// Finite is false for NaN and the infinities.
func Finite(x float32) bool { return x >= -math.MaxFloat32 && x <= math.MaxFloat32 }

func AllFinite(values []float32) bool {
	return !slices.ContainsFunc(values, func(x float32) bool { return !Finite(x) })
}
