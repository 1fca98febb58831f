package main

import (
	"errors"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/data/logs"
	"lan/internal/study/overview"
)

func checkCommand() *cli.Command {
	return &cli.Command{
		Name:  "check",
		Usage: "show how logs are read, which deeds they show, and whether there are enough to train on",
		Description: `It needs no model. For a table that it does not know, it proposes a mapping.

Examples:
  lan check --data exports
  lan check --data doors.csv > mapping.yaml`,
		Flags:  append([]cli.Flag{&cli.StringFlag{Name: "data", Usage: "logs at `PATH`: a folder, an archive or one file"}}, inputFlags()...),
		Action: action(runCheck),
	}
}

func runCheck(c *call) error {
	c.require("data")
	o := c.readOptions()
	if c.fault != nil {
		return c.fault
	}
	var text string
	read, err := logs.Open(c.String("data"), o)
	if err == nil {
		text, err = overview.Describe(c.ctx, read)
		err = errors.Join(err, read.Close())
	}
	if proposal, _ := logs.ProposeMapping(c.ctx, c.String("data"), o); proposal != "" { // its errors are the reading's
		text = strings.TrimPrefix(text+"\n"+proposal, "\n")
	}
	return errors.Join(err, c.print(text))
}
