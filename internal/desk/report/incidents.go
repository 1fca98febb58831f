package report

import (
	"compress/zlib"
	"context"
	"slices"
	"strings"

	"lan/internal/store/scorefile"
	"lan/internal/text/phrase"
)

// incident is a logon session with an alert, or one of a user's strongest without.
type incident struct {
	key       sessionKey
	entry     incidentEntry
	kinds     map[string]int // alerts by activity
	strongest timelineRow
	timeline  *timeline // nil if only the summary is kept
}

// choose picks the sessions that the page will hold, the most wanted first: the
// leading users' strongest and each known insider's, the cases', those with alerts
// by score, then every user's strongest few.
func (b *builder) choose(s *survey, users []*user) (incidents []*incident, chosen map[sessionKey]*incident) {
	index := map[string]int{}
	var leading, insiders, others []peak
	for i, u := range users {
		index[u.id] = i
		if i < b.limits.leadingUsers {
			leading = append(leading, u.strongest[0])
		}
		if len(insiders) < b.limits.leadingUsers {
			insiders = append(insiders, u.strongestAbnormal...)
		}
		others = append(others, u.strongest...)
	}
	slices.SortFunc(others, stronger)
	chosen = map[sessionKey]*incident{}
	for _, p := range slices.Concat(leading, insiders, b.docket.sessions(), s.strongestFirst(), others) {
		user, listed := index[p.session.user]
		if listed && chosen[p.session] == nil && len(incidents) < b.limits.incidents {
			in := &incident{key: p.session, kinds: map[string]int{}}
			in.entry = incidentEntry{User: user, PC: show(p.session.pc), Start: p.session.start}
			if len(incidents) < b.limits.timelines {
				in.timeline = &timeline{limit: b.limits.timelineRows}
			}
			incidents, chosen[p.session] = append(incidents, in), in
		}
	}
	return incidents, chosen
}

// gather reads the scores again for the chosen sessions' rows.
func (b *builder) gather(ctx context.Context, chosen map[sessionKey]*incident) error {
	err := b.eachRecord(ctx, func(r *scorefile.Record) {
		if in := chosen[keyOf(r)]; in != nil {
			b.addRow(in, r)
		}
	})
	for _, in := range chosen {
		if in.timeline != nil {
			in.timeline.trim()
		}
	}
	return err
}

// maxKinds is the most activities that an incident's summary names.
const maxKinds = 3

func (b *builder) addRow(in *incident, r *scorefile.Record) {
	e := &in.entry
	_, abnormal := b.label(r)
	row := newTimelineRow(r, abnormal)
	strongest := e.Rows == 0 || r.Score > e.Score || r.Score == e.Score && r.Time < in.strongest.Time
	if strongest {
		in.strongest, e.Score, e.WholeDay = row, r.Score, r.Session == 0
	}
	if e.Alerts == 0 && (strongest || r.Alert) {
		e.First, e.Last = r.Time, r.Time
	}
	if r.Alert {
		e.Alerts++
		e.First, e.Last = min(e.First, r.Time), max(e.Last, r.Time)
		in.kinds[row.kind()]++
	}
	if abnormal {
		e.Abnormal++
	}
	if in.timeline != nil {
		in.timeline.add(row)
		if b.model != nil && b.model.Compare != nil {
			in.timeline.replay.add(b.model, r, strongest)
		}
	}
	e.Rows++
}

// what names the activities with the most alerts.
func (in *incident) what() string {
	if in.entry.Alerts == 0 {
		return in.strongest.kind()
	}
	kinds := phrase.Commonest(in.kinds, strings.Compare)
	for i, kind := range kinds {
		if n := in.kinds[kind]; n > 1 {
			kinds[i] += english.Sprintf(" ×%d", n)
		}
	}
	if len(kinds) > maxKinds {
		kinds = append(kinds[:maxKinds], "…")
	}
	return strings.Join(kinds, ", ")
}

// listIncidents puts as many incidents and timelines in the page as fit.
func (b *builder) listIncidents(incidents []*incident, rarity rarities) error {
	summaries, timelines := allowance(b.limits.incidentBytes), allowance(b.limits.timelineBytes)
	z := zlib.NewWriter(nil)
	var alerts, bare, shortened int
	for _, in := range incidents {
		e := in.entry
		e.What, e.Risk = in.what(), rounded(rarity.of(e.Score))
		if len(in.strongest.Reasons) > 0 {
			e.Why = in.strongest.Reasons[0]
		}
		if !summaries.admit(e) {
			break
		}
		if in.timeline != nil {
			for i, row := range in.timeline.Rows {
				in.timeline.Rows[i].Risk = rounded(rarity.of(row.Score))
			}
			packed, err := pack(z, in.timeline.timelineEntry)
			if err != nil {
				return err
			}
			if timelines.admit(packed) {
				e.Timeline = packed
			}
		}
		if e.Timeline == nil {
			bare++
		} else if len(in.timeline.Rows) < e.Rows {
			shortened++
		}
		alerts += e.Alerts
		b.doc.Incidents = append(b.doc.Incidents, e)
	}
	if missing := b.doc.Alerts - alerts; missing > 0 {
		b.note("Left out: the weakest incidents, which hold %d of the %d alerts. The listed users' counts and charts include them.", missing, b.doc.Alerts)
	}
	if bare > 0 {
		b.note("Left out: the timelines of %d of the %d logon sessions listed, the weakest.", bare, len(b.doc.Incidents))
	}
	if shortened > 0 {
		b.note("Shortened: %d of the timelines, to their strongest alerts and the rows nearest those, %d rows each.", shortened, b.limits.timelineRows)
	}
	return nil
}
