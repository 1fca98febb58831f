package main

import (
	"fmt"
	"time"

	"github.com/urfave/cli/v2"

	"lan/internal/study/synth"
	"lan/internal/text/progress"
)

func synthCommand() *cli.Command {
	return &cli.Command{
		Name:  "synth",
		Usage: "generate the logs of an imaginary company, with answers",
		Description: `Writes DIR/logs and DIR/answers in CERT's format, starting on 2010-01-04.
The same options always give the same files.

Examples:
  lan synth --out company
  lan synth --out signins --layout signins    # password spraying, a stolen account, travel
  lan synth --out big --users 1000 --days 500 --content real    # the size of CERT r4.2`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "out", Usage: "write into `DIR`"},
			&cli.IntFlag{Name: "users", Value: synth.DefaultUsers, Usage: "employ `N` people"},
			&cli.IntFlag{Name: "days", Value: synth.DefaultDays, Usage: "log `N` days"},
			&cli.IntFlag{Name: "insiders", Usage: "make `N` of the users insiders, or with signins steal N accounts", DefaultText: "7%, more in a small company"},
			&cli.Int64Flag{Name: "seed", Value: 1, Usage: "draw the company from seed `N`"},
			&cli.StringFlag{Name: "layout", Value: "r4.2", Usage: "`KIND` of logs: CERT's r4.2, r5.2 or r6.2, or signins"},
			&cli.StringFlag{Name: "content", Value: "short", Usage: "`LENGTH` of the free text: none, short or real"},
		},
		Action: action(runSynth),
	}
}

func runSynth(c *call) error {
	c.require("out")
	o := synth.Options{
		Users: c.Int("users"), Days: c.Int("days"), Insiders: c.Int("insiders"), Seed: c.Int64("seed"),
		Layout: c.String("layout"), Content: c.String("content"),
	}
	c.refuse(o.Users < 1 || o.Days < 1 || o.Insiders < 0, "--users and --days must be positive, and --insiders cannot be negative")
	if c.IsSet("insiders") && o.Insiders == 0 {
		o.Insiders = -1
	}
	c.blame(o.Validate())
	if c.fault != nil {
		return c.fault
	}
	var totals synth.Totals
	meter := progress.Start(c.App.ErrWriter, "generating", o.Days, "days")
	o.Progress = func(t synth.Totals) {
		meter.Add(1)
		totals = t
	}
	err := synth.Write(c.ctx, c.String("out"), o)
	meter.Close()
	if err != nil {
		return err
	}
	date := func(day int) string { return synth.Start.AddDate(0, 0, day).Format(time.DateOnly) }
	whose := "by %d insiders"
	if o.Layout == synth.SignIns {
		whose = "in %d accounts"
	}
	_, err = fmt.Fprintf(c.App.ErrWriter,
		"generated %d rows of %d users from %s to %s, with %d abnormal rows %s\nthe last third starts on %s\n",
		totals.Rows, o.Users, date(0), date(o.Days-1), totals.Abnormal, fmt.Sprintf(whose, totals.Insiders), date(o.Days*2/3))
	return err
}
