package scorefile

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestParquetScoresReadBackWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/v1.parquet")
	require.NoError(t, err)
	records, err := read(t, string(stored))
	require.NoError(t, err)
	assert.Equal(t, examples, records)

	for _, want := range [][]Record{nil, slices.Repeat(examples, 700)} {
		var file strings.Builder
		w := NewFile(&file, "scores.PARQUET")
		for i := range want {
			require.NoError(t, w.Write(&want[i]))
		}
		require.NoError(t, w.Flush())
		records, err := read(t, file.String())
		require.NoError(t, err)
		assert.Equal(t, want, records)
		_, err = read(t, file.String()[:file.Len()-9])
		assert.ErrorContains(t, err, "scores: reading Parquet")
	}
}
