package likeness

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/reason"
	"lan/internal/evidence/subject"
)

// facts are the counts behind a row's signals, kept to give reasons.
type facts struct {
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

var likeAColleague = reason.Define("likeness.vague", "many small things are more like a colleague than like this user")

// Explain says what makes each row look like someone else's, and which earlier day is most like its own.
func (s *Scorer) Explain(c evidence.Chunk, rows []int32) ([]evidence.Explanation, error) {
	said := make([]evidence.Explanation, len(rows))
	for i, row := range rows {
		o := observed(c, row)
		said[i] = evidence.Explanation{Reasons: s.reasons(&c.Rows[row].Row, o), Vague: likeAColleague.Of(""), Expected: o.nearest()}
	}
	return said, nil
}

// reasons puts the strongest cause first, and leaves out whatever is usual
// for the user. A reason's effect is what its cause adds to the likeliest plot's logit.
func (m *Model) reasons(row *data.Row, o *Observation) (reasons []reason.Reason) {
	var effects, best [causes]float32
	weights, inputs, most := m.weights["direct.weight"].Values, m.inputs(nil, o), math.Inf(-1)
	m.scaling.Apply(inputs)
	for p, share := range m.Shares {
		effects = [causes]float32{}
		logit := math.Log(share) + float64(m.weights["direct.bias"].Values[p])
		for i := range m.Inputs {
			effect := weights[p*len(m.Inputs)+i] * inputs[i]
			effects[m.Inputs[i].cause] += effect
			logit += float64(effect)
		}
		if logit > most {
			most, best = logit, effects
		}
	}
	order := []cause{theRow, theSetting, theDay, daysBefore}
	slices.SortStableFunc(order, func(a, b cause) int { return cmp.Compare(best[b], best[a]) })
	for _, c := range order {
		if r := o.describe(c, row); r.Given() && best[c] >= 0.05 {
			r.Effect = best[c]
			reasons = append(reasons, r)
		}
	}
	return reasons
}

// unlike has the reasons that can be given of one sort of object.
type unlike struct{ fresh, rare reason.Code }

func defineUnlike(code reason.Code, noun string) unlike {
	return unlike{
		reason.Define("unlike."+code+".new", noun+"{subject} is new to this user, after {1:whole} active day{1:s}"),
		reason.Define("unlike."+code+".rare", noun+"{subject} is rare for this user, and {1:times} as common for colleagues"),
	}
}

var (
	unlikeMail, unlikeSite  = defineUnlike("mail", "mail to "), defineUnlike("site", "site ")
	unlikeFile, unlikeOther = defineUnlike("file", "the type of the file "), defineUnlike("object", "")

	unlikeSetting = reason.Define("unlike.setting", "the PC or address or program is rare for this user, and {1:times} as common for colleagues")
	unlikeDay     = reason.Define("unlike.day", "today is more like a colleague, over {1:whole} row{1:s}: each thing touched is on average {2:tenths} times as common for them")
	nearerDay     = reason.Define("unlike.day.nearer", "today is nearer to a colleague's day than to any of this user's, over {1:whole} row{1:s}")
	unlikeOrder   = reason.Define("unlike.day.order", "today's order and timing are unlike this user's, over {1:whole} row{1:s}")
	unlikeBefore  = reason.Define("unlike.days.before", "the last {1:whole} active day{1:s} also looked like someone else's")
)

func objectOf(r *data.Row) (sort unlike, name string) {
	site := subject.Of(r)
	switch {
	case r.To != "":
		return unlikeMail, fmt.Sprintf("%.60s", r.To)
	case site != "":
		return unlikeSite, fmt.Sprintf("%.60s", site)
	case r.Source == "file" && r.Object != "":
		return unlikeFile, fmt.Sprintf("%.60s", r.Object)
	case r.Object != "":
		return unlikeOther, fmt.Sprintf("%s %.60s", r.Activity, r.Object)
	}
	return unlikeOther, fmt.Sprintf("%s %.60s", r.Source, r.Activity)
}

// describe gives nothing unless the cause's own figures are out of the ordinary.
func (o *Observation) describe(c cause, row *data.Row) (r reason.Reason) {
	const clear = 0.7 // twice as likely
	f, day := &o.facts, o.views[1]
	times := func(nats float32) float32 { return float32(math.Exp(float64(min(nats, 80)))) }
	sort, name := objectOf(row)
	switch {
	case c == theRow && f.unseen && f.known > 0:
		return sort.fresh.Of(name, float32(f.known))
	case c == theRow && f.ratio > clear:
		return sort.rare.Of(name, times(f.ratio))
	case c == theSetting && f.settingRatio > clear:
		return unlikeSetting.Of("", times(f.settingRatio))
	case c == daysBefore && f.foreign > 0:
		return unlikeBefore.Of("", float32(f.foreign))
	case c != theDay:
	case f.objects > 0.2:
		return unlikeDay.Of("", f.rows, times(f.objects))
	case day != nil && day.signals[colleagueSignal] > day.signals[nearestSignal]:
		return nearerDay.Of("", f.rows)
	case f.steps > 0.2 || f.others > 0.2:
		return unlikeOrder.Of("", f.rows)
	}
	return r
}

// nearest names the user's own earlier day that is most like this one so far.
// It is empty if the model takes no neighbours.
func (o *Observation) nearest() string {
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
