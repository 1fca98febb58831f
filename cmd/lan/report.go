package main

import (
	"cmp"
	"os"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/desk/report"
	"lan/internal/store/safefile"
)

func reportCommand() *cli.Command {
	return &cli.Command{
		Name:  "report",
		Usage: "turn scores into one HTML page for an analyst",
		Description: `The page opens on the cases, where an analyst gives verdicts and saves them. It
also ranks the users, and shows the logon session of each alert. It opens
offline. Every input beyond the scores adds to it.

Examples:
  lan report --scores scores.csv --cases cases.jsonl --out report.html
  lan report --scores scores.csv --data r4.2 --answers answers --model model.lan --out report.html`,
		Flags: slices.Concat([]cli.Flag{
			scoresFlag(),
			&cli.StringFlag{Name: "out", Usage: "write the page to `FILE`"},
			&cli.StringFlag{Name: "cases", Usage: "open on the cases in `FILE`, which lan score --cases wrote"},
			&cli.StringFlag{Name: "verdicts", Usage: "show the verdicts in `FILE`, and keep them in the file that the page saves"},
			&cli.StringFlag{Name: "data", Usage: "show URLs, files, recipients and addresses from the `LOGS` that were scored"},
			&cli.StringFlag{Name: "people", Aliases: []string{"ldap"}, Usage: "show names, roles and teams from the CSV file or CERT's LDAP folder at `PATH`", DefaultText: "LOGS/people.csv or LOGS/LDAP, if it exists"},
			&cli.StringFlag{Name: "model", Usage: "describe the `MODEL` that gave the scores"},
		}, answerFlags(), deviceFlags(), inputFlags()),
		Action: action(runReport),
	}
}

func runReport(c *call) error {
	c.require("scores", "out")
	c.refuseSameFile([]string{"out"}, "scores", "cases", "verdicts", "data", "people", "answers", "model")
	c.refuse(c.has("verdicts") && !c.has("cases"), "--verdicts needs --cases, the cases that they are on")
	read := c.readOptions()
	o := report.Options{Scores: c.String("scores"), Cases: c.readCases(), People: c.readPeople(read), Progress: c.App.ErrWriter}
	if c.has("verdicts") {
		verdicts, err := cases.ReadVerdicts(c.String("verdicts"))
		if err != nil {
			return err
		}
		o.Verdicts = verdicts.All
	}
	answers := c.readAnswers()
	if answers != nil {
		o.Labels = answers.Match
	}
	if c.has("model") {
		_, err := os.Stat(c.String("model")) // before a long reading of the scores
		c.check(err)
		o.OpenModel = c.reportModel
	}
	if c.has("data") {
		logs, err := c.openLogs(read)
		c.check(err)
		o.Logs = logs.Each
	}
	if c.fault != nil {
		return c.fault
	}
	defer collectSooner(40)()
	page, err := report.Build(c.ctx, o)
	if err != nil {
		return err
	}
	if answers != nil {
		if err := accountForScoredAnswers(c, answers); err != nil {
			return err
		}
	}
	if err := safefile.WriteFile(c.String("out"), page.Write); err != nil {
		return err
	}
	for _, note := range page.Notes() {
		c.note(note)
	}
	c.tell("wrote " + c.String("out"))
	return nil
}

// readPeople returns nil if there is no staff directory.
func (c *call) readPeople(o data.ReadOptions) map[string]data.Person {
	path := c.String("people")
	for _, name := range []string{"people.csv", "LDAP"} {
		beside := filepath.Join(c.String("data"), name)
		if _, err := os.Stat(beside); c.has("data") && err == nil {
			path = cmp.Or(path, beside)
		}
	}
	if path == "" {
		return nil
	}
	people, err := o.ReadPeople(path)
	c.check(err)
	return people
}
