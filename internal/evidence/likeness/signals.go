package likeness

import "lan/internal/evidence/learn"

// counted lists the signals that come from counts. A model stores signals by name
// and reads only those that it was trained on, so a new one may go anywhere, but
// a name must keep its meaning for ever.
var counted = [...]struct {
	name string
	of   func(*reading) float32
}{
	{"object.trusted", func(r *reading) float32 { return r.facets[object].trusted }},
	{"object.trustedDays", func(r *reading) float32 { return r.facets[object].trustedDays }},
	{"object.slow", func(r *reading) float32 { return r.facets[object].slow }},
	{"object.days", func(r *reading) float32 { return r.facets[object].days }},
	{"object.medium", func(r *reading) float32 { return r.facets[object].medium }},
	{"object.fast", func(r *reading) float32 { return r.facets[object].fast }},
	{"object.least", func(r *reading) float32 { return r.facets[object].least }},
	{"object.most", func(r *reading) float32 { return r.facets[object].most }},
	{"object.today", func(r *reading) float32 { return r.facets[object].today }},
	{"object.company", func(r *reading) float32 { return r.facets[object].company }},
	{"object.users", func(r *reading) float32 { return r.facets[object].users }},
	{"object.unseen", func(r *reading) float32 { return r.facets[object].unseen }},
	{"object.since", func(r *reading) float32 { return r.facets[object].since }},
	{"object.history", func(r *reading) float32 { return r.facets[object].history }},

	{"step.trusted", func(r *reading) float32 { return r.facets[step].trusted }},
	{"step.trustedDays", func(r *reading) float32 { return r.facets[step].trustedDays }},
	{"step.slow", func(r *reading) float32 { return r.facets[step].slow }},
	{"step.today", func(r *reading) float32 { return r.facets[step].today }},
	{"step.company", func(r *reading) float32 { return r.facets[step].company }},
	{"step.history", func(r *reading) float32 { return r.facets[step].history }},
	{"kind.slow", func(r *reading) float32 { return r.facets[kind].slow }},
	{"setting.slow", func(r *reading) float32 { return r.facets[setting].slow }},
	{"setting.most", func(r *reading) float32 { return r.facets[setting].most }},
	{"hour.slow", func(r *reading) float32 { return r.facets[hour].slow }},
	{"gap.slow", func(r *reading) float32 { return r.facets[gap].slow }},

	{"today.object.rows", func(r *reading) float32 { return r.today.rows(object) }},
	{"today.object.fresh", func(r *reading) float32 { return r.today.fresh(object) }},
	{"today.object.sum", func(r *reading) float32 { return learn.Squash(r.today.Facets[object].Fresh) }},
	{"today.object.count", func(r *reading) float32 { return ln(1 + r.today.Facets[object].Count) }},
	{"today.step.rows", func(r *reading) float32 { return r.today.rows(step) }},
	{"today.step.fresh", func(r *reading) float32 { return r.today.fresh(step) }},
	{"today.step.sum", func(r *reading) float32 { return learn.Squash(r.today.Facets[step].Fresh) }},
	{"today.step.count", func(r *reading) float32 { return ln(1 + r.today.Facets[step].Count) }},
	{"today.kind.rows", func(r *reading) float32 { return r.today.rows(kind) }},
	{"today.setting.rows", func(r *reading) float32 { return r.today.rows(setting) }},
	{"today.setting.fresh", func(r *reading) float32 { return r.today.fresh(setting) }},
	{"today.hour.rows", func(r *reading) float32 { return r.today.rows(hour) }},
	{"today.gap.rows", func(r *reading) float32 { return r.today.rows(gap) }},
	{"today.slow", func(r *reading) float32 { return r.today.perRow(r.today.Slow) }},
	{"today.fast", func(r *reading) float32 { return r.today.perRow(r.today.Fast) }},
	{"today.clipped", func(r *reading) float32 { return r.today.perRow(r.today.Clipped) }},
	{"today.most", func(r *reading) float32 { return r.today.Most }},
	{"today.freshSlow", func(r *reading) float32 { return r.today.perFresh(object, r.today.FreshSlow) }},
	{"today.freshFast", func(r *reading) float32 { return r.today.perFresh(object, r.today.FreshFast) }},
	{"today.foreign", func(r *reading) float32 { return ln(1 + r.today.Foreign) }},
	{"today.own", func(r *reading) float32 { return ln(1 + r.today.Own) }},
	{"today.new", func(r *reading) float32 { return ln(1 + r.today.New) }},
	{"today.met", func(r *reading) float32 { return ln(1 + r.today.Met) }},
	{"today.session.last", func(r *reading) float32 { return r.today.Session.Last }},
	{"today.session.few", func(r *reading) float32 { return r.today.Session.Few }},
	{"today.session.many", func(r *reading) float32 { return r.today.Session.Many }},

	{"before.rows", func(r *reading) float32 { return r.Before.Rows }},
	{"before.fresh", func(r *reading) float32 { return r.Before.Fresh }},
	{"before.steps", func(r *reading) float32 { return r.Before.Steps }},
	{"before.new", func(r *reading) float32 { return r.Before.New }},
	{"before.earlier", func(r *reading) float32 { return r.Before.Earlier }},
	{"before.foreign", func(r *reading) float32 { return ln(1 + float32(r.Before.Foreign)) }},
	{"before.pause", func(r *reading) float32 { return ln(float32(min(max(r.Date-r.Before.Date, 1), 60))) }},
	{"history.days", func(r *reading) float32 { return ln(1 + r.All.TrustedDays) }},
	{"history.rows", func(r *reading) float32 { return ln(1 + r.All.Trusted) }},

	{"row.objects", func(r *reading) float32 { return ln(float32(r.objects)) }},
	{"row.place", func(r *reading) float32 { return ln(r.today.Rows) }},
	{"row.pause", func(r *reading) float32 { return ln(1 + r.pause) }},
}

// The signals of each view, in the order of view.signals.
var (
	viewNames = [...]string{"row", "day", "yesterday"}
	nearNames = [...]string{"nearest", "few", "mean", "soft", "any", "anySoft", "recent", "colleague", "colleagues"}
)

const nearestSignal, meanSignal, recentSignal, colleagueSignal = 0, 2, 6, 7

type signals [len(counted) + len(viewNames)*len(nearNames)]float32

// names has each signal's name.
var names = func() (names []string) {
	for _, signal := range counted {
		names = append(names, signal.name)
	}
	for _, view := range viewNames {
		for _, near := range nearNames {
			names = append(names, "near."+view+"."+near)
		}
	}
	return names
}()

// Observation is one row, measured against its user's past and the company.
type Observation struct {
	// surprise is −ln of the share that the user's own earlier rows give this one's objects.
	surprise float32

	signals signals
	views   [len(viewNames)]*view // nil without neighbours
	facts   facts
}

func (o *Observation) read(r *reading) {
	for i := range counted {
		o.signals[i] = counted[i].of(r)
	}
	o.surprise, o.facts = max(r.facets[object].surprise, 0), factsOf(r)
}
