// Package progress shows how far a long job is, with its rate and time left: as
// a bar on a terminal, and as an occasional line in a log.
package progress

import (
	"fmt"
	"io"
	"os"
	"sync"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/term"
)

const logEvery = 10 * time.Second

// Meter follows one job. It is safe for concurrent use.
type Meter struct {
	mutex         sync.Mutex
	out           io.Writer
	bar           *progressbar.ProgressBar
	job, unit     string
	done, total   int
	started, told time.Time
}

// Start begins a job of `total` units.
func Start(out io.Writer, job string, total int, unit string) *Meter {
	m := &Meter{out: out, job: job, unit: unit, total: total, started: time.Now(), told: time.Now()}
	if file, ok := out.(*os.File); ok && total > 0 && term.IsTerminal(int(file.Fd())) {
		m.bar = progressbar.NewOptions(total,
			progressbar.OptionSetWriter(out), progressbar.OptionSetDescription(job), progressbar.OptionSetWidth(20),
			progressbar.OptionShowIts(), progressbar.OptionSetItsString(unit), progressbar.OptionThrottle(200*time.Millisecond),
			progressbar.OptionClearOnFinish())
	}
	return m
}

// Add counts units as done. A failure to show progress does not stop the job.
func (m *Meter) Add(units int) {
	m.mutex.Lock()
	defer m.mutex.Unlock()
	m.done += units
	if m.bar != nil {
		_ = m.bar.Add(units)
	} else if time.Since(m.told) >= logEvery && m.done > 0 {
		m.told = time.Now()
		rate := float64(m.done) / time.Since(m.started).Seconds()
		_, _ = fmt.Fprintf(m.out, "%s: %d of %d %s, %.0f a second, %s left\n",
			m.job, m.done, m.total, m.unit, rate, time.Duration(float64(m.total-m.done)/rate)*time.Second)
	}
}

// Close takes the bar off the terminal.
func (m *Meter) Close() {
	if m.bar != nil {
		_ = m.bar.Clear()
	}
}
