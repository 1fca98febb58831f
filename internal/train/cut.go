package train

import (
	"context"
	"math"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/paper"
)

// CutForTesting builds the logon sessions that Run would give the paper's model, of the rows before
// Until, and cuts the later rows alike, all of them held out. No logon session spans
// the two periods. Rows are read for as long as there are labels, which LAN all sees.
func CutForTesting(ctx context.Context, j Job, abnormal []bool) (training, test *paper.Cut, err error) {
	j.Settings.Loss, j.Settings.Habit = "hybrid", false
	p, err := j.survey(ctx)
	if err != nil {
		return nil, nil, err
	}
	p.Labelled, p.Labels = true, make([]evidence.Label, len(abnormal))
	for row, is := range abnormal {
		if is {
			p.Labels[row] = evidence.Abnormal
		}
	}
	if training, err = paper.CutPeriod(ctx, &p.Period); err != nil {
		return nil, nil, err
	}
	later, read := p.Period, 0
	later.Labels, later.Rows, later.HeldOutFrom = p.Labels[p.Rows:], len(abnormal)-p.Rows, math.MinInt64
	later.Each = func(ctx context.Context, use func([]data.Row) error) error {
		return j.Rows(ctx, func(rows []data.Row) error {
			from, to := min(max(p.Rows-read, 0), len(rows)), min(max(len(abnormal)-read, 0), len(rows))
			read += len(rows)
			return use(rows[from:to])
		})
	}
	test, err = paper.CutPeriod(ctx, &later)
	return training, test, err
}
