package metrics

import (
	"slices"
	"sort"
)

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
