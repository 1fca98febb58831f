package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/device"
	"lan/internal/settings"
	"lan/internal/store/safefile"
	"lan/internal/study/reproduce"
)

func init() { commands = append(commands, reproduceCommand) }

func reproduceCommand() *cli.Command {
	list := func(name string, choices []string) cli.Flag {
		return &cli.StringSliceFlag{Name: name, Usage: "run only this `LIST` of: " + strings.Join(choices, ", "), DefaultText: "all"}
	}
	return &cli.Command{
		Name:  "reproduce",
		Usage: "run the paper's experiments and write its tables and figures",
		Description: `Writes DIR/report.md, CSV tables and figures, with the published numbers beside ours.
Finished runs are not repeated, and several processes may share one DIR.
The settings are those of the full LAN; each row of a table changes a few.
The rows of the default detector take only the seed from them.
The folding named "paper" LEAKS LABELS, and is there only for comparison with the paper.

Examples:
  lan reproduce --data r4.2 --answers answers --out paper --estimate
  lan reproduce --data r4.2 --answers answers --out paper --parts main,ablation --modes realtime`,
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "data", Usage: "the logs: a folder or archive at `PATH`"},
			&cli.StringFlag{Name: "out", Usage: "keep runs, tables and figures in `DIR`"},
			&cli.StringFlag{Name: "split", Value: "2011-01-01", Usage: "train before `DATE`, and test from it on"},
			&cli.StringFlag{Name: "until", Usage: "leave out the rows from `DATE` on, to choose settings without seeing them"},
			list("parts", reproduce.Parts), list("modes", reproduce.Modes), list("foldings", reproduce.Foldings),
			&cli.StringSliceFlag{Name: "models", Usage: "run only this `LIST` of table rows, like LAN,LAN-G,DeepLog", DefaultText: "all"},
			&cli.IntFlag{Name: "seeds", Value: 1, Usage: "run each model with `N` seeds, from --seed on"},
			&cli.BoolFlag{Name: "estimate", Usage: "only say how long it would take"},
			&cli.BoolFlag{Name: "tables-only", Usage: "only write the tables and figures of the runs finished so far"},
			&cli.StringFlag{Name: "cache", Usage: "keep the parsed rows in `DIR`, so that later runs need not parse the logs"},
		}, answerFlags(), deviceFlags(), studySettingsFlags(), inputFlags()),
		Action: runReproduce,
	}
}

// studySettingsFlags leaves out the settings that would have no effect.
func studySettingsFlags() []cli.Flag {
	idle := []string{"detector"}
	for _, field := range new(settings.Settings).Fields() {
		if !reproduce.Applies(field) {
			idle = append(idle, field.Flag())
		}
	}
	return slices.DeleteFunc(settingsFlags(), func(f cli.Flag) bool { return slices.Contains(idle, f.Names()[0]) })
}

func reproduceOptions(c *cli.Context) (in reproduce.Input, o reproduce.Options, err error) {
	if err := required(c, "data", "answers", "out", "split"); err != nil {
		return in, o, err
	}
	o = reproduce.Options{
		Out: c.String("out"), Seeds: c.Int("seeds"), Version: version, Log: c.App.ErrWriter,
		Parts: c.StringSlice("parts"), Modes: c.StringSlice("modes"), Foldings: c.StringSlice("foldings"), Models: c.StringSlice("models"),
		EstimateOnly: c.Bool("estimate"), TablesOnly: c.Bool("tables-only"),
	}
	if in.Split, _, err = dateFlag(c, "split"); err != nil {
		return in, o, err
	}
	until, ends, err := dateFlag(c, "until")
	switch {
	case err != nil:
		return in, o, err
	case ends && until <= in.Split:
		return in, o, misuse("--until must be later than --split, which is %s", c.String("split"))
	case o.Seeds < 1 || o.Seeds > 100:
		return in, o, misuse("--seeds must be from 1 to 100")
	case o.EstimateOnly && o.TablesOnly:
		return in, o, misuse("give --estimate or --tables-only, not both")
	}
	in.Until = until
	if err := o.Validate(); err != nil {
		return in, o, usageError{err}
	}
	o.Settings, err = readSettings(c)
	return in, o, err
}

func runReproduce(c *cli.Context) (err error) {
	in, o, err := reproduceOptions(c)
	if err != nil {
		return err
	}
	if !o.EstimateOnly {
		if err := safefile.Writable(o.Out); err != nil {
			return err
		}
	}
	rt, err := openRuntime(c, device.Paper)
	if err != nil {
		return err
	}
	defer rt.Close()
	defer collectSooner(25)()
	answers, err := readAnswers(c)
	if err != nil {
		return err
	}
	rows, err := openRows(c)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, rows.Close()) }()

	in.Each, in.Answers = rows.Each, answers
	in.Abnormal = func(r *data.Row) bool {
		_, abnormal := answers.Match(r.Source, r.ID)
		return abnormal
	}
	in.Release = func() (string, error) {
		summary := answers.Summary()
		_, _ = fmt.Fprintln(o.Log, summary)
		return summary.Release, summary.Err()
	}
	if err := reproduce.Run(c.Context, rt, in, o); err != nil || o.EstimateOnly {
		if c.Err() != nil {
			return errors.New("interrupted; the same command goes on after the runs that have finished")
		}
		return err
	}
	_, _ = fmt.Fprintln(o.Log, "wrote", filepath.Join(o.Out, reproduce.ReportName))
	return nil
}
