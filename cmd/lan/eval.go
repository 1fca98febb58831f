package main

import (
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/store/scorefile"
	"lan/internal/study/evaluate"
)

func evalCommand() *cli.Command {
	return &cli.Command{
		Name:  "eval",
		Usage: "measure scores against the answers",
		Description: `Prints AUC, average precision and detection rates, overall and by scenario and
log; then the insiders that an analyst would catch, and how soon, by alerts and
by cases. docs/scores.md defines each figure.

Examples:
  lan eval --scores scores.csv --cases cases.jsonl --answers answers
  lan eval --scores scores.csv --answers answers --alerts-per-day 5,20 --json`,
		Flags: slices.Concat([]cli.Flag{
			scoresFlag(),
			&cli.StringFlag{Name: "cases", Usage: "also measure the cases in `FILE`, which lan score --cases wrote"},
		}, answerFlags(), []cli.Flag{
			&cli.IntSliceFlag{Name: "alerts-per-day", Value: cli.NewIntSlice(10, 30, 100), Usage: "let the analyst work through each day's top `N` rows, for each N"},
			&cli.BoolFlag{Name: "json", Usage: "print JSON, with a result for each insider", DisableDefaultText: true},
		}),
		Action: action(runEval),
	}
}

func scoresFlag() cli.Flag {
	return &cli.StringFlag{Name: "scores", Usage: "`FILE` that lan score wrote: CSV or JSON Lines, compressed or not"}
}

func runEval(c *call) error {
	c.require("scores", "answers")
	budgets := c.IntSlice("alerts-per-day")
	c.refuse(slices.ContainsFunc(budgets, func(n int) bool { return n < 1 }), "--alerts-per-day must be at least 1")
	answers, all := c.readAnswers(), c.readCases()
	if c.fault != nil {
		return c.fault
	}
	evaluator := evaluate.New(budgets)
	if all != nil {
		evaluator.WithCases(all)
	}
	err := scorefile.Each(c.String("scores"), func(r *scorefile.Record) error {
		label, abnormal := answers.Match(r.Source, r.ID)
		evaluator.Add(r, label, abnormal)
		return c.Err()
	})
	if err != nil {
		return err
	}
	result, err := evaluator.Result()
	if err != nil {
		return fmt.Errorf("%s: %w", c.String("scores"), err)
	}
	if err := accountForScoredAnswers(c, answers); err != nil {
		return err
	}
	if result.Repeated > 0 {
		c.note(fmt.Sprintf("the scores list %d abnormal rows a second time, and each line counts; were overlapping files joined?", result.Repeated))
	}
	if result.Cases != nil && result.Cases.Outside > 0 {
		c.note(fmt.Sprintf("%d cases are outside the period of the scores, and do not count", result.Cases.Outside))
	}
	if !c.Bool("json") {
		return result.WriteText(c.App.Writer)
	}
	return c.printJSON(result)
}

// accountForScoredAnswers says how the answers met the scores.
func accountForScoredAnswers(c *call, answers *data.Answers) error {
	summary := answers.Summary()
	if err := summary.Err(); err != nil {
		return err
	}
	text := summary.String()
	if summary.Unmatched > 0 {
		text += "; answers outside the scored period are among those"
	}
	c.note(text)
	return nil
}

// readCases returns nil without --cases.
func (c *call) readCases() []cases.Case {
	if !c.has("cases") {
		return nil
	}
	all, err := cases.Read(c.String("cases"))
	c.check(err)
	return all
}
