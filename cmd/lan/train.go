package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"slices"

	"github.com/urfave/cli/v2"

	"lan"
	"lan/data"
	"lan/internal/store/rowcache"
)

func init() { commands = append(commands, trainCommand) }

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
		Action: runTrain,
	}
}

func runTrain(c *cli.Context) error {
	if err := cmp.Or(required(c, "data", "out"), checkThreads(c)); err != nil {
		return err
	}
	o := lan.TrainOptions{
		Settings: map[string]string{}, Force: c.Bool("force"), Resume: c.Bool("resume"), Cache: c.String("cache"), Metrics: c.String("metrics"),
		Verdicts: c.String("verdicts"), Device: c.String("device"), Threads: c.Int("threads"), Log: c.App.ErrWriter,
	}
	settings, err := readSettings(c)
	if err != nil {
		return err
	}
	for _, f := range settings.Fields() {
		o.Settings[f.Name] = f.String()
	}
	if o.Until, err = timeFlag(c, "until"); err != nil {
		return err
	}
	if o.Read, err = readOptions(c); err != nil {
		return err
	}
	if o.Answers, err = readAnswers(c); err != nil {
		return err
	}
	defer useWholeMachine()()
	defer collectSooner(25)()
	err = lan.Train(c.Context, c.String("data"), c.String("out"), o)
	if c.Err() != nil && errors.Is(err, c.Err()) {
		return errors.New("training was interrupted; run the same command with --resume to go on")
	}
	return blameDevice(err)
}

// openRows parses --data once, into --cache if that is given.
func openRows(c *cli.Context) (*rowcache.Cache, error) {
	options, err := readOptions(c)
	if err != nil {
		return nil, err
	}
	logs, err := data.OpenLogs(c.String("data"), options)
	if err != nil {
		return nil, err
	}
	rows, err := rowcache.Open(c.Context, logs, c.String("cache"))
	return rows, errors.Join(err, logs.Close())
}

func writeJSON(w io.Writer, value any) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}
