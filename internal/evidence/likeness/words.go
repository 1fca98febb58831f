package likeness

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"lan/data"
	"lan/internal/habit"
	"lan/internal/text/phrase"
)

// facts are the counts behind a row's signals, kept to put them into words.
type facts struct {
	noun, name                   string  // of the row's objects
	ratio, settingRatio          float32 // logarithms, as in measures
	unseen                       bool
	rows, objects, steps, others float32 // today's means; others is that of the rest
	known, foreign               int32   // days
}

func factsOf(r *reading) facts {
	m, t := &r.facets[object], r.today
	return facts{
		ratio: max(m.trusted, m.slow), settingRatio: r.facets[setting].most, unseen: m.unseen > 0.99,
		rows: t.Rows, objects: max(t.rows(object), t.fresh(object)), steps: t.fresh(step), others: t.rows(kind) + t.rows(hour) + t.rows(gap),
		known: r.Day, foreign: r.Before.Foreign,
	}
}

func subjectOf(r *data.Row) (noun, name string) {
	switch name = habit.Subject(r); {
	case r.To != "":
		return "mail to", r.To
	case name != "":
		return "site", name
	case r.Source == "file" && r.Object != "":
		return "the type of the file", r.Object
	case r.Object != "":
		return r.Activity, r.Object
	}
	return r.Source, r.Activity
}

// A cause is a group of signals that make one reason.
type cause int

const (
	theRow cause = iota
	theSetting
	theDay
	daysBefore
	causes
)

func causeOf(signal string) cause {
	switch group, rest, _ := strings.Cut(strings.TrimPrefix(signal, "near."), "."); {
	case group == "setting" || strings.HasPrefix(rest, "setting"):
		return theSetting
	case group == "today" || group == "day":
		return theDay
	case group == "before" || group == "yesterday":
		return daysBefore
	}
	return theRow
}

// Explain says what makes a row look like someone else's, the strongest cause
// first, and leaves out whatever is usual for the user. Each reason ends
// with what its cause adds to the likeliest plot's verdict.
func (m *Model) Explain(o *Observation) (reasons []string) {
	var effects, best [causes]float32
	weights, inputs, most := m.weights["direct.weight"].Values, m.inputs(nil, o), math.Inf(-1)
	m.scaling.Apply(inputs)
	for p, share := range m.Shares {
		effects = [causes]float32{}
		verdict := math.Log(share) + float64(m.weights["direct.bias"].Values[p])
		for i := range m.Inputs {
			effect := weights[p*len(m.Inputs)+i] * inputs[i]
			effects[causeOf(m.Inputs[i].Name)] += effect
			verdict += float64(effect)
		}
		if verdict > most {
			most, best = verdict, effects
		}
	}
	order := []cause{theRow, theSetting, theDay, daysBefore}
	slices.SortStableFunc(order, func(a, b cause) int { return cmp.Compare(best[b], best[a]) })
	for _, c := range order {
		if text := o.describe(c); text != "" && best[c] >= 0.05 {
			reasons = append(reasons, fmt.Sprintf("%s (+%.1f)", text, best[c]))
		}
	}
	return reasons
}

// describe is empty unless the cause's own figures are out of the ordinary.
func (o *Observation) describe(c cause) string {
	const clear = 0.7 // twice as likely
	f := &o.facts
	subject := fmt.Sprintf("%s %.60s", f.noun, f.name)
	rows := phrase.Counted(int(f.rows), "row")
	times := func(nats float32) string {
		if x := math.Exp(float64(nats)); x < 1000 {
			return fmt.Sprintf("%.0f times", x)
		}
		return "over 1000 times"
	}
	switch day := o.views[1]; {
	case c == theRow && f.unseen && f.known > 0:
		return fmt.Sprintf("%s is new to this user, after %s", subject, phrase.Counted(int(f.known), "active day"))
	case c == theRow && f.ratio > clear:
		return fmt.Sprintf("%s is rare for this user, and %s as common for colleagues", subject, times(f.ratio))
	case c == theSetting && f.settingRatio > clear:
		return "the PC or address or program is rare for this user, and " + times(f.settingRatio) + " as common for colleagues"
	case c != theDay:
	case f.objects > 0.2:
		return fmt.Sprintf("today is more like a colleague, over %s: each thing touched is on average %.1f times as common for them", rows, math.Exp(float64(f.objects)))
	case day != nil && day.signals[colleagueSignal] > day.signals[nearestSignal]:
		return fmt.Sprintf("today is nearer to a colleague's day than to any of this user's, over %s", rows)
	case f.steps > 0.2 || f.others > 0.2:
		return fmt.Sprintf("today's order and timing are unlike this user's, over %s", rows)
	}
	if c == daysBefore && f.foreign > 0 {
		return "the last " + phrase.Counted(int(f.foreign), "active day") + " also looked like someone else's"
	}
	return ""
}

// Nearest names the user's own earlier day that is most like this one so far.
// It is empty if the model takes no neighbours.
func (o *Observation) Nearest() string {
	const resembles = 0.3 // the least cosine that is worth naming
	v := o.views[1]
	switch {
	case v == nil:
		return ""
	case o.facts.known == 0:
		return "this user has no earlier day"
	case v.signals == [len(nearNames)]float32{}:
		return "no neighbours: training saw nothing of what this day holds"
	}
	own := "no earlier day of this user is like this one"
	if nearest := v.signals[nearestSignal]; nearest >= resembles {
		own = fmt.Sprintf("nearest earlier day of this user: %s, similarity %.2f", time.Unix(int64(v.date)*day, 0).UTC().Format(time.DateOnly), nearest)
	}
	return fmt.Sprintf("%s; nearest of a colleague: %.2f", own, v.signals[colleagueSignal])
}
