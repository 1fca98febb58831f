package main

import (
	"context"
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"lan"
	"lan/internal/cases"
	"lan/internal/score"
)

func scoreCommand() *cli.Command {
	return &cli.Command{
		Name:  "score",
		Usage: "give every row of the logs a score",
		Description: `Writes one line for each row. A higher score is more suspicious.

Score 2011, after learning each user's habits from the rows before it:

   lan score --data r4.2 --model model.lan --from 2011-01-01 --out scores.csv

Score each night's logs, carrying habits and open logon sessions along:

   lan score --data logs/2011-05-17 --model model.lan --state state --out 2011-05-17.csv`,
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "data", Usage: "the `LOGS`: a folder or an archive"},
			&cli.StringFlag{Name: "model", Usage: "the `MODEL` that lan train wrote"},
			&cli.StringFlag{Name: "out", Usage: "the `FILE` of scores: CSV, or JSON Lines or Parquet if it ends in .jsonl or .parquet; - is standard output"},
			&cli.StringFlag{Name: "cases", Usage: "write the cases to this `FILE` of JSON Lines"},
			&cli.StringFlag{Name: "from", Usage: "score from this `DATE` on; earlier rows only teach habits"},
			&cli.StringFlag{Name: "state", Usage: "continue from, and save to, the state in `DIR`"},
		}, tuningFlags(), inputFlags(), deviceFlags()),
		Action: action(runScore),
	}
}

func tuningFlags() []cli.Flag {
	return []cli.Flag{
		&cli.Float64Flag{Name: "alert-rate", Usage: "alert on about this `SHARE` of rows, such as 0.001", DefaultText: "the model's"},
		&cli.Float64Flag{Name: "case-budget", Value: cases.DefaultBudget, Usage: "open about `N` cases a week for each 1,000 users"},
		&cli.StringFlag{Name: "verdicts", Usage: "do not open again the harmless cases of this verdicts `FILE`"},
	}
}

func (c *call) readTuning() score.Tuning {
	t := score.Tuning{AlertRate: c.Float64("alert-rate"), CaseBudget: c.Float64("case-budget"), Verdicts: c.String("verdicts")}
	isShare, isPositive := t.AlertRate > 0 && t.AlertRate < 1, t.CaseBudget > 0 // as NaN is not
	c.refuse(c.IsSet("alert-rate") && !isShare, "--alert-rate is %v: give a share between 0 and 1, such as 0.001", t.AlertRate)
	c.refuse(!isPositive, "--case-budget is %v: give a number above 0", t.CaseBudget)
	return t
}

func runScore(c *call) error {
	c.require("data", "model", "out")
	c.refuseSameFile([]string{"out", "cases"}, "model", "data", "mapping", "verdicts")
	tuning := c.readTuning()
	o := lan.ScoreOptions{
		Out: c.String("out"), Cases: c.String("cases"), State: c.String("state"), From: c.date("from"),
		AlertRate: tuning.AlertRate, CaseBudget: tuning.CaseBudget, Verdicts: tuning.Verdicts,
		Device: c.String("device"), Threads: c.threads(), Read: c.readOptions(), Log: c.App.ErrWriter,
	}
	if c.fault != nil {
		return c.fault
	}
	if o.Out == "-" {
		o.Out, o.CSV = "", c.App.Writer
	}
	defer useWholeMachine()()
	defer collectSooner(30)()
	_, err := lan.Score(c.ctx, c.String("data"), c.String("model"), o)
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted before the scores were complete: nothing was saved")
	}
	return blameDevice(err)
}
