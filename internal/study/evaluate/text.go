package evaluate

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"lan/internal/text/safetext"
)

// maxNamed is the most insiders that a line names.
const maxNamed = 20

// WriteText prints the result as tables for a terminal.
func (r *Result) WriteText(w io.Writer) error {
	var b strings.Builder
	p := message.NewPrinter(language.English) // groups thousands

	lines := []string{"By row\trows\tabnormal\tAUC\tavg precision\tDR\tFPR\tDR@5%\tDR@10%\tDR@15%"}
	lines = append(lines, Group{"all", r.Rows, r.Abnormal, &r.Summary}.line(p, ""))
	for _, g := range r.ByScenario {
		lines = append(lines, g.line(p, "scenario "))
	}
	for _, g := range r.ByLog {
		lines = append(lines, g.line(p, "log "))
	}
	b.WriteString(table(lines))
	fmt.Fprintf(&b, "DR and FPR are at each line's Youden threshold (for all rows, score >= %v).\n\n", r.Threshold)

	lines = []string{"By insider\talerts a day\tprecision\tDR\tcaught\tmedian delay\tlongest delay", r.Stored.line(p, "alert column")}
	for _, t := range r.Budgets {
		lines = append(lines, t.line(p, p.Sprintf("top %d a day", t.Budget)))
	}
	b.WriteString(table(lines))

	b.WriteString(r.name(p, "Missed by the alert column", func(i Insider) (string, bool) { return "", i.Delay == nil }))

	if c := r.Cases; c != nil {
		b.WriteString("\n" + table([]string{
			"By case\tcases\ta week\tfor 1,000 users\ttrue\tmedian span\tcaught\tshown\tmedian delay\tlongest delay",
			p.Sprintf("all\t%d\t%.1f\t%.1f\t%d\t%s\t%d of %d\t%d\t%s\t%s", c.Cases, c.PerWeek, c.PerThousand, c.True,
				duration(&c.MedianSpanHours), c.Caught, c.Insiders, c.Shown, duration(c.MedianDelay), duration(c.LongestDelay)),
		}))
		b.WriteString(r.name(p, "Caught by a case", func(i Insider) (string, bool) { return " after " + duration(i.CaseDelay), i.CaseDelay != nil }))
		b.WriteString(r.name(p, "Missed by the cases", func(i Insider) (string, bool) { return "", i.CaseDelay == nil }))
	}
	_, err := io.WriteString(w, b.String())
	return err
}

// name gives a line of the insiders that pick wants, or nothing if there are none.
func (r *Result) name(p *message.Printer, title string, pick func(Insider) (remark string, wanted bool)) string {
	var names []string
	for _, insider := range r.Insiders {
		if remark, wanted := pick(insider); wanted {
			names = append(names, safetext.Text(insider.User)+remark)
		}
	}
	if len(names) == 0 {
		return ""
	}
	if more := len(names) - maxNamed; more > 0 {
		names = append(names[:maxNamed], p.Sprintf("and %d more (--json names all)", more))
	}
	return title + ": " + strings.Join(names, ", ") + "\n"
}

func (g Group) line(p *message.Printer, kind string) string {
	line := p.Sprintf("%s%s\t%d\t%d", kind, safetext.Text(g.Name), g.Rows, g.Abnormal)
	if g.Summary == nil {
		return line + strings.Repeat("\t-", 7)
	}
	for _, x := range []float64{g.AUC, g.AveragePrecision, g.DR, g.FPR, g.DRAt5, g.DRAt10, g.DRAt15} {
		line += fmt.Sprintf("\t%.4f", x)
	}
	return line
}

func (t Triage) line(p *message.Printer, name string) string {
	return p.Sprintf("%s\t%.1f\t%.4f\t%.4f\t%d of %d\t%s\t%s",
		name, t.AlertsPerDay, t.Precision, t.DR, t.Caught, t.Insiders, duration(t.MedianDelay), duration(t.LongestDelay))
}

func duration(hours *float64) string {
	switch {
	case hours == nil:
		return "-"
	case *hours < 1:
		return fmt.Sprintf("%.0f min", *hours*60)
	case *hours < 48:
		return fmt.Sprintf("%.1f h", *hours)
	}
	return fmt.Sprintf("%.1f days", *hours/24)
}

// table aligns tab-separated lines: the first column left, the others right.
func table(lines []string) string {
	width := 0
	for _, line := range lines {
		width = max(width, strings.IndexByte(line, '\t'))
	}
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 0, ' ', tabwriter.AlignRight)
	for _, line := range lines {
		name, rest, _ := strings.Cut(line, "\t")
		_, _ = fmt.Fprintf(w, "%-*s\t  %s\t\n", width, name, strings.ReplaceAll(rest, "\t", "\t  "))
	}
	_ = w.Flush() // a strings.Builder does not fail
	return b.String()
}
