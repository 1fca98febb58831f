// Package reason says why a row is an alert. A reason is data: a stable code, its subject and
// its numbers. Text is made from that, so a reason can be reworded and still be the same reason.
package reason

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// Code names one way of being out of the ordinary, such as "pc.new". Verdicts
// are stored by code, so one that has been released keeps its meaning for ever.
type Code string

// Reason is one thing that is out of the ordinary in a row.
type Reason struct {
	Code    Code      `json:"code"`
	Subject string    `json:"subject,omitempty"` // what it is about: a PC, a site, a type of activity
	Numbers []float64 `json:"numbers,omitempty"`
	Also    []Reason  `json:"also,omitempty"`   // further clauses, which are no part of its cause
	Effect  float32   `json:"effect,omitempty"` // what the score owes to it, in nats, if that is known
}

var wordings = map[Code][]string{}

// Define makes a code, as a package starts. To reword one, put the new wording first and keep
// the others: verdicts that were saved as words match any of them. words.go lists the placeholders.
func Define(code Code, wording string, earlier ...string) Code {
	if code.Defined() {
		panic("the reason " + code + " is defined twice")
	}
	wordings[code] = append([]string{wording}, earlier...)
	return code
}

// Codes lists all that are defined.
func Codes() []Code { return slices.Sorted(maps.Keys(wordings)) }

// Defined reports whether any part gives this reason.
func (c Code) Defined() bool { return wordings[c] != nil }

// Of makes a reason. The subject is copied, since it may lie in a reader's block.
func (c Code) Of(subject string, numbers ...float32) Reason {
	r := Reason{Code: c, Subject: strings.Clone(subject)}
	for _, x := range numbers {
		short, _ := strconv.ParseFloat(strconv.FormatFloat(float64(x), 'g', -1, 32), 64) // 0.1, and not 0.10000000149
		r.Numbers = append(r.Numbers, short)
	}
	return r
}

// Given is false for the zero value, which stands for nothing to say.
func (r Reason) Given() bool { return r.Code != "" }

// And adds a clause. Either may be the zero value.
func (r Reason) And(clause Reason) Reason {
	if !r.Given() {
		return clause
	}
	if clause.Given() {
		r.Also = append(slices.Clip(r.Also), clause)
	}
	return r
}

// String is the reason in today's words.
func (r Reason) String() string { return r.worded(0) }

// Texts has each reason's String.
func Texts(reasons []Reason) (texts []string) {
	for _, r := range reasons {
		texts = append(texts, r.String())
	}
	return texts
}

// Earlier gives the reason as earlier releases worded it.
func (r Reason) Earlier() (texts []string) {
	most := len(wordings[r.Code])
	for _, clause := range r.Also {
		most = max(most, len(wordings[clause.Code]))
	}
	for age := 1; age < most; age++ {
		texts = append(texts, r.worded(age))
	}
	return texts
}

// worded joins clauses with semicolons, but for one that brings its own comma.
func (r Reason) worded(age int) string {
	text := string(r.Code)
	if all := wordings[r.Code]; all != nil {
		text = r.fill(all[min(age, len(all)-1)])
	}
	for _, clause := range r.Also {
		more := clause.worded(age)
		if !strings.HasPrefix(more, ",") {
			text += "; "
		}
		text += more
	}
	if r.Effect > 0 {
		text += fmt.Sprintf(" (+%.1f)", r.Effect)
	}
	return text
}
