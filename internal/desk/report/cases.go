package report

import (
	"cmp"
	"fmt"
	"slices"

	"lan/internal/cases"
	"lan/internal/store/scorefile"
	"lan/internal/text/stamp"
)

type caseEntry struct {
	ID       string    `json:"id"`
	User     int       `json:"user"` // index into Users
	First    int64     `json:"first"`
	Last     int64     `json:"last"`
	Opened   int64     `json:"opened"`
	Risk     float64   `json:"risk"`
	Alerts   int       `json:"alerts"`
	Abnormal int       `json:"abnormal,omitempty"`
	Reasons  []string  `json:"reasons"`
	Causes   []string  `json:"causes"`
	Rows     []caseRow `json:"rows"`

	// Draft is the case as a verdict names it. Its text is exact, and the page never shows it.
	Draft cases.Verdict `json:"draft"`
}

type caseRow struct {
	timelineRow
	PC       string `json:"pc"`
	Incident *int   `json:"incident,omitempty"` // index into Incidents

	session *peak // nil if the scores lack the row
}

// docket is the cases on their way into the page, the riskiest first.
type docket struct {
	entries []caseEntry
	rows    map[cases.RowID][]*caseRow
	users   map[string][]*caseEntry
}

func newDocket(all []cases.Case) *docket {
	all = slices.Clone(all)
	slices.SortStableFunc(all, func(a, b cases.Case) int { return cmp.Compare(b.Risk, a.Risk) })
	d := &docket{entries: make([]caseEntry, len(all)), rows: map[cases.RowID][]*caseRow{}, users: map[string][]*caseEntry{}}
	for i, c := range all {
		e := &d.entries[i]
		*e = caseEntry{
			ID: show(c.ID), First: int64(c.First), Last: int64(c.Last), Opened: int64(c.Opened), Risk: c.Risk, Alerts: c.Alerts,
			Reasons: showAll(c.Reasons), Causes: showAll(c.Causes), Rows: make([]caseRow, len(c.Rows)),
			Draft: cases.Verdict{Case: c.ID, User: c.User, First: c.First, Last: c.Last, Causes: c.Silenceable()},
		}
		for j, r := range c.Rows {
			record := scorefile.Record{
				Source: r.Source, ID: r.ID, Time: int64(r.Time), Activity: r.Activity, Score: r.Score, Alert: len(r.Reasons) > 0, Reasons: r.Reasons,
			}
			id := cases.RowID{Source: r.Source, ID: r.ID}
			e.Rows[j] = caseRow{timelineRow: newTimelineRow(&record, false), PC: show(r.PC)}
			e.Draft.Rows, d.rows[id] = append(e.Draft.Rows, id), append(d.rows[id], &e.Rows[j])
		}
		d.users[c.User] = append(d.users[c.User], e)
	}
	return d
}

// meet notes what a line of the scores adds to the cases.
func (d *docket) meet(r *scorefile.Record, abnormal bool) {
	for _, e := range d.users[r.User] {
		if r.Time < e.First || r.Time > e.Last {
			continue
		}
		if abnormal {
			e.Abnormal++
		}
		for _, row := range d.rows[cases.RowID{Source: r.Source, ID: r.ID}] {
			row.Alert, row.Abnormal, row.session = r.Alert, abnormal, &peak{keyOf(r).detached(), r.Score}
		}
	}
}

// sessions lists those of the cases' rows: every case's strongest, then every case's second, and so on.
func (d *docket) sessions() (peaks []peak) {
	for place, more := 0, true; more; place++ {
		more = false
		for _, e := range d.entries {
			if place >= len(e.Rows) {
				continue
			}
			if more = true; e.Rows[place].session != nil {
				peaks = append(peaks, *e.Rows[place].session)
			}
		}
	}
	return peaks
}

// keepScored drops the cases that the scores do not reach, as a file that grows from run to run has.
func (b *builder) keepScored(s *survey) error {
	d, from, to := b.docket, b.doc.Days[0], b.doc.Days[len(b.doc.Days)-1]
	all, related := len(d.entries), slices.ContainsFunc(d.entries, func(e caseEntry) bool { return s.users[e.Draft.User] != nil })
	d.entries = slices.DeleteFunc(slices.Clone(d.entries), func(e caseEntry) bool {
		return s.users[e.Draft.User] == nil || e.Last < from || stamp.Midnight(e.First) > to
	})
	if len(d.entries) < all {
		b.note("Left out: %d of the %d cases, whose users or days are not in the scores.", all-len(d.entries), all)
	}
	if all > 0 && !related {
		return fmt.Errorf("none of the cases is of a user in %s; give the files of one run", b.Scores)
	}
	return nil
}

// listCases puts as many cases in the page as fit, and ties their rows to the incidents that did.
func (b *builder) listCases(users []*user, incidents []*incident) {
	userAt, incidentAt := map[string]int{}, map[sessionKey]*int{}
	for i, u := range users {
		userAt[u.id] = i
	}
	for i, in := range incidents[:len(b.doc.Incidents)] {
		incidentAt[in.key] = new(i)
	}
	room := allowance(b.limits.caseBytes)
	b.doc.Cases = []caseEntry{}
	for _, e := range b.docket.entries {
		for i, row := range e.Rows {
			if row.session != nil {
				e.Rows[i].Incident = incidentAt[row.session.session]
			}
		}
		var listed bool
		if e.User, listed = userAt[e.Draft.User]; listed && room.admit(e) {
			b.doc.Cases = append(b.doc.Cases, e)
		}
	}
	if all := len(b.docket.entries); len(b.doc.Cases) < all {
		b.note("Left out: the %d cases with the lowest risk, of %d.", all-len(b.doc.Cases), all)
	}
}
