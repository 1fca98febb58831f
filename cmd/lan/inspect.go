package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"lan/internal/evidence/learn"
	"lan/internal/evidence/paper"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/text/safetext"
)

func inspectCommand() *cli.Command {
	return &cli.Command{
		Name:      "inspect",
		Usage:     "describe a model: what it was trained on, its settings and its training curve",
		ArgsUsage: "[MODEL]",
		Description: `Example:
  lan inspect --model cert.lan
  lan inspect --json cert.lan`,
		Flags: []cli.Flag{
			&cli.StringFlag{Name: "model", Usage: "the model's `FILE`"},
			&cli.BoolFlag{Name: "json", Usage: "print JSON"},
		},
		Action: action(runInspect),
	}
}

type modelSummary struct {
	Version  string `json:"version"`
	Format   int    `json:"format"`
	Detector string `json:"detector"`
	Training struct {
		trainingPeriod
		paper.Training
	} `json:"training"`
	Types     []string                `json:"types"`
	Parts     map[string]fmt.Stringer `json:"parts"`
	Threshold float32                 `json:"threshold"`
	Settings  settings.Settings       `json:"settings"`
	History   []learn.Epoch           `json:"history"`

	// Parts has these too. They stay for the programs that read them.
	Weights  int          `json:"weights"`
	Pool     int          `json:"pool"`
	Head     fmt.Stringer `json:"head"`
	Likeness fmt.Stringer `json:"likeness"`
}

type trainingPeriod = modelfile.Training

func runInspect(c *call) error {
	path := cmp.Or(c.String("model"), c.Args().First())
	if path == "" || c.NArg() > 1 || (c.IsSet("model") && c.NArg() > 0) {
		return misuse("name one model, after any other flags")
	}
	m, err := modelfile.Load(path)
	if err != nil {
		return err
	}
	defer m.Close()
	s := modelSummary{
		Version: m.Version, Format: m.FormatVersion, Detector: m.Settings.Detector(), Settings: m.Settings, Parts: map[string]fmt.Stringer{},
		Threshold: m.Calibration.Threshold(m.Settings.AlertRate),
	}
	for _, t := range m.Vocabulary.Types() {
		s.Types = append(s.Types, t.Source+" "+t.Activity)
	}
	for _, part := range m.Parts {
		s.Parts[part.Name] = part.Describe()
	}
	s.Training.trainingPeriod, s.Head, s.Likeness = m.Training, s.Parts["habits"], s.Parts["likeness"]
	if lan, has := s.Parts["paper"].(paper.Summary); has {
		s.Training.Training, s.Weights, s.Pool, s.History = lan.Training, lan.Weights, lan.Pool, m.Paper().History
	}
	if c.Bool("json") {
		return c.printJSON(s)
	}
	return s.write(c.App.Writer)
}

func (s modelSummary) write(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	line := func(format string, args ...any) { _, _ = fmt.Fprintf(w, format+"\n", args...) } // Flush reports errors
	t := s.Training
	line("Model\t%s (format %d)", s.Version, s.Format)
	line("Period\t%s to %s, held out from %s", safetext.Text(t.From), safetext.Text(t.To), safetext.Text(t.HeldOutFrom))
	line("Rows\t%d of %d users, %d abnormal", t.Rows, t.Users, t.Abnormal)
	line("Types\t%s", safetext.Text(strings.Join(s.Types, ", ")))
	line("Detector\t%s", s.Detector)
	for _, name := range slices.Sorted(maps.Keys(s.Parts)) {
		line("Part %s\t%s", name, s.Parts[name])
	}
	line("Alerts\tscores above %.4g, which %g of held-out rows reached", s.Threshold, s.Settings.AlertRate)
	if len(s.History) > 0 {
		line("\nEpoch\tLoss\tHeld-out loss\tHeld-out AUC")
	}
	for _, e := range s.History {
		auc := "none"
		if e.HeldOutAUC != nil {
			auc = fmt.Sprintf("%.4f", *e.HeldOutAUC)
		}
		line("%d\t%.4f\t%.4f\t%s", e.Epoch, e.Loss, e.HeldOutLoss, auc)
	}
	line("\nSettings")
	for _, f := range s.Settings.Fields() {
		line("%s:\t%s", f.Name, safetext.Text(f.String()))
	}
	return w.Flush()
}
