package synth

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"lan/internal/store/safefile"
)

// A writer writes the five logs day by day, and the answers at the end.
type writer struct {
	*scribe
	dir     string
	files   [len(logs)]*os.File
	buffers [len(logs)]*bufio.Writer
	answers []answer // one an incident
	totals  Totals
	line    []byte
}

type answer struct {
	rows        []byte
	first, last int32
}

func newWriter(dir string, c *company) (*writer, error) {
	w := &writer{scribe: newScribe(c), dir: dir, answers: make([]answer, len(c.incidents))}
	for i, log := range logs {
		file, err := os.Create(filepath.Join(dir, "logs", log.name+".csv"))
		if err != nil {
			w.abandon()
			return nil, err
		}
		w.files[i], w.buffers[i] = file, bufio.NewWriterSize(file, 1<<18)
		_, _ = w.buffers[i].WriteString("id,date,user,pc," + log.columns[c.layout] + "\n") // it keeps its first error for Flush
	}
	return w, nil
}

func (w *writer) writeDay(events []event) error {
	w.date = Start.AddDate(0, 0, w.totals.Days).Format("01/02/2006 ")
	for i := range events {
		e := &events[i]
		log := actions[e.action].log
		w.line = w.appendRow(w.line[:0], e)
		if _, err := w.buffers[log].Write(w.line); err != nil {
			return err
		}
		if e.incident == 0 {
			continue
		}
		a := &w.answers[e.incident-1]
		if a.rows == nil {
			a.first = e.time
			w.totals.Insiders++
		}
		a.rows, a.last = append(field(a.rows, logs[log].name), w.line...), e.time
		w.totals.Abnormal++
	}
	w.totals.Days++
	w.totals.Rows += int64(len(events))
	if w.Progress != nil {
		w.Progress(w.totals)
	}
	return nil
}

// abandon closes the logs after a failure, and does nothing after finish.
func (w *writer) abandon() {
	for _, file := range w.files {
		_ = file.Close() // the first error has been reported already
	}
}

func (w *writer) finish() error {
	for i, file := range w.files {
		if err := errors.Join(w.buffers[i].Flush(), file.Close()); err != nil {
			return err
		}
	}
	stamp := func(second int32) string {
		return Start.Add(time.Duration(second) * time.Second).Format("01/02/2006 15:04:05")
	}
	index := []byte("dataset,scenario,details,user,start,end\n")
	for i, n := range w.incidents {
		a, user := w.answers[i], w.people[n.user].id
		if a.rows == nil { // the logs end before this plot's first night
			continue
		}
		folder := fmt.Sprintf("%s-%d", w.Layout, n.scenario+1)
		name := folder + "-" + user + ".csv"
		if err := writeFile(filepath.Join(w.dir, "answers", folder, name), a.rows); err != nil {
			return err
		}
		index = fmt.Appendf(index, "%s,%d,%s,%s,%s,%s\n",
			strings.TrimPrefix(w.Layout, "r"), n.scenario+1, name, user, stamp(a.first), stamp(a.last))
	}
	return writeFile(filepath.Join(w.dir, "answers", "insiders.csv"), index)
}

// writeDirectory writes logs/LDAP: a file a month, of everyone employed in it.
func writeDirectory(dir string, c *company) error {
	projectsColumn, projects := "", ""
	if c.layout >= r52 {
		projectsColumn, projects = "projects,", ","
	}
	date := func(t time.Time) int { return int(t.Sub(Start) / (24 * time.Hour)) }
	var b bytes.Buffer
	for month := Start.AddDate(0, 0, 1-Start.Day()); date(month) < c.Days; month = month.AddDate(0, 1, 0) {
		b.Reset()
		fmt.Fprintf(&b, "employee_name,user_id,email,role,%sbusiness_unit,functional_unit,department,team,supervisor\n", projectsColumn)
		for i := range c.people {
			p, team := &c.people[i], i/teamSize
			if p.joins < date(month.AddDate(0, 1, 0)) && p.leaves > date(month) {
				fmt.Fprintf(&b, "%s,%s,%s,%s,%s1,%[6]d - Unit%[6]d,%[7]d - Department%[7]d,%[8]d - Team%[8]d,%[9]s\n",
					p.name, p.id, p.mail, p.role, projects, team/16+1, team/4+1, team+1, c.people[p.supervisor].name)
			}
		}
		if err := writeFile(filepath.Join(dir, "logs", "LDAP", month.Format("2006-01")+".csv"), b.Bytes()); err != nil {
			return err
		}
	}
	return nil
}

func writeFile(path string, content []byte) error {
	return safefile.WriteFile(path, safefile.Content(content))
}
