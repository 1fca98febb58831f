package main

import (
	"context"
	"errors"
	"fmt"

	"lan/data"
	"lan/internal/evidence/paper"
	"lan/internal/settings"
	"lan/internal/text/stamp"
	"lan/internal/train"
)

// workload is the logon sessions that the engine and the baselines all get.
type workload struct {
	paper.Dataset
	test  data.Sequences
	rows  int
	until int64
}

// readWorkload splits the logs at a date, or else after four fifths of their span.
func readWorkload(ctx context.Context, o options, s settings.Settings) (w workload, err error) {
	logs, err := data.OpenLogs(o.logs, data.ReadOptions{})
	if err != nil {
		return w, err
	}
	defer func() { err = errors.Join(err, logs.Close()) }()
	answers := new(data.Answers)
	if o.answers != "" {
		if answers, err = data.ReadAnswers(o.answers, data.AnswerOptions{}); err != nil {
			return w, err
		}
	}
	var labels []bool
	var span stamp.Span
	err = logs.Each(ctx, func(rows []data.Row) error {
		for _, r := range rows {
			_, abnormal := answers.Match(r.Source, r.ID)
			labels = append(labels, abnormal)
			span.Include(r.Time)
		}
		return nil
	})
	w.rows, w.until = len(labels), span.First+(span.Last-span.First)*4/5
	if err == nil && o.until != "" {
		w.until, err = data.ParseDate(o.until)
	}
	if err == nil && o.answers != "" {
		err = answers.Summary().Err()
	}
	if err != nil {
		return w, err
	}
	s.HeldOut = 1e-9 // validation is timed for nobody, and one epoch chooses nothing
	before, after, err := train.CutForTesting(ctx, train.Job{Rows: logs.Each, Until: &w.until, Settings: s}, labels)
	if err != nil {
		return w, err
	}
	w.Dataset, w.test = before.Dataset, after.HeldOut
	if w.Train.Len() == 0 || w.test.Len() == 0 {
		return w, fmt.Errorf("the logs must have sessions on both sides of %s: choose another UNTIL", data.FormatTime(w.until))
	}
	return w, nil
}

// places gives, for each context, the place in s.Codes of an activity that has it.
func places(s *data.Sequences, contexts []data.Context) []int32 {
	byKey := map[uint64]int32{}
	for i, end := range s.Ends {
		codes, _ := s.Session(i)
		for at := range codes {
			byKey[data.Context{Codes: codes, At: at}.Key(false)] = end - int32(len(codes)-at)
		}
	}
	found := make([]int32, len(contexts))
	for i, c := range contexts {
		found[i] = byKey[c.Key(false)]
	}
	return found
}
