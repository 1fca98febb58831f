package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/urfave/cli/v2"

	"lan/internal/detector"
	"lan/internal/evidence/likeness"
	"lan/internal/settings"
	"lan/internal/store/modelfile"
	"lan/internal/text/safetext"
)

func init() { commands = append(commands, inspectCommand) }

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
		Action: runInspect,
	}
}

type modelSummary struct {
	Version   string             `json:"version"`
	Format    int                `json:"format"`
	Training  modelfile.Training `json:"training"`
	Types     []string           `json:"types"`
	Weights   int                `json:"weights"`
	Pool      int                `json:"pool"`
	Head      *detector.Summary  `json:"head"`
	Likeness  *likeness.Summary  `json:"likeness"`
	Threshold float32            `json:"threshold"`
	Settings  settings.Settings  `json:"settings"`
	History   []modelfile.Epoch  `json:"history"`
}

func runInspect(c *cli.Context) error {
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
		Version: m.Version, Format: m.FormatVersion, Training: m.Training, Settings: m.Settings, History: m.History,
		Threshold: m.Calibration.Threshold(m.Settings.AlertRate),
	}
	for _, t := range m.Vocabulary.Types() {
		s.Types = append(s.Types, t.Source+" "+t.Activity)
	}
	for _, weight := range m.Weights {
		s.Weights += len(weight.Values)
	}
	if m.Pool != nil {
		s.Pool = m.Pool.Index.Len()
	}
	if m.Detector != nil {
		head := m.Detector.Describe()
		s.Head = &head
	}
	if m.Likeness != nil {
		s.Likeness = new(m.Likeness.Describe())
	}
	if c.Bool("json") {
		return writeJSON(c.App.Writer, s)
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
	if s.Weights > 0 {
		line("Activities\t%d in %d distinct contexts, r = %d", t.Activities, t.Contexts, t.Replicate)
		line("LAN\t%d weights from epoch %d, %d vectors in the pool", s.Weights, t.BestEpoch, s.Pool)
	}
	if l := s.Likeness; l != nil {
		line("Likeness\t%d signals, learned from %d rehearsed rows; %d tokens, %d days in the pool; log weight %.1f", l.Signals, l.BorrowedRows, l.Tokens, l.Pool, l.Odds)
	}
	if h := s.Head; h != nil {
		taught := fmt.Sprintf("%d abnormal rows of %d insiders", h.AbnormalRows, h.Insiders)
		if !h.Supervised {
			taught = fmt.Sprintf("rarity and %d borrowed rows, without labels", h.BorrowedRows)
		}
		line("Habits\t%d signals, learned from %s; mail domain %q", h.Signals, taught, h.MailDomain)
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
