package reproduce

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"gonum.org/v1/gonum/stat"

	"lan/data"
	"lan/internal/store/safefile"
)

// ReportName is the Markdown file, in Options.Out, that shows everything.
const ReportName = "report.md"

// report writes the tables and figures of every finished run.
func (s *study) report(ctx context.Context) (err error) {
	lock, err := s.lock("report")
	if err != nil {
		return err
	}
	if _, err := lock.TryLockContext(ctx, 50*time.Millisecond); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, lock.Unlock()) }()

	tables, err := s.tables()
	if err != nil {
		return err
	}
	recipe, err := json.MarshalIndent(s.Settings, "", "  ")
	if err != nil {
		return err
	}
	var page markdown
	s.introduce(&page)
	page.printf("## Statistics")
	page.table(s.statistics)
	leakTable(&page, tables)
	figures := map[string]bool{}
	for _, t := range tables {
		resultTable(&page, t)
		sliceTable(&page, t)
		for _, f := range t.figures() {
			if err := s.draw(f); err != nil {
				return err
			}
			figures[f.path] = true
			page.printf("![%s](%s)", f.caption, f.path)
		}
	}
	return errors.Join(
		s.removeOtherFigures(figures),
		s.write("settings.json", append(recipe, '\n')),
		s.writeCSV("statistics.csv", s.statistics),
		s.writeCSV("results.csv", s.resultRows(tables)),
		s.write(ReportName, append(bytes.TrimSpace(page.Bytes()), '\n')),
	)
}

func (s *study) write(name string, content []byte) error {
	return safefile.WriteFile(filepath.Join(s.Out, name), safefile.Content(content))
}

func (s *study) writeCSV(name string, rows [][]string) error {
	return safefile.WriteFile(filepath.Join(s.Out, name), func(w io.Writer) error { return csv.NewWriter(w).WriteAll(rows) })
}

// removeOtherFigures deletes the figures left from other data or settings.
func (s *study) removeOtherFigures(current map[string]bool) (err error) {
	files, _ := os.ReadDir(filepath.Join(s.Out, "figures")) // there may be none yet
	for _, file := range files {
		if path := "figures/" + file.Name(); figureName.MatchString(path) && !current[path] {
			err = errors.Join(err, os.Remove(filepath.Join(s.Out, path)))
		}
	}
	return err
}

type markdown struct{ bytes.Buffer }

// printf adds a paragraph.
func (m *markdown) printf(format string, args ...any) {
	m.Write(fmt.Appendf(nil, format+"\n\n", args...))
}

// table adds rows under the first, with all but the first column set right.
func (m *markdown) table(rows [][]string) {
	for i, row := range rows {
		m.WriteString("| " + strings.Join(row, " | ") + " |\n")
		if i == 0 {
			m.WriteString("|---|" + strings.Repeat("--:|", len(row)-1) + "\n")
		}
	}
	m.WriteByte('\n')
}

func (s *study) introduce(page *markdown) {
	page.printf("# The experiments of the LAN paper")
	end := "the end of the logs"
	if s.input.Until != 0 {
		end = data.FormatTime(s.input.Until)
	}
	page.printf("Models are trained on the rows before %s, and tested from then until %s.\n"+
		"Metrics are by activity, DR and FPR at the Youden threshold. With several seeds a cell has their mean,\n"+
		"and AUC their standard deviation too. A dash is a run that has not finished. The full LAN has the\n"+
		"settings in [settings.json](settings.json), and each run's record is in `runs/`.",
		data.FormatTime(s.input.Split), end)
	page.printf("**The paper's folding leaks labels.** It drops a web row that repeats an hour only if the row is\n" +
		"normal, so every repeat that remains is abnormal. Its figures are for comparison with the paper, and\n" +
		"say nothing of a detector in use. The blind folding never looks at a label.")
	page.printf("Figures in brackets are those published for CERT %s. We infer from the paper's counts that they\n"+
		"were measured with the leak, so compare them with the paper's folding.", s.release)
	ours, theirs := s.company.rows, publishedStatistics[s.release].rows
	if n, full := ours.normal+ours.abnormal, theirs.normal+theirs.abnormal; n != full {
		page.printf("**These logs are not the paper's**: they have %d rows and its %s has %d, so the figures\n"+
			"are not directly comparable.", n, s.release, full)
	}
}

// statistics is the paper's table I, with the sizes of the periods.
func (c *company) statistics(release string) [][]string {
	theirs := publishedStatistics[release]
	blind, leaky := c.datasets[blindFolding], c.datasets[leakyFolding]
	rows := [][]string{{"Count", foldingTitle(blindFolding), foldingTitle(leakyFolding), "published for " + release}}
	add := func(what string, tallies ...tally) {
		normal, abnormal, ratio := []string{"Normal " + what, 3: ""}, []string{"Abnormal " + what, 3: ""}, []string{"Imbalance of " + what, 3: ""}
		for i, t := range tallies {
			normal[i+1], abnormal[i+1] = strconv.Itoa(t.normal), strconv.Itoa(t.abnormal)
			ratio[i+1] = t.imbalance()
		}
		rows = append(rows, normal, abnormal, ratio)
	}
	add("users", c.users, c.users, theirs.users)
	add("rows", c.rows, c.rows, theirs.rows)
	add("activities", count(blind.periods()...), count(leaky.periods()...), theirs.activities)
	add("training activities", count(&blind.train), count(&leaky.train))
	add("held-out activities", count(&blind.heldOut), count(&leaky.heldOut))
	add("test activities", count(&blind.test), count(&leaky.test))
	sessions := func(d *dataset) string { return strconv.Itoa(d.train.Len() + d.heldOut.Len() + d.test.Len()) }
	prefixes := func(d *dataset) string { return strconv.Itoa(distinctPrefixes(d.periods()...)) }
	return append(rows,
		[]string{"Logon sessions", sessions(blind), sessions(leaky), ""},
		[]string{"Distinct prefixes", prefixes(blind), prefixes(leaky), ""})
}

func (t tally) imbalance() string {
	if t.abnormal == 0 {
		return ""
	}
	ratio, decimals := float64(t.normal)/float64(t.abnormal), 0
	if ratio < 10 {
		decimals = 2
	}
	return strconv.FormatFloat(ratio, 'f', decimals, 64)
}

func decimal(x float64) string { return strconv.FormatFloat(x, 'f', 4, 64) }

func resultTable(page *markdown, t table) {
	rows := [][]string{{"Model", "Runs"}}
	shown := measures
	if t.part != "main" {
		shown = measures[:3]
	}
	for _, m := range shown {
		rows[0] = append(rows[0], m.title)
	}
	for _, r := range t.results {
		row := []string{r.name, strconv.Itoa(len(r.runs))}
		for i, m := range shown {
			cell := "–"
			if len(r.runs) > 0 {
				cell = decimal(r.mean(m))
			}
			if i == 0 && len(r.runs) > 1 {
				cell += " ± " + decimal(stat.StdDev(r.values(m), nil))
			}
			if r.published[i] != "" {
				cell += " (" + r.published[i] + ")"
			}
			row = append(row, cell)
		}
		rows = append(rows, row)
	}
	page.printf("## %s", t.heading())
	if t.part == "ablation" {
		page.printf("Removed: P attentive pooling, W replication, S weighted cosine, R regularisers, H hybrid loss, G graph.")
	}
	page.table(rows)
}

// leakTable sets the two foldings side by side, for the main models run under both.
func leakTable(page *markdown, tables []table) {
	rows := [][]string{{"Model", "AUC, " + foldingTitle(blindFolding), "AUC, " + foldingTitle(leakyFolding), "Gain"}}
	for i := 1; i < len(tables); i++ {
		blind, leaky := tables[i-1], tables[i]
		if blind.part != "main" || leaky.part != "main" || blind.mode != leaky.mode {
			continue
		}
		for j, b := range blind.results {
			if l := leaky.results[j]; b.newIn(blind.mode) && l.newIn(leaky.mode) {
				without, with := b.mean(measures[0]), l.mean(measures[0])
				rows = append(rows, []string{b.name + ", " + modeTitle(blind.mode), decimal(without), decimal(with), fmt.Sprintf("%+.4f", with-without)})
			}
		}
	}
	if len(rows) > 1 {
		page.printf("## What the leak is worth")
		page.table(rows)
	}
}

// resultRows has a line for each finished run in each table.
func (s *study) resultRows(tables []table) [][]string {
	header := []string{"part", "mode", "folding", "leaks_labels", "model", "run", "seconds", "average_precision"}
	for _, m := range measures {
		header = append(header, m.column)
	}
	header = append(header, "published_release")
	for _, m := range measures {
		header = append(header, "published_"+m.column)
	}
	for _, part := range testSlices {
		header = append(header, "auc_"+part.name)
	}
	rows := [][]string{header}
	for _, t := range tables {
		for _, r := range t.results {
			for _, run := range r.runs {
				row := []string{
					t.part, t.mode, t.folding, strconv.FormatBool(t.folding == leakyFolding), r.name,
					run.Key, strconv.FormatFloat(run.Seconds, 'f', 1, 64), decimal(run.Metrics.AveragePrecision),
				}
				for _, m := range measures {
					row = append(row, decimal(m.of(run.Metrics)))
				}
				row = append(append(row, s.release), r.published...)
				for _, part := range testSlices {
					row = append(row, part.cell("", run))
				}
				rows = append(rows, row)
			}
		}
	}
	return rows
}
