package samples

import (
	"math/rand/v2"
	"slices"

	"lan/data/activity"
)

// Batch is one training step's samples, each context once.
type Batch struct {
	IDs      []int32 // the contexts' numbers in Samples
	Contexts []activity.Context
	Targets  []activity.Target
}

// Epoch is one pass over the samples, in which each normal activity counts once
// and each abnormal one r times. Replicas are counts, never copies, and make up
// the same share of every batch.
type Epoch struct {
	samples *Samples
	runs    [][][]outcome // for each batch, its runs of neighbouring normal outcomes
	dealt   [][]outcome   // for each batch, its part of the outcomes too heavy for one
	replica [][]outcome   // for each batch, its abnormal copies
	heavy   int32
	count   int
}

const (
	// Neighbouring contexts share their prefixes' work, so they are shuffled in
	// runs; a batch still holds about this many runs from unrelated sessions.
	runsABatch = 16
	// No outcome may weigh more than one part in this many of a batch. The start
	// of every session is one context, and would otherwise swamp its batch.
	heaviestShare = 32
	// Abnormal samples are revisited until they add one part in this many to an
	// epoch's work; beyond that their copies meet in a batch and are counted.
	replicaShare = 8
)

// Epoch shuffles the samples into batches of about `size` distinct contexts.
// The same seed gives the same batches.
func (s *Samples) Epoch(size, replicate int, seed uint64) *Epoch {
	rng := rand.New(rand.NewPCG(seed, 0x10ade7))
	normal, abnormal := s.Counts()
	runs, contexts := s.shuffledRuns(s.normal, max(size/runsABatch, 1), rng)
	batches := max(min((contexts+size-1)/size, len(runs)), 1)
	e := &Epoch{
		samples: s, runs: make([][][]outcome, batches), dealt: make([][]outcome, batches), replica: make([][]outcome, batches),
		heavy: int32(max(normal/batches/heaviestShare, 8)), count: normal + abnormal*replicate,
	}
	weights := make([]int, batches)
	for i := range batches {
		e.runs[i] = runs[len(runs)*i/batches : len(runs)*(i+1)/batches]
		for _, run := range e.runs[i] {
			for _, t := range run {
				if t.count <= e.heavy {
					weights[i] += int(t.count)
				} else {
					e.deal(t, i, weights)
				}
			}
		}
	}
	if abnormal > 0 {
		e.replicate(replicate, weights, rng)
	}
	return e
}

// shuffledRuns cuts outcomes into runs of about `length` contexts, in random
// order. A run's first context is encoded from its session's start, so a run
// that is near its length ends where the next session branches off.
func (s *Samples) shuffledRuns(outcomes []outcome, length int, rng *rand.Rand) (runs [][]outcome, contexts int) {
	start, taken := 0, rng.IntN(length)
	for i, t := range outcomes {
		last := i+1 == len(outcomes)
		if !last && outcomes[i+1].context == t.context {
			continue
		}
		contexts++
		if taken++; last || taken >= 2*length || taken >= length*2/3 && s.places[outcomes[i+1].context].session != s.places[t.context].session {
			runs, start, taken = append(runs, outcomes[start:i+1]), i+1, 0
		}
	}
	rng.Shuffle(len(runs), func(i, j int) { runs[i], runs[j] = runs[j], runs[i] })
	return runs, contexts
}

// part is the i-th of n whole parts of total that are as equal as can be.
func part(total, i, n int) int { return total*(i+1)/n - total*i/n }

// deal spreads a heavy outcome evenly through the epoch, from batch `first` on.
func (e *Epoch) deal(t outcome, first int, weights []int) {
	pieces := min(int((t.count+e.heavy-1)/e.heavy), e.Len())
	for i := range pieces {
		batch, count := (first+i*e.Len()/pieces)%e.Len(), part(int(t.count), i, pieces)
		e.dealt[batch] = append(e.dealt[batch], outcome{t.context, int32(count), t.code})
		weights[batch] += count
	}
}

// replicate pours the abnormal copies, round after shuffled round, into the
// batches in proportion to their normal weights.
func (e *Epoch) replicate(r int, weights []int, rng *rand.Rand) {
	normal, abnormal := e.samples.Counts()
	rounds := min(max(len(e.samples.normal)/replicaShare/len(e.samples.abnormal), 1), r)
	batch, poured, normalSoFar := 0, 0, weights[0]
	for round := range rounds {
		runs, _ := e.samples.shuffledRuns(e.samples.abnormal, 8, rng)
		for _, run := range runs {
			for _, t := range run {
				for left := int(t.count) * part(r, round, rounds); left > 0; {
					room := left
					if batch < e.Len()-1 {
						room = int(float64(abnormal*r)*float64(normalSoFar)/float64(normal)) - poured
					}
					if room <= 0 {
						batch++
						normalSoFar += weights[batch]
						continue
					}
					count := min(left, room, 1<<30)
					e.replica[batch] = append(e.replica[batch], outcome{t.context, int32(count), t.code})
					left, poured = left-count, poured+count
				}
			}
		}
	}
}

// Len is the number of batches.
func (e *Epoch) Len() int { return len(e.runs) }

// Count is the number of samples in the epoch, replicas included.
func (e *Epoch) Count() int { return e.count }

// Batch assembles the i-th batch.
func (e *Epoch) Batch(i int) Batch {
	normal := slices.Clone(e.dealt[i])
	for _, run := range e.runs[i] {
		for _, t := range run {
			if t.count <= e.heavy {
				normal = append(normal, t)
			}
		}
	}
	all := slices.Concat(normal, e.replica[i])
	var b Batch
	for _, t := range all {
		b.IDs = append(b.IDs, t.context)
	}
	slices.Sort(b.IDs)
	b.IDs = slices.Compact(b.IDs)
	for _, id := range b.IDs {
		b.Contexts = append(b.Contexts, e.samples.Context(id))
	}
	for j, t := range all {
		position, _ := slices.BinarySearch(b.IDs, t.context)
		b.Targets = append(b.Targets, activity.Target{Context: position, Code: t.code, Abnormal: j >= len(normal), Count: int(t.count)})
	}
	return b
}

// Split cuts the batch into at most n runs of contexts that are about equal
// work, and that are each worth a thread.
func (b Batch) Split(n int) []Batch {
	const leastContexts, contextCost, codeCost = 32, 3, 2
	if n = min(n, len(b.Contexts)/leastContexts); n <= 1 {
		return []Batch{b}
	}
	work := make([]int, len(b.Contexts)+1) // before each context
	var previous []activity.Code
	for i, c := range b.Contexts {
		_, common := shared(previous, c.Codes[:c.At], false)
		work[i+1], previous = work[i]+contextCost+codeCost*(c.At-common), c.Codes[:c.At]
	}
	var parts []Batch
	for i, first := 1, 0; i <= n; i++ {
		last, _ := slices.BinarySearch(work, work[len(b.Contexts)]*i/n)
		if last > first {
			parts, first = append(parts, b.Slice(first, last)), last
		}
	}
	return parts
}

// Slice is the batch of the contexts from first until last.
func (b Batch) Slice(first, last int) Batch {
	part := Batch{IDs: b.IDs[first:last], Contexts: b.Contexts[first:last]}
	for _, t := range b.Targets {
		if first <= t.Context && t.Context < last {
			t.Context -= first
			part.Targets = append(part.Targets, t)
		}
	}
	return part
}
