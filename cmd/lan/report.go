package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/desk/report"
	"lan/internal/device"
	"lan/internal/evidence/learn"
	"lan/internal/store/modelfile"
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

// reportModel opens --model for a report.
func (c *call) reportModel() (*report.Model, error) {
	m, err := modelfile.Load(c.String("model"))
	if err != nil {
		return nil, err
	}
	c.atEnd(m.Close)
	lan := m.Paper()
	described := &report.Model{Facts: modelFacts(m), Vocabulary: m.Vocabulary, Sessions: m.Settings.Sessions, Posthoc: m.Settings.PostHoc()}
	if lan != nil {
		described.Charts = trainingCharts(lan.History)
	}
	if lan == nil || lan.Pool == nil {
		return described, nil
	}
	rt, err := c.openRuntime(device.Live)
	if err != nil {
		return nil, err
	}
	predictor, err := lan.Predictor(rt)
	if err != nil {
		return nil, err
	}
	c.atEnd(predictor.Close)
	described.Compare = predictor.Compare
	return described, nil
}

func modelFacts(m *modelfile.Model) [][2]string {
	s, t, lan := m.Settings, m.Training, m.Paper()
	var parts []string
	if lan != nil {
		parts = append(parts, strings.ToUpper(s.Encoder))
	}
	if lan != nil && lan.Pool != nil {
		parts = append(parts, strings.ToUpper(s.GNN))
	}
	if s.Habit {
		parts = append(parts, "habits")
	}
	facts := [][2]string{
		{"Network", strings.Join(parts, " + ")},
		{"Mode", s.Mode},
		{"Trained on", fmt.Sprintf("%.10s to %.10s", t.From, t.To)},
		{"Users", report.Count(t.Users)},
		{"Rows", report.Count(t.Rows)},
		{"Abnormal", report.Count(t.Abnormal)},
	}
	if lan != nil {
		facts = append(facts, [2]string{"Epoch kept", fmt.Sprintf("%d of %d", lan.Training.BestEpoch, len(lan.History))})
	}
	return append(facts, [2]string{"Version", fmt.Sprintf("%.12s", m.Version)})
}

// trainingCharts leaves out a chart for which training measured nothing.
func trainingCharts(history []learn.Epoch) (charts []report.Chart) {
	add := func(title string, names []string, values func(learn.Epoch) []*float64) {
		chart, measured := report.Chart{Title: title, Series: make([]report.Series, len(names))}, false
		for _, epoch := range history {
			for i, value := range values(epoch) {
				chart.Series[i] = report.Series{Name: names[i], Values: append(chart.Series[i].Values, value)}
				measured = measured || value != nil && *value != 0
			}
		}
		if measured {
			charts = append(charts, chart)
		}
	}
	add("LAN's training loss", []string{"Total", "Prediction"}, func(e learn.Epoch) []*float64 { return []*float64{&e.Loss, &e.Prediction} })
	add("Surprise of held-out normal activities", []string{"Mean"}, func(e learn.Epoch) []*float64 { return []*float64{&e.HeldOutLoss} })
	add("LAN's held-out AUC, by activity", []string{"AUC"}, func(e learn.Epoch) []*float64 { return []*float64{e.HeldOutAUC} })
	add("Graph regularisers", []string{"Dirichlet", "Connectivity", "Sparsity"}, func(e learn.Epoch) []*float64 {
		return []*float64{&e.Dirichlet, &e.Connectivity, &e.Sparsity}
	})
	return charts
}
