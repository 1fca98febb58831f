package likeness

import (
	"math"

	"lan/internal/evidence/learn"
)

// The counts compare how often this user has done a thing with how often their
// colleagues do. Most are log likelihood ratios, above 0 where a colleague is likelier.

// The company's shares stand in for this much of every user's history.
const priorRows, priorDays = 10, 2

// today sums the evidence of the day so far.
type today struct {
	Rows     float32
	Previous previous

	Facets [facets]struct {
		Rows         float32 // over every row
		Fresh, Count float32 // over each token's first use today, and how many those are
	}

	// Of objects only.
	Slow, Fast, Clipped, Most                    float32 // over rows
	FreshSlow, FreshFast, Foreign, Own, New, Met float32 // over first uses

	Session session
}

// The means start from two rows of no evidence, so that one row decides little.
func (t *today) perRow(sum float32) float32 { return sum / (t.Rows + 2) }

func (t *today) perFresh(f facet, sum float32) float32 { return sum / (t.Facets[f].Count + 2) }

func (t *today) rows(f facet) float32 { return t.perRow(t.Facets[f].Rows) }

func (t *today) fresh(f facet) float32 { return t.perFresh(f, t.Facets[f].Fresh) }

// session is the evidence of the last rows since a logon or a long pause.
type session struct{ Last, Few, Many float32 }

const sessionPause = 2 * 60 * 60

// before is the evidence of the last active days.
type before struct {
	Rows, Fresh, Steps, New float32 // yesterday's
	Earlier                 float32 // Fresh of the day before that
	Foreign                 int32   // days in a run that looked like someone else's
	Date                    int32
}

// A day that looks foreign is not trusted, so an intruder does not become the
// habit. But a change that outlasts the quarantine is taken for the user's own.
const (
	foreignDay = 0.5 // nats a row
	quarantine = 14  // active days
	firstDays  = 10  // are trusted, for want of anything to compare them with
)

func (b *before) trusted() bool { return b.Foreign == 0 || b.Foreign > quarantine }

// review sums up today as it ends.
func (u *User) review() {
	t, b := &u.Today, &u.Before
	*b = before{t.rows(object), t.fresh(object), t.fresh(step), ln(1 + t.New), b.Fresh, min(b.Foreign+1, 1000), u.Date}
	if u.Day < firstDays || b.Rows <= foreignDay {
		b.Foreign = 0
	}
}

// measures are those of one token, or their mean over a facet's.
type measures struct {
	trusted, trustedDays, slow, days, medium, fast float32 // the ratio by each of a mark's counts
	least, most                                    float32 // of trustedDays
	today, company, users, unseen, since, history  float32
	surprise                                       float32 // −ln of the share that the user's own past gives it
}

// A reading is all that the counts say of one row.
type reading struct {
	*User
	facets  [facets]measures
	today   *today // with the row, but for Most and Session
	objects int
	pause   float32
}

// count measures a row against its user's past and the company, and adds it to
// the user. A late row is judged by itself, and counted with the day before.
func (u *User) count(c *company, who person, row *trace, o *Observation) {
	late := u.Turn(row.date(), u.Today.Rows, u)
	r := &u.reading
	r.User, r.today, r.objects, r.pause = u, &u.Today, len(row.objects()), 0
	if late {
		r.today = new(today)
	}
	t := r.today
	if t.Rows > 0 {
		r.pause = float32(max(row.time-t.Previous.Time, 0))
	}
	if row.logon || r.pause > sessionPause {
		t.Session = session{}
	}
	tokens := t.Previous.follow(row)
	for _, thing := range tokens.rare() {
		if !u.marksOf(thing).PrefetchEntry(thing) {
			c.usages.PrefetchEntry(thing)
		}
	}
	for f := range facets {
		r.facets[f] = u.countFacet(c, who, tokens.of(f), t, late, o != nil)
	}
	m := &r.facets[object]
	t.Rows, t.Slow, t.Fast, t.Clipped = t.Rows+1, t.Slow+m.slow, t.Fast+m.fast, t.Clipped+min(max(m.trusted, -2), 2)
	if o != nil {
		o.read(r)
	}
	s := &t.Session
	*s, t.Most = session{m.trusted, s.Few + 0.3*(m.trusted-s.Few), s.Many + 0.08*(m.trusted-s.Many)}, max(t.Most, m.trusted)
	if late {
		u.All.learn(u.Day-1, 1, u.Before.trusted())
	}
}

// countFacet takes only the measures that today's sums need, unless it is asked for all.
func (u *User) countFacet(c *company, who person, things []token, t *today, late, all bool) (mean measures) {
	if len(things) == 0 {
		return mean
	}
	f, total := things[0].facet(), &u.All
	sums, share := &t.Facets[f], 1/float32(len(things))
	weight := sqrt(share) // of a first use: one mail's recipients are not independent
	add := func(mean *float32, x float32) float32 {
		*mean += share * x
		return x
	}
	for i, thing := range things {
		m, norm := u.marksOf(thing).withNorm(thing, u.Day, c, who)
		rows, fresh := add(&mean.trusted, norm.byRows(m.Trusted, total.Trusted)), m.Today == 0 || late
		var days, slow, anyDays, fast float32
		if fresh || all {
			days = add(&mean.trustedDays, norm.byDays(m.TrustedDays, total.TrustedDays))
		}
		if f == object || all {
			slow = add(&mean.slow, norm.byRows(m.Slow, total.Slow))
		}
		if f == object {
			anyDays, fast = add(&mean.days, norm.byDays(m.Days, total.Days)), add(&mean.fast, norm.byRows(m.Fast, total.Fast))
		}
		if fresh {
			sums.Fresh, sums.Count = sums.Fresh+weight*days, sums.Count+weight
		}
		if fresh && f == object {
			t.FreshSlow, t.FreshFast = t.FreshSlow+weight*anyDays, t.FreshFast+weight*(fast-rows)
			t.Foreign, t.Own = t.Foreign+weight*max(days, 0), t.Own+weight*max(-days, 0)
			if t.Met += m.TrustedDays / (total.TrustedDays + 1); m.Trusted == 0 {
				t.New += weight
			}
		}
		if i == 0 || days < mean.least {
			mean.least = days
		}
		if i == 0 || days > mean.most {
			mean.most = days
		}
		if all && f <= step {
			add(&mean.today, ln(1+m.Today))
			add(&mean.company, ln(norm.Days))
			add(&mean.history, ln(1+m.Days))
		}
		if all && f == object {
			since := int32(100)
			if m.Days > 0 {
				since = min(max(u.Day-m.Last, 1), since)
			} else {
				add(&mean.unseen, 1)
			}
			add(&mean.since, ln(float32(since)))
			add(&mean.users, ln(1+norm.Users))
			add(&mean.medium, norm.byRows(m.Medium, total.Medium))
			add(&mean.surprise, slow-ln(norm.Rows))
		}
		if late {
			m.learn(u.Day-1, share, u.Before.trusted())
		} else if m.Today += share; fresh {
			u.bag = u.bag.with(thing)
		}
	}
	sums.Rows += mean.trusted
	return mean
}

func (n norm) byRows(own, total float32) float32 {
	return ln(n.Rows * (total + priorRows) / (own + priorRows*n.Rows))
}

func (n norm) byDays(own, total float32) float32 {
	return ln(n.Days * (total + priorDays) / (own + priorDays*n.Days))
}

func sqrt(x float32) float32 { return float32(math.Sqrt(float64(x))) }

func ln(x float32) float32 { return learn.Ln(x) }
