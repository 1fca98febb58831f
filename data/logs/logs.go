// Package logs finds, decodes and merges activity logs, and reads live events.
package logs

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"lan/data/activity"
	"lan/internal/prefetch"
	"lan/internal/store/safefile"
	"lan/internal/text/input"
)

// MaxLine is the most bytes that one row of a log may take.
const MaxLine = input.MaxLine

// readerVersion changes whenever the same files come to give other rows.
const readerVersion = 2

// Logs is a set of logs that can be read, in order of time, any number of
// times. It is for one goroutine at a time.
type Logs struct {
	root       string
	options    ReadOptions
	dialect    *dialect
	limits     memoryLimits
	files      []input.File
	unread     []string // tables in the folder that are no logs
	recognised bool     // some file was known by its content
	insist     bool     // the files are read by --preset even if it does not recognise them
	print      string

	workers []*rowWorker
	plan    *readPlan
	tally   *tally // until the first pass is complete
	summary LogSummary
}

// Open finds the logs in a folder, an archive or a single file. They are
// first read by Each.
func Open(root string, o ReadOptions) (*Logs, error) {
	d, err := o.dialect()
	if err != nil {
		return nil, err
	}
	if err := checkRejectsPath(o.Rejects); err != nil {
		return nil, err
	}
	all, err := input.List(root)
	if err != nil {
		return nil, fmt.Errorf("opening the logs: %w", err)
	}
	l := &Logs{root: root, options: o, dialect: d, limits: defaultLimits}
	if l.choose(all); len(l.files) == 0 {
		return nil, l.noLogs()
	}
	if l.print, err = l.fingerprint(all); err != nil {
		return nil, err
	}
	for range workerCount() {
		l.workers = append(l.workers, newRowWorker())
	}
	return l, nil
}

// Each passes every row to use, a chunk at a time, ordered by time and then
// with logons first, logoffs last, and by source and id. The next chunks are
// parsed meanwhile. use runs on the caller's goroutine, and may keep a row's
// strings but not the slice. ID, Object, To and From share their memory with
// other rows', so clone those that are kept for long.
func (l *Logs) Each(ctx context.Context, use func(rows []activity.Row) error) error {
	if l.workers == nil {
		return errors.New("the logs are closed")
	}
	err := l.prepare(ctx)
	if err == nil {
		err = l.deliver(ctx, use)
	}
	if l.tally == nil {
		return err
	}
	if err == nil {
		err = l.conclude()
	}
	if err != nil { // the next call must count afresh
		err = errors.Join(err, l.reset())
	}
	return err
}

// deliver merges on another goroutine, a few chunks ahead of use.
func (l *Logs) deliver(ctx context.Context, use func([]activity.Row) error) error {
	const chunkRows, chunkBytes = 4096, 8 << 20
	return prefetch.Each(ctx, func(ctx context.Context, pass func([]activity.Row) ([]activity.Row, error)) error {
		var rows []activity.Row
		repeats := l.plan.repeatFilter()
		size := 0
		err := mergeSegments(ctx, l.workers, l.plan.segments, l.account, func(r *activity.Row) (err error) {
			if !repeats.admit(r, rows) {
				return nil
			}
			if len(rows) == chunkRows || size >= chunkBytes {
				rows, err = pass(rows)
				rows, size = slices.Grow(rows, chunkRows), 0
			}
			if l.tally != nil {
				l.tally.count(r)
			}
			rows, size = append(rows, *r), size+rowSize(r)
			return err
		})
		repeats.report(l.tally)
		if err == nil && len(rows) > 0 {
			_, err = pass(rows)
		}
		return err
	}, func(rows []activity.Row) error {
		l.plan.nameSenders(rows)
		l.plan.identity.rename(rows, &l.plan.users)
		return use(rows)
	})
}

func (l *Logs) account(notes *chunkNotes) error {
	defer func() { *notes = chunkNotes{} }() // the batch may wait long for its turn
	if l.tally == nil {
		return nil
	}
	return l.tally.add(notes)
}

// conclude ends the first complete pass.
func (l *Logs) conclude() error {
	t := l.tally
	if err := t.commit(); err != nil {
		return err
	}
	if t.rows == 0 && t.rejected > 0 && len(t.leftOut) == 0 {
		return fmt.Errorf("every row is bad (%d in all); one is %s line %d: %w", t.rejected, t.firstBad.file, t.firstBad.line, t.firstBad.cause)
	}
	t.report(l.notify)
	l.summary.Rows, l.summary.Rejected, l.summary.Ignored = t.rows, t.rejected, t.blank+t.headers+t.comments
	l.summary.LeftOut = t.leftOut
	l.tally = nil
	return nil
}

func (l *Logs) notify(format string, args ...any) {
	if notice := fmt.Sprintf(format, args...); !slices.Contains(l.summary.Notices, notice) {
		l.summary.Notices = append(l.summary.Notices, notice)
		l.Notify(notice)
	}
}

// Notify passes a notice on as the options ask. It is for whoever reads a
// stored copy of the rows in place of the logs.
func (l *Logs) Notify(notice string) {
	if l.options.Notify != nil {
		l.options.Notify(notice)
	}
}

// Options returns the options that the logs were opened with.
func (l *Logs) Options() ReadOptions { return l.options }

// Summary is complete once Each has read all rows.
func (l *Logs) Summary() LogSummary { return l.summary }

func (l *Logs) reset() (err error) {
	l.tally.discard()
	if l.plan != nil {
		err = safefile.Close(l.plan.spool.file)
	}
	l.plan, l.tally = nil, nil
	return err
}

// Close frees the disk space used for sorting. It may be called twice.
func (l *Logs) Close() error {
	l.workers = nil
	return l.reset()
}
