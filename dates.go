package lan

import (
	"context"
	"fmt"

	"lan/data"
	"lan/internal/evidence/history"
)

// leap is a silence of all logs after which a few more rows look misdated.
const leap = 30 * 24 * 3600

// dateCheck watches rows in time order for dates that cannot be right.
type dateCheck struct {
	limit    int64 // rows after it are in the future
	leaveOut bool  // of a state, such rows

	rows, last      int64 // of the others: how many, and the time of the latest
	future, leftOut int64
	firstFuture     string

	beforeLeap int64 // how many rows precede the last leap
	afterLeap  string
}

func describeRow(r *data.Row) string {
	return fmt.Sprintf("%s row %.60q of %.60q, dated %s", r.Source, r.ID, r.User, data.FormatTime(r.Time))
}

func (d *dateCheck) filter(each history.Rows) history.Rows {
	return func(ctx context.Context, visit func([]data.Row) error) error {
		return each(ctx, func(rows []data.Row) error {
			credible := d.count(rows)
			if d.leaveOut {
				rows, d.leftOut = rows[:credible], d.future
			}
			if len(rows) == 0 {
				return nil
			}
			return visit(rows)
		})
	}
}

// count returns how many of the rows are not in the future.
func (d *dateCheck) count(rows []data.Row) int {
	for i := range rows {
		r := &rows[i]
		if r.Time > d.limit {
			if d.future == 0 {
				d.firstFuture = describeRow(r)
			}
			d.future += int64(len(rows) - i)
			return i
		}
		if d.rows > 0 && r.Time-d.last > leap {
			d.beforeLeap, d.afterLeap = d.rows, fmt.Sprintf("%d days after the rest, from the %s", (r.Time-d.last)/(24*3600), describeRow(r))
		}
		d.rows, d.last = d.rows+1, r.Time
	}
	return len(rows)
}

func (d *dateCheck) futureWarning() string {
	if d.future == 0 {
		return ""
	}
	fate := "were scored as they are"
	if d.leaveOut {
		fate = "were left out, to keep the state sound"
	}
	return fmt.Sprintf("%d rows are dated in the future, more than two days ahead of this machine's clock, and %s; the first is the %s",
		d.future, fate, d.firstFuture)
}

func (d *dateCheck) leapWarning() string {
	after := d.rows - d.beforeLeap
	if d.beforeLeap == 0 || after*10 > d.rows {
		return ""
	}
	return fmt.Sprintf("%d rows come %s; check the clock that dated them", after, d.afterLeap)
}
