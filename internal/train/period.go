package train

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"lan/data"
	"lan/internal/evidence"
	"lan/internal/evidence/history"
	"lan/internal/evidence/paper"
	"lan/internal/evidence/subject"
	"lan/internal/text/phrase"
)

// period is the training period, with what a model records of it.
type period struct {
	evidence.Period
	first, last     int64
	users, abnormal int
}

var errPeriodOver = errors.New("the training period is over")

// each passes the training period's rows.
func (j Job) each(ctx context.Context, use func([]data.Row) error) error {
	err := j.Rows(ctx, func(rows []data.Row) error {
		end := len(rows)
		if j.Until != nil {
			end, _ = slices.BinarySearchFunc(rows, *j.Until, func(r data.Row, t int64) int { return cmp.Compare(r.Time, t) })
		}
		if err := use(rows[:end]); err != nil || end == len(rows) {
			return err
		}
		return errPeriodOver
	})
	if errors.Is(err, errPeriodOver) {
		return nil
	}
	return err
}

// byFolder passes rows as scoring will show them to the parts.
func byFolder(each history.Rows) history.Rows {
	return func(ctx context.Context, use func([]data.Row) error) error {
		var room []data.Row
		return each(ctx, func(rows []data.Row) error {
			room = room[:0]
			for i := range rows {
				if !subject.HasFolder(&rows[i]) {
					continue
				}
				if len(room) == 0 {
					room = append(room, rows...) // which are the reader's
					rows = room
				}
				subject.ByFolder(&rows[i])
			}
			return use(rows)
		})
	}
}

// label is what the answers and the verdicts say of a row.
func (j Job) label(r *data.Row) evidence.Label {
	label := j.Verdicts.Label(r)
	if j.Answers != nil {
		if _, abnormal := j.Answers.Match(r.Source, r.ID); abnormal {
			return evidence.Abnormal
		}
	}
	return label
}

// survey finds the period's types of activity and its labels, and where its
// held-out end begins. Later rows are matched against the answers too, but
// only so that the answers can be accounted for.
func (j Job) survey(ctx context.Context) (*period, error) {
	p := new(period)
	p.Settings, p.Options, p.Each, p.Labelled = j.Settings, j.Options, j.each, j.Answers != nil || j.Verdicts.Confirms()
	p.Judged, p.ByFolder = map[string]bool{}, true
	const stride = 16
	var times []int64 // of every stride-th row
	types, people, later := map[data.Type]int{}, map[string]struct{}{}, 0
	err := j.Rows(ctx, func(rows []data.Row) error {
		for i := range rows {
			r := &rows[i]
			label := j.label(r)
			if j.Until != nil && r.Time >= *j.Until {
				later++
				continue
			}
			if p.Rows%stride == 0 {
				times = append(times, r.Time)
			}
			if j.Answers != nil || j.Verdicts != nil {
				p.Labels = append(p.Labels, label)
			}
			if label == evidence.Abnormal {
				p.abnormal++
			}
			if label != evidence.Unjudged {
				p.Judged[r.User] = true
			}
			types[data.Type{Source: r.Source, Activity: r.Activity}]++
			people[r.User] = struct{}{}
			p.Rows, p.users, p.last = p.Rows+1, len(people), r.Time
		}
		return nil
	})
	switch {
	case err != nil:
		return nil, err
	case p.Rows == 0 && later > 0:
		return nil, fmt.Errorf("all %d rows are from %s or later; give a later --until", later, data.FormatTime(*j.Until))
	case p.Rows == 0:
		return nil, errors.New("the logs have no rows to train on")
	case p.Rows > math.MaxInt32:
		return nil, fmt.Errorf("%d rows are more than can be trained on at once; give an earlier --until", p.Rows)
	}
	p.first, p.HeldOutFrom = times[0], times[int(float64(len(times))*(1-j.Settings.HeldOut))]
	p.Vocabulary = data.NewVocabulary(phrase.Commonest(types, data.Type.Compare))
	if len(types) > data.MaxTypes {
		j.Say("warning: the logs have %d types of activity; all but the commonest %d count as unknown", len(types), data.MaxTypes)
	}
	return p, nil
}

// account says how the answers and the verdicts met the rows.
func (j Job) account(p *period) error {
	if j.Answers != nil {
		summary := j.Answers.Summary()
		if err := summary.Err(); err != nil {
			return err
		}
		j.Say("%s", summary)
		if p.abnormal == 0 {
			return fmt.Errorf("none of the answers match a row of the training period, which ends at %s; give a later --until, or train without --answers", data.FormatTime(p.last))
		}
	}
	if j.Verdicts != nil {
		summary, err := j.Verdicts.Summary()
		if err != nil {
			return err
		}
		j.Say("%s", summary)
	}
	j.Say("training period %s to %s: %d rows (%d abnormal) of %d users", data.FormatTime(p.first), data.FormatTime(p.last), p.Rows, p.abnormal, p.users)
	return nil
}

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
