package main

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/store/scorefile"
	"lan/internal/study/evaluate"
)

func init() { commands = append(commands, evalCommand) }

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
		Action: runEval,
	}
}

func scoresFlag() cli.Flag {
	return &cli.StringFlag{Name: "scores", Usage: "`FILE` that lan score wrote: CSV or JSON Lines, gzipped or not"}
}

func runEval(c *cli.Context) error {
	if err := required(c, "scores", "answers"); err != nil {
		return err
	}
	budgets := c.IntSlice("alerts-per-day")
	if slices.ContainsFunc(budgets, func(n int) bool { return n < 1 }) {
		return misuse("--alerts-per-day must be at least 1")
	}
	answers, err := readAnswers(c)
	if err != nil {
		return err
	}
	evaluator := evaluate.New(budgets)
	if c.String("cases") != "" {
		all, err := cases.Read(c.String("cases"))
		if err != nil {
			return err
		}
		evaluator.WithCases(all)
	}
	err = scorefile.Each(c.String("scores"), func(r *scorefile.Record) error {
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
		notifier(c)(fmt.Sprintf("the scores list %d abnormal rows a second time, and each line counts; were overlapping files joined?", result.Repeated))
	}
	if result.Cases != nil && result.Cases.Outside > 0 {
		notifier(c)(fmt.Sprintf("%d cases are outside the period of the scores, and do not count", result.Cases.Outside))
	}
	if !c.Bool("json") {
		return result.WriteText(c.App.Writer)
	}
	out := json.NewEncoder(c.App.Writer)
	out.SetIndent("", "  ")
	return out.Encode(result)
}

// accountForScoredAnswers says how the answers met the scores.
func accountForScoredAnswers(c *cli.Context, answers *data.Answers) error {
	summary := answers.Summary()
	if err := summary.Err(); err != nil {
		return err
	}
	text := summary.String()
	if summary.Unmatched > 0 {
		text += "; answers outside the scored period are among those"
	}
	notifier(c)(text)
	return nil
}
