package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"lan/data/internal/field"
	"lan/internal/text/phrase"
)

// deedTable is a source's "deeds": what each of the log's own words for an activity means.
type deedTable struct {
	words    map[string]string // folded
	patterns []deedPattern     // the longest first, as it says the most
}

// deedPattern is a word in which * stands for any text.
type deedPattern struct {
	parts []string // between the stars
	deed  string
}

func (p deedPattern) length() int { return len(strings.Join(p.parts, "")) }

func (p deedPattern) matches(word string) bool {
	last := len(p.parts) - 1
	word, ok := strings.CutPrefix(word, p.parts[0])
	for i := 1; ok && i < last; i++ {
		_, word, ok = strings.Cut(word, p.parts[i])
	}
	return ok && strings.HasSuffix(word, p.parts[last])
}

var betweenWords = regexp.MustCompile(`\s*[,\n]\s*`)

func (s *Source) compileDeeds() error {
	t := &s.deeds
	t.words = map[string]string{}
	for _, entry := range s.Deeds {
		deed, err := field.Deed.Clean(entry.key)
		if err != nil {
			return fmt.Errorf("deeds: %w", err)
		}
		for _, written := range betweenWords.Split(strings.Join(entry.value, ","), -1) {
			word := folded(written)
			if other, twice := t.words[word]; twice && other != deed {
				return fmt.Errorf("deeds: %s is both %s and %s: keep one", phrase.Quote(written), other, deed)
			}
			if word != "" {
				t.words[word] = deed
			}
			if strings.Contains(word, "*") {
				t.patterns = append(t.patterns, deedPattern{strings.Split(word, "*"), deed})
			}
		}
	}
	slices.SortStableFunc(t.patterns, func(a, b deedPattern) int { return cmp.Compare(b.length(), a.length()) })
	return nil
}

func (t *deedTable) find(word string) string {
	word = folded(word)
	if deed, ok := t.words[word]; ok {
		return deed
	}
	if i := slices.IndexFunc(t.patterns, func(p deedPattern) bool { return p.matches(word) }); i >= 0 {
		return t.patterns[i].deed
	}
	return ""
}

// operation is a log's own word for an activity.
type operation struct {
	source *Source
	word   string
}

// Deed is what a source's table says of a word, or "".
func (r *Reader) Deed(s *Source, word string) string {
	const mostKept = 1 << 14
	if len(s.Deeds) == 0 || len(word) > field.MaxName {
		return ""
	}
	deed, known := r.deeds[operation{s, word}]
	if !known {
		if r.deeds == nil || len(r.deeds) == mostKept {
			r.deeds = map[operation]string{}
		}
		deed = s.deeds.find(word)
		r.deeds[operation{s, strings.Clone(word)}] = deed
	}
	return deed
}

// listedDeed is an expression's deed(): what the table says of the current row's activity.
func (r *Reader) listedDeed() (any, error) {
	if r.listed != nil {
		return r.listed, nil
	}
	activity := r.source.roles[field.Activity]
	if r.inDeed || activity == nil {
		return nil, errors.New("deed() needs the role activity, which cannot itself use deed()")
	}
	r.inDeed = true
	word := r.get(activity).text
	r.inDeed, r.listed = false, r.Deed(r.source, word)
	return r.listed, nil
}
