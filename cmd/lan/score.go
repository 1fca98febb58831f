package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/urfave/cli/v2"

	"lan"
	"lan/internal/cases"
	"lan/internal/score"
	"lan/internal/store/safefile"
	"lan/internal/text/safetext"
)

func init() { commands = append(commands, scoreCommand) }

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
		Action: runScore,
	}
}

func tuningFlags() []cli.Flag {
	return []cli.Flag{
		&cli.Float64Flag{Name: "alert-rate", Usage: "alert on about this `SHARE` of rows, such as 0.001", DefaultText: "the model's"},
		&cli.Float64Flag{Name: "case-budget", Value: cases.DefaultBudget, Usage: "open about `N` cases a week for each 1,000 users"},
		&cli.StringFlag{Name: "verdicts", Usage: "do not open again the harmless cases of this verdicts `FILE`"},
	}
}

func readTuning(c *cli.Context) (score.Tuning, error) {
	t := score.Tuning{AlertRate: c.Float64("alert-rate"), CaseBudget: c.Float64("case-budget"), Verdicts: c.String("verdicts")}
	if valid := t.AlertRate > 0 && t.AlertRate < 1; c.IsSet("alert-rate") && !valid {
		return t, misuse("--alert-rate is %v: give a share between 0 and 1, such as 0.001", t.AlertRate)
	}
	if valid := t.CaseBudget > 0; !valid {
		return t, misuse("--case-budget is %v: give a number above 0", t.CaseBudget)
	}
	return t, nil
}

// tell returns a function that writes one line of progress.
func tell(c *cli.Context) func(string) {
	return func(line string) { _, _ = fmt.Fprintln(c.App.ErrWriter, safetext.Text(line)) }
}

// timeFlag is dateFlag for the library: zero if the flag was left out.
func timeFlag(c *cli.Context, name string) (time.Time, error) {
	t, set, err := dateFlag(c, name)
	if !set {
		return time.Time{}, err
	}
	return time.Unix(t, 0).UTC(), nil
}

func runScore(c *cli.Context) (err error) {
	if err := cmp.Or(required(c, "data", "model", "out"), refuseSameFile(c, []string{"out", "cases"}, "model", "data", "mapping", "verdicts"), checkThreads(c)); err != nil {
		return err
	}
	o := lan.ScoreOptions{Out: c.String("out"), State: c.String("state"), Device: c.String("device"), Threads: c.Int("threads"), Log: c.App.ErrWriter}
	if o.Out == "-" {
		o.Out, o.CSV = "", c.App.Writer
	}
	tuning, err := readTuning(c)
	if err != nil {
		return err
	}
	o.Cases, o.AlertRate, o.CaseBudget, o.Verdicts = c.String("cases"), tuning.AlertRate, tuning.CaseBudget, tuning.Verdicts
	if o.From, err = timeFlag(c, "from"); err != nil {
		return err
	}
	if o.Read, err = readOptions(c); err != nil {
		return err
	}
	defer useWholeMachine()()
	defer collectSooner(30)()
	_, err = lan.Score(c.Context, c.String("data"), c.String("model"), o)
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted before the scores were complete: nothing was saved")
	}
	return blameDevice(err)
}

// refuseSameFile catches an output that names an input, or another output.
func refuseSameFile(c *cli.Context, outputs []string, inputs ...string) error {
	for i, output := range outputs {
		path := c.String(output)
		if path == "" || path == "-" || safefile.IsStream(path) {
			continue
		}
		out, _ := os.Stat(path) // it need not exist yet
		for _, flag := range slices.Concat(inputs, outputs[:i]) {
			other, _ := os.Stat(c.String(flag))
			if os.SameFile(out, other) || filepath.Clean(path) == filepath.Clean(c.String(flag)) {
				return misuse("--%s names the same file as --%s", output, flag)
			}
		}
	}
	return nil
}
