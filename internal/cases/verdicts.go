package cases

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/reason"
)

const (
	Confirmed = "confirmed"
	Harmless  = "harmless"
)

// Verdict is an analyst's word on what one user did from First to Last.
type Verdict struct {
	Case    string `json:"case,omitempty"`
	User    string `json:"user"`
	First   Time   `json:"first"`
	Last    Time   `json:"last"`
	Verdict string `json:"verdict"`
	Note    string `json:"note,omitempty"`

	Causes []Cause `json:"causes,omitempty"` // which a harmless verdict also silences after Last
	Rows   []RowID `json:"rows,omitempty"`   // that were judged; none means all of that time
}

type RowID struct {
	Source string `json:"source"`
	ID     string `json:"id"`
}

// Verdicts is a verdicts file. It is safe for concurrent use, and nil has no verdicts.
type Verdicts struct {
	All      []Verdict
	byUser   map[string][]*indexed
	confirms bool
}

type indexed struct {
	*Verdict
	phrases []string // of each cause, its searchable words
	matched atomic.Bool
}

func NewVerdicts(all []Verdict) *Verdicts {
	vs := &Verdicts{All: all, byUser: map[string][]*indexed{}}
	for i := range all {
		v := &indexed{Verdict: &all[i]}
		for _, cause := range v.Causes {
			v.phrases = append(v.phrases, searchable(cause.Words))
		}
		vs.byUser[v.User] = append(vs.byUser[v.User], v)
		vs.confirms = vs.confirms || all[i].Verdict == Confirmed
	}
	return vs
}

func (vs *Verdicts) of(user string) []*indexed {
	if vs == nil {
		return nil
	}
	return vs.byUser[user]
}

func (v *Verdict) spans(t Time) bool { return v.First <= t && t <= v.Last }

// silences reports whether a row was judged harmless, or comes later with a strongest
// reason that was. Nothing is silenced within a confirmed case.
func (vs *Verdicts) silences(user string, t Time, reasons []string, why []reason.Reason) (silenced bool) {
	for _, v := range vs.of(user) {
		switch {
		case v.Verdict.Verdict == Confirmed && v.spans(t):
			return false
		case v.Verdict.Verdict == Confirmed || t < v.First:
		case t <= v.Last:
			silenced = true
		case len(reasons) > 0 && !silenced:
			silenced = v.names(reasons[0], why)
		}
	}
	return silenced
}

// Confirms reports whether any verdict is a confirmed one, without which there is nothing to learn.
func (vs *Verdicts) Confirms() bool { return vs != nil && vs.confirms }

// Label looks a row up, and remembers that its verdict was found.
func (vs *Verdicts) Label(r *data.Row) (label evidence.Label) {
	for _, v := range vs.of(r.User) {
		if !v.spans(Time(r.Time)) {
			continue
		}
		judged, confirmed := len(v.Rows) == 0 || slices.Contains(v.Rows, RowID{r.Source, r.ID}), v.Verdict.Verdict == Confirmed
		switch {
		case judged && confirmed:
			label = evidence.Abnormal
		case confirmed:
			label = max(label, evidence.Doubtful)
		case judged:
			label = max(label, evidence.Harmless)
		}
		if judged {
			v.matched.Store(true)
		}
	}
	return label
}

// Summary says how the verdicts met the rows given to Label. It fails if none did.
func (vs *Verdicts) Summary() (string, error) {
	matched, example := map[string]int{}, ""
	for i := range vs.All {
		v := &vs.All[i]
		if slices.ContainsFunc(vs.of(v.User), func(x *indexed) bool { return x.Verdict == v && x.matched.Load() }) {
			matched[v.Verdict]++
		} else if example == "" {
			example = fmt.Sprintf("the one on %.60q from %s", v.User, v.First)
		}
	}
	found := matched[Confirmed] + matched[Harmless]
	text := fmt.Sprintf("%d confirmed and %d harmless verdicts matched rows", matched[Confirmed], matched[Harmless])
	switch {
	case found == len(vs.All):
		return text, nil
	case found == 0:
		return "", fmt.Errorf("none of the %d verdicts matches a row, for instance %s: check that they are for these logs and dates", len(vs.All), example)
	}
	return fmt.Sprintf("%s; %d matched none, such as %s", text, len(vs.All)-found, example), nil
}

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
