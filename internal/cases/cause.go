package cases

import (
	"regexp"
	"slices"
	"strings"

	"lan/internal/evidence/reason"
)

// Cause is what a harmless verdict silences: alerts whose strongest reason has this
// code and subject. Without a code, as written by hand or by 0.2.0, it is those with these words.
type Cause struct {
	Code    reason.Code `json:"code,omitempty"`
	Subject string      `json:"subject,omitempty"`
	Words   string      `json:"words,omitempty"`
}

// names tells whether a row's strongest reason is among the verdict's causes. Words are looked
// for in every wording that the reason has had, and stand in for the code where the row has none.
func (v *indexed) names(text string, why []reason.Reason) bool {
	wordings := []string{searchable(text)}
	if len(why) > 0 {
		for _, earlier := range why[0].Earlier() {
			wordings = append(wordings, searchable(earlier))
		}
	}
	for i, cause := range v.Causes {
		if cause.Code != "" && len(why) > 0 {
			if cause.Code == why[0].Code && strings.EqualFold(cause.Subject, why[0].Subject) {
				return true
			}
		} else if cause.Words != "" && slices.ContainsFunc(wordings, func(text string) bool { return strings.Contains(text, v.phrases[i]) }) {
			return true
		}
	}
	return false
}

var (
	number = regexp.MustCompile(`^[-+]?(\d+([.,:]\d+)?|\d{1,3}(,\d{3})+|\d{4}-\d\d-\d\d(T[\d:]+)?)[%×x]?$`)
	effect = regexp.MustCompile(` \(\+[\d.]+\)$`)
	clause = regexp.MustCompile(`[,;] .*`)
)

const punctuation = `,;:()"`

// gist is a reason's first clause, with N for each number, time and date: "N logons today".
func gist(text string) string {
	words := strings.Fields(clause.ReplaceAllString(effect.ReplaceAllString(text, ""), ""))
	for i, word := range words {
		if bare := strings.Trim(word, punctuation); number.MatchString(bare) {
			words[i] = strings.Replace(word, bare, "N", 1)
		}
	}
	return strings.Join(words, " ")
}

// searchable is the form in which one text contains another if it has its whole words, whatever the numbers.
func searchable(text string) string {
	words := strings.Fields(strings.ToLower(text))
	for i := range words {
		if words[i] = strings.Trim(words[i], punctuation); number.MatchString(strings.ToUpper(words[i])) || number.MatchString(words[i]) {
			words[i] = "n"
		}
	}
	return " " + strings.Join(words, " ") + " "
}
