package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/desk/report"
	"lan/internal/store/safefile"
)

func init() { commands = append(commands, reportCommand) }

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
		Action: runReport,
	}
}

func runReport(c *cli.Context) error {
	if err := required(c, "scores", "out"); err != nil {
		return err
	}
	if out, err := os.Stat(c.String("out")); err == nil {
		for _, name := range []string{"scores", "cases", "verdicts", "data", "people", "answers", "model"} {
			if in, err := os.Stat(c.String(name)); err == nil && os.SameFile(in, out) {
				return misuse("--out would replace --%s; name another file", name)
			}
		}
	}
	defer collectSooner(40)()

	o := report.Options{Scores: c.String("scores"), Progress: c.App.ErrWriter}
	if err := readCasework(c, &o); err != nil {
		return err
	}
	answers, err := readAnswers(c)
	if err != nil {
		return err
	} else if answers != nil {
		o.Labels = answers.Match
	}
	if o.People, err = reportPeople(c); err != nil {
		return err
	}
	if c.String("data") != "" {
		options, err := readOptions(c)
		if err != nil {
			return err
		}
		logs, err := data.OpenLogs(c.String("data"), options)
		if err != nil {
			return err
		}
		defer func() { _ = logs.Close() }()
		o.Logs = logs.Each
	}
	if c.String("model") != "" {
		if _, err := os.Stat(c.String("model")); err != nil { // before a long reading of the scores
			return err
		}
		release := func() {}
		defer func() { release() }()
		o.OpenModel = func() (*report.Model, error) {
			model, free, err := reportModel(c)
			if err == nil {
				release = free
			}
			return model, err
		}
	}

	page, err := report.Build(c.Context, o)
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
		notifier(c)(note)
	}
	_, err = fmt.Fprintln(c.App.ErrWriter, "wrote", c.String("out"))
	return err
}

func readCasework(c *cli.Context, o *report.Options) (err error) {
	if c.String("verdicts") != "" {
		if c.String("cases") == "" {
			return misuse("--verdicts needs --cases, the cases that they are on")
		}
		verdicts, err := cases.ReadVerdicts(c.String("verdicts"))
		if err != nil {
			return err
		}
		o.Verdicts = verdicts.All
	}
	if c.String("cases") != "" {
		o.Cases, err = cases.Read(c.String("cases"))
	}
	return err
}

// reportPeople returns nil if there is no staff directory.
func reportPeople(c *cli.Context) (map[string]data.Person, error) {
	options, err := readOptions(c)
	if err != nil {
		return nil, err
	}
	if path := c.String("people"); path != "" {
		return options.ReadPeople(path)
	}
	for _, name := range []string{"people.csv", "LDAP"} {
		beside := filepath.Join(c.String("data"), name)
		if _, err := os.Stat(beside); c.String("data") != "" && err == nil {
			return options.ReadPeople(beside)
		}
	}
	return nil, nil
}
