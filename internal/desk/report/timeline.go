package report

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"lan/data"
	"lan/internal/store/scorefile"
)

// maxReasons is the most reasons shown for one row.
const maxReasons = 8

type timelineRow struct {
	Time     int64    `json:"time"`
	Source   string   `json:"source"`
	ID       string   `json:"id"`
	Activity string   `json:"activity"`
	Score    float32  `json:"score"`
	Risk     float32  `json:"risk"`
	Alert    bool     `json:"alert,omitempty"`
	Abnormal bool     `json:"abnormal,omitempty"`
	Expected string   `json:"expected,omitempty"`
	Reasons  []string `json:"reasons,omitempty"`
	Detail   string   `json:"detail,omitempty"`
	Skipped  int      `json:"skipped,omitempty"` // rows left out just before this one
}

func newTimelineRow(r *scorefile.Record, abnormal bool) timelineRow {
	row := timelineRow{
		Time: r.Time, Source: show(r.Source), ID: show(r.ID), Activity: show(r.Activity),
		Score: r.Score, Alert: r.Alert, Abnormal: abnormal,
	}
	if r.Alert {
		row.Expected = show(r.Expected)
		row.Reasons = showAll(r.Reasons[:min(len(r.Reasons), maxReasons)])
	}
	return row
}

// kind names a row's activity, with its log where the activity says little alone.
func (r *timelineRow) kind() string {
	if r.Source == "logon" || strings.Contains(r.Activity, " ") {
		return r.Activity
	}
	return r.Source + " " + r.Activity
}

// timeline holds a session's rows, or the limit most telling ones of a long session.
type timeline struct {
	timelineEntry
	limit  int
	replay replay
}

func (t *timeline) add(row timelineRow) {
	t.Rows = append(t.Rows, row)
	if len(t.Rows) > t.limit+t.limit/2 {
		t.trim()
	}
}

// trim sorts the rows by time and drops those over the limit. It keeps the two
// ends, the strongest alerts, and then the rows nearest to those.
func (t *timeline) trim() {
	slices.SortStableFunc(t.Rows, func(a, b timelineRow) int { return cmp.Compare(a.Time, b.Time) })
	n := len(t.Rows)
	if n <= t.limit {
		return
	}
	order, distance := make([]int, n), make([]int, n)
	for i := range order {
		order[i], distance[i] = i, n
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(t.Rows[b].Score, t.Rows[a].Score) })
	anchors := 0
	for place, i := range order {
		if place == 0 || t.Rows[i].Alert && anchors < t.limit*3/4 {
			distance[i] = 0
			anchors++
		}
	}
	for i := 1; i < n; i++ {
		distance[i] = min(distance[i], distance[i-1]+1)
		distance[n-1-i] = min(distance[n-1-i], distance[n-i]+1)
	}
	// The latest rows may yet turn out to lead up to an alert, so the end draws rows too.
	for i := range distance {
		distance[i] = min(distance[i], 2*i, 2*(n-1-i))
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(distance[a], distance[b]) })
	dropped := make([]bool, n)
	for _, i := range order[t.limit:] {
		dropped[i] = true
	}
	kept, skipped := t.Rows[:0], 0
	for i, row := range t.Rows {
		if row.Skipped += skipped; dropped[i] {
			skipped = row.Skipped + 1
		} else {
			kept, skipped = append(kept, row), 0
		}
	}
	clear(t.Rows[len(kept):])
	t.Rows = kept
}

// addDetails copies from the logs what each row of a timeline or a case touched, and from where.
func (b *builder) addDetails(ctx context.Context, incidents []*incident) error {
	wanted := map[[2]string][]*timelineRow{}
	want := func(row *timelineRow) {
		key := [2]string{row.Source, row.ID}
		wanted[key] = append(wanted[key], row)
	}
	for _, in := range incidents {
		if in.timeline != nil {
			for i := range in.timeline.Rows {
				want(&in.timeline.Rows[i])
			}
		}
	}
	for _, c := range b.docket.entries {
		for i := range c.Rows {
			want(&c.Rows[i].timelineRow)
		}
	}
	total := len(wanted)
	err := b.Logs(ctx, func(rows []data.Row) error {
		for i := range rows {
			key := [2]string{shown(rows[i].Source), shown(rows[i].ID)}
			if found := wanted[key]; found != nil {
				for _, row := range found {
					row.Detail = detail(&rows[i])
				}
				delete(wanted, key)
			}
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case len(wanted) == total:
		return fmt.Errorf("the logs have none of the rows in %s; give --data the logs that were scored", b.Scores)
	case len(wanted) > 0:
		b.note("Not found in the logs: %d of the %d rows shown. They have no URL, file, recipient or address.", len(wanted), total)
	}
	return nil
}

func detail(r *data.Row) string {
	var parts []string
	add := func(present bool, text string) {
		if present {
			parts = append(parts, text)
		}
	}
	add(r.Outcome == "failure", "failed")
	add(r.Application != "", "in "+show(r.Application))
	add(r.Object != "", show(r.Object))
	add(r.To != "", "to "+show(strings.ReplaceAll(r.To, ";", "; ")))
	add(r.From != "", "from "+show(r.From))
	add(r.Size > 0, english.Sprintf("%d bytes", r.Size))
	add(r.Attachments == 1, "1 attachment")
	add(r.Attachments > 1, english.Sprintf("%d attachments", r.Attachments))
	add(r.ToRemovable, "to removable media")
	add(r.FromRemovable, "from removable media")
	add(r.Address != "", "from "+show(r.Address))
	add(r.Country != "", show(r.Country))
	add(r.Agent != "", "with "+show(r.Agent))
	return strings.Join(parts, " · ")
}
