// Package samples counts logon sessions' contexts, and deals them into training
// batches in which the abnormal ones are replicated.
package samples

import (
	"cmp"
	"iter"
	"slices"

	"lan/data/activity"
)

// Sequences holds logon sessions end to end, with a label for each activity.
type Sequences struct {
	Codes    []activity.Code
	Abnormal []bool
	Ends     []int32 // where each session ends in Codes
}

// Append adds a session. Nil labels mean that all of it is normal.
func (s *Sequences) Append(codes []activity.Code, abnormal []bool) {
	s.Codes = append(s.Codes, codes...)
	s.Abnormal = append(s.Abnormal, make([]bool, len(codes))...)
	copy(s.Abnormal[len(s.Abnormal)-len(codes):], abnormal)
	s.Ends = append(s.Ends, int32(len(s.Codes)))
}

// Len is the number of sessions.
func (s *Sequences) Len() int { return len(s.Ends) }

// Session returns views of one session's codes and labels.
func (s *Sequences) Session(i int) (codes []activity.Code, abnormal []bool) {
	start, end := int32(0), s.Ends[i]
	if i > 0 {
		start = s.Ends[i-1]
	}
	return s.Codes[start:end:end], s.Abnormal[start:end:end]
}

// Contexts yields each activity of the sessions, with its place in Codes.
func (s *Sequences) Contexts() iter.Seq2[int, activity.Context] {
	return func(yield func(int, activity.Context) bool) {
		for i, end := range s.Ends {
			codes, _ := s.Session(i)
			for at := range codes {
				if !yield(int(end)-len(codes)+at, activity.Context{Codes: codes, At: at}) {
					return
				}
			}
		}
	}
}

// Samples counts the activities of some sessions by distinct context, so that
// each context is computed once however often it occurs. Contexts are numbered
// in sorted order, so near numbers share most of their prefixes.
type Samples struct {
	sequences *Sequences
	twoSided  bool
	places    []place   // one a context
	normal    []outcome // sorted by context
	abnormal  []outcome
}

type place struct{ session, at int32 }

// outcome says how often a code followed a context.
type outcome struct {
	context, count int32
	code           activity.Code
}

// New indexes the sessions. Without labels every activity counts as normal.
func New(sequences *Sequences, twoSided, useLabels bool) *Samples {
	s := &Samples{sequences: sequences, twoSided: twoSided}
	var previous []activity.Code
	var contexts []int32  // for each position of the previous session
	var outcomes [][2]int // its entries in normal and abnormal, plus one
	for _, session := range sortedSessions(sequences) {
		codes, abnormal := sequences.Session(int(session))
		sharedContexts, sharedOutcomes := shared(previous, codes, twoSided)
		contexts, outcomes = contexts[:sharedContexts], outcomes[:sharedOutcomes]
		for at, code := range codes {
			if at == len(contexts) {
				contexts = append(contexts, int32(len(s.places)))
				s.places = append(s.places, place{session, int32(at)})
			}
			if at == len(outcomes) {
				outcomes = append(outcomes, [2]int{})
			}
			list, entry := &s.normal, &outcomes[at][0]
			if useLabels && abnormal[at] {
				list, entry = &s.abnormal, &outcomes[at][1]
			}
			if *entry == 0 {
				*list = append(*list, outcome{context: contexts[at], code: code})
				*entry = len(*list)
			}
			(*list)[*entry-1].count++
		}
		previous = codes
	}
	slices.SortFunc(s.normal, compareOutcomes)
	return s
}

func compareOutcomes(a, b outcome) int {
	return cmp.Or(cmp.Compare(a.context, b.context), cmp.Compare(a.code, b.code))
}

func sortedSessions(sequences *Sequences) []int32 {
	order := make([]int32, sequences.Len())
	for i := range order {
		order[i] = int32(i)
	}
	slices.SortFunc(order, func(a, b int32) int {
		first, _ := sequences.Session(int(a))
		second, _ := sequences.Session(int(b))
		return cmp.Or(slices.Compare(first, second), cmp.Compare(a, b))
	})
	return order
}

// shared counts the leading positions at which a session has the same context
// as the one sorted before it, and those at which it also has the same code.
func shared(previous, codes []activity.Code, twoSided bool) (contexts, outcomes int) {
	for outcomes < min(len(previous), len(codes)) && previous[outcomes] == codes[outcomes] {
		outcomes++
	}
	if twoSided && outcomes < max(len(previous), len(codes)) {
		return 0, 0
	}
	return min(outcomes+1, len(previous), len(codes)), outcomes
}

// Len is the number of distinct contexts.
func (s *Samples) Len() int { return len(s.places) }

// Context returns the context with this number.
func (s *Samples) Context(id int32) activity.Context {
	codes, _ := s.sequences.Session(int(s.places[id].session))
	return activity.Context{Codes: codes, At: int(s.places[id].at)}
}

// Counts returns the numbers of normal and of abnormal activities.
func (s *Samples) Counts() (normal, abnormal int) { return total(s.normal), total(s.abnormal) }

func total(outcomes []outcome) (sum int) {
	for _, t := range outcomes {
		sum += int(t.count)
	}
	return sum
}

// Normal lists, in order, the distinct contexts of normal activities: all of
// them, or if there are more than `most`, the most frequent.
func (s *Samples) Normal(most int) []int32 {
	var candidates []outcome
	for _, t := range s.normal {
		if last := len(candidates) - 1; last >= 0 && candidates[last].context == t.context {
			candidates[last].count += t.count
		} else {
			candidates = append(candidates, t)
		}
	}
	// Ties are broken by a scramble, so as to favour no kind of session.
	scramble := func(t outcome) uint32 { return uint32(t.context) * 2654435761 }
	slices.SortFunc(candidates, func(a, b outcome) int {
		return cmp.Or(cmp.Compare(b.count, a.count), cmp.Compare(scramble(a), scramble(b)))
	})
	var ids []int32
	seen := map[uint64]bool{} // sessions that differ in one code share a two-sided context
	for _, t := range candidates {
		if len(ids) == most {
			break
		}
		if s.twoSided {
			key := s.Context(t.context).Key(true)
			if seen[key] {
				continue
			}
			seen[key] = true
		}
		ids = append(ids, t.context)
	}
	slices.Sort(ids)
	return ids
}
