// Package answers reads labels, and matches them to rows.
package answers

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"

	"lan/data/internal/cert"
	"lan/internal/text/phrase"
)

// Label says which incident an abnormal row belongs to. A plain list may leave all of it empty.
type Label struct{ Release, Scenario, Insider string }

type answerKey struct{ source, id string }

type answer struct {
	answerKey
	label   Label
	file    string
	line    int64
	matched atomic.Bool
}

// Answers is the set of abnormal rows. It is safe for concurrent use.
//
// CERT's answers hold every release. Ids are random, so those of other releases
// match nothing, and the matches tell which release the logs are.
type Answers struct {
	rows   []*answer
	byKey  map[answerKey][]*answer // one for each release that has the key
	absent map[string][]string     // files that insiders.csv lists in vain, by release
}

func (a *Answers) add(row *answer) {
	same := a.byKey[row.answerKey]
	if !slices.ContainsFunc(same, func(other *answer) bool { return other.label.Release == row.label.Release }) {
		a.rows, a.byKey[row.answerKey] = append(a.rows, row), append(same, row)
	}
}

// Match looks a row up, and remembers that its answer was found.
func (a *Answers) Match(source, id string) (Label, bool) {
	found := a.byKey[answerKey{source, cert.ID(id)}]
	if found == nil {
		return Label{}, false
	}
	for _, row := range found {
		row.matched.Store(true)
	}
	return found[0].label, true
}

// AnswerSummary says how the answers met the rows given to Match.
type AnswerSummary struct {
	Release   string   // the one with the most matches; empty for a plain list
	Rows      int      // that release's answers
	Matched   int      // those of them that matched
	Unmatched int      // the others
	Examples  []string // the first few of the others, with file and line
	Absent    []string // files of that release which insiders.csv lists, but are missing
	Foreign   int      // matches that only other releases have
}

// Summary picks the release, and accounts for its answers.
func (a *Answers) Summary() AnswerSummary {
	matches := map[string]int{}
	for _, row := range a.rows {
		if matches[row.label.Release] += 0; row.matched.Load() {
			matches[row.label.Release]++
		}
	}
	releases := slices.Sorted(maps.Keys(matches))
	best := slices.MaxFunc(releases, func(a, b string) int { return matches[a] - matches[b] })
	undecided := matches[best] == 0 && len(releases) > 1
	var s AnswerSummary
	if !undecided {
		s.Release, s.Absent = best, a.absent[best]
	}
	inBest := func(row *answer) bool { return undecided || row.label.Release == best }
	for _, row := range a.rows {
		switch matched := row.matched.Load(); {
		case inBest(row) && matched:
			s.Matched++
		case inBest(row):
			if s.Unmatched++; len(s.Examples) < 3 {
				s.Examples = append(s.Examples, fmt.Sprintf("%s %s (%s line %d)", phrase.Printable(row.source), phrase.Quote(row.id), row.file, row.line))
			}
		case matched && !slices.ContainsFunc(a.byKey[row.answerKey], inBest):
			s.Foreign++
		}
	}
	s.Rows = s.Matched + s.Unmatched
	return s
}

// Err is not nil if the answers do not belong to the rows: none matched, or several releases did.
func (s AnswerSummary) Err() error {
	switch {
	case s.Matched == 0:
		return fmt.Errorf("none of the %d answers matches a row, for instance %s: check that they are for these logs and dates", s.Rows, strings.Join(s.Examples[:min(1, len(s.Examples))], ""))
	case s.Foreign > 0:
		return fmt.Errorf("the rows match %d answers of release %s, and %d of other releases: choose one with --release", s.Matched, phrase.Printable(s.Release), s.Foreign)
	}
	return nil
}

// String puts the summary in one line.
func (s AnswerSummary) String() string {
	text := fmt.Sprintf("%d of %d answers matched a row", s.Matched, s.Rows)
	if s.Release != "" {
		text = "release " + phrase.Printable(s.Release) + ": " + text
	}
	if s.Unmatched > 0 && len(s.Examples) > 0 {
		text += fmt.Sprintf("; %d matched none, such as %s", s.Unmatched, s.Examples[0])
	}
	if len(s.Absent) > 0 {
		text += "; insiders.csv lists missing files: " + phrase.SomeOf(s.Absent)
	}
	return text
}
