package main

import (
	"errors"
	"io"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/data/logs"
	"lan/internal/study/overview"
)

func init() { commands = append(commands, checkCommand) }

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:  "check",
		Usage: "show how logs are read, and whether there are enough to train on",
		Description: `It needs no model. For a table that it does not know, it proposes a mapping.

Examples:
  lan check --data exports
  lan check --data doors.csv > mapping.yaml`,
		Flags:  append([]cli.Flag{&cli.StringFlag{Name: "data", Usage: "logs at `PATH`: a folder, an archive or one file"}}, inputFlags()...),
		Action: runCheck,
	}
}

func runCheck(c *cli.Context) error {
	if err := required(c, "data"); err != nil {
		return err
	}
	o, err := readOptions(c)
	if err != nil {
		return err
	}
	var text string
	read, err := logs.Open(c.String("data"), o)
	if err == nil {
		text, err = overview.Describe(c.Context, read)
		err = errors.Join(err, read.Close())
	}
	if proposal, _ := logs.ProposeMapping(c.Context, c.String("data"), o); proposal != "" { // its errors are the reading's
		text = strings.TrimPrefix(text+"\n"+proposal, "\n")
	}
	_, writeErr := io.WriteString(c.App.Writer, text)
	return errors.Join(err, writeErr)
}
