package main

import (
	"errors"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/internal/device"
	"lan/internal/settings"
	"lan/internal/store/rowcache"
	"lan/internal/store/safefile"
	"lan/internal/study/reproduce"
)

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
		Action: action(runReproduce),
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

func runReproduce(c *call) error {
	c.require("data", "answers", "out", "split")
	o := reproduce.Options{
		Out: c.String("out"), Seeds: c.Int("seeds"), Version: version, Log: c.App.ErrWriter,
		Parts: c.StringSlice("parts"), Modes: c.StringSlice("modes"), Foldings: c.StringSlice("foldings"), Models: c.StringSlice("models"),
		EstimateOnly: c.Bool("estimate"), TablesOnly: c.Bool("tables-only"),
	}
	in := reproduce.Input{Split: c.seconds("split", 0), Until: c.seconds("until", 0)}
	c.refuse(c.has("until") && in.Until <= in.Split, "--until must be later than --split, which is %s", c.String("split"))
	c.refuse(o.Seeds < 1 || o.Seeds > 100, "--seeds must be from 1 to 100")
	c.refuse(o.EstimateOnly && o.TablesOnly, "give --estimate or --tables-only, not both")
	c.blame(o.Validate())
	o.Settings = c.readSettings()
	if c.fault == nil && !o.EstimateOnly {
		c.check(safefile.Writable(o.Out))
	}
	rt, err := c.openRuntime(device.Paper)
	if err != nil {
		return err
	}
	defer collectSooner(25)()
	in.Answers = c.readAnswers()
	logs, err := c.openLogs(c.readOptions())
	if err != nil {
		return err
	}
	rows, err := rowcache.Open(c.ctx, logs, c.String("cache"))
	if err = errors.Join(err, logs.Close()); err != nil {
		return err
	}
	in.Each = rows.Each
	err = errors.Join(reproduce.Run(c.ctx, rt, in, o), rows.Close())
	if err != nil && c.Err() != nil {
		return errors.New("interrupted; the same command goes on after the runs that have finished")
	}
	if err == nil && !o.EstimateOnly {
		c.tell("wrote " + filepath.Join(o.Out, reproduce.ReportName))
	}
	return err
}
