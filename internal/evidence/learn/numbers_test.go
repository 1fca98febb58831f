package learn

import (
	"math"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestLnIsCloseToTheLogarithm(t *testing.T) {
	for x := 1e-6; x < 1e12; x *= 1.013 {
		require.InDelta(t, math.Log(x), Ln(float32(x)), 1e-4)
	}
	assert.Zero(t, Ln(1))
}
