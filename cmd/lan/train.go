package main

import (
	"errors"
	"slices"

	"github.com/urfave/cli/v2"

	"lan"
)

func trainCommand() *cli.Command {
	return &cli.Command{
		Name:  "train",
		Usage: "learn a model from logs, with or without labels",
		Description: `Ctrl-C saves a checkpoint beside the model, and the same command with --resume goes on.

The default detector is the more accurate, and needs no GPU. The paper's model is for research on CERT.

Examples:
  lan train --data logs --out model.lan
  lan train --detector paper --data r4.2 --answers answers --until 2011-01-01 --out cert.lan`,
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "data", Usage: "the logs: a folder or archive at `PATH`"},
			&cli.StringFlag{Name: "out", Usage: "`FILE` to write the model to"},
			&cli.StringFlag{Name: "until", Usage: "train on rows before `DATE`, like 2011-01-01", DefaultText: "all rows"},
			&cli.StringFlag{Name: "verdicts", Usage: "labels from the verdicts `FILE` that the report saves"},
			&cli.BoolFlag{Name: "force", Usage: "replace an existing model, and without --resume an existing checkpoint"},
			&cli.BoolFlag{Name: "resume", Usage: "go on from the checkpoint of an interrupted run"},
			&cli.StringFlag{Name: "cache", Usage: "keep the parsed rows in `DIR`, so that later runs need not parse the logs"},
			&cli.StringFlag{Name: "metrics", Usage: "write the settings and each epoch's results and times to a JSON `FILE` as training goes"},
		}, answerFlags(), deviceFlags(), settingsFlags(), inputFlags()),
		Action: action(runTrain),
	}
}

func runTrain(c *call) error {
	c.require("data", "out")
	settings := c.readSettings()
	o := lan.TrainOptions{
		Settings: map[string]string{}, Force: c.Bool("force"), Resume: c.Bool("resume"), Cache: c.String("cache"), Metrics: c.String("metrics"),
		Device: c.String("device"), Threads: c.threads(), Log: c.App.ErrWriter,
		Until: c.date("until"), Read: c.readOptions(), Answers: c.readAnswers(), Verdicts: c.String("verdicts"),
	}
	if c.fault != nil {
		return c.fault
	}
	for _, f := range settings.Fields() {
		o.Settings[f.Name] = f.String()
	}
	defer useWholeMachine()()
	defer collectSooner(25)()
	err := lan.Train(c.ctx, c.String("data"), c.String("out"), o)
	if c.Err() != nil && errors.Is(err, c.Err()) {
		return errors.New("training was interrupted; run the same command with --resume to go on")
	}
	return blameDevice(err)
}
