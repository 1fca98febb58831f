package logs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path"
	"regexp"

	"lan/data/activity"
	"lan/data/internal/mapping"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// readPlan is what a first look at the logs yields: segments with known ranges
// of time. A plain CSV file is only surveyed for those ranges, and parsed later,
// in place. Anything else is parsed at once, into the spool.
type readPlan struct {
	segments []segment
	spool    *spool

	files     []*logFile
	byName    map[string]*logFile
	tables    map[string]string // the copy mark of each table that is a folder
	release   string            // the CERT release that the files' folders name
	inPlace   map[*logFile][]segment
	notices   []string
	directory directory
	senders   map[string]string // users by address, if some mail names no user
	identity  *identity
	users     nameTable // by their names in the logs
}

func (l *Logs) prepare(ctx context.Context) error {
	if l.plan != nil {
		return nil
	}
	p := &readPlan{spool: &spool{dir: l.options.TempDir, limits: l.limits}, inPlace: map[*logFile][]segment{}, byName: map[string]*logFile{}, tables: map[string]string{}}
	l.plan, l.tally = p, &tally{path: l.options.Rejects, spellings: map[string]string{}, usage: mapping.Usage{}}
	unread := len(l.unread)
	defer func() { l.unread = l.unread[:unread] }()
	l.announce()
	err := runInOrder(ctx, l.workers, func(ctx context.Context, submit func(rowJob) error) error {
		for _, file := range l.files {
			if err := file.Visit(ctx, l.wantMember, func(f input.Opened) error { return l.scan(f, l.insist && f.Rel == file.Rel, submit) }); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	if err := l.review(ctx); err != nil {
		return err
	}
	if err := l.spoolDisorder(ctx); err != nil {
		return err
	}
	spooled, err := p.spool.finish(ctx, l.workers)
	p.segments = append(p.segments, spooled...)
	return err
}

// announce explains the wait for a large download.
func (l *Logs) announce() {
	for _, f := range l.files {
		if size := f.Info.Size(); size > 100<<20 && input.UnpackedName(f.Rel) != f.Rel {
			l.Notify(fmt.Sprintf("unpacking %s (%d MB) before the first row; that can take minutes", phrase.Printable(f.Path), size>>20))
		}
	}
}

// scan submits a file's chunks to be surveyed or spooled.
func (l *Logs) scan(open input.Opened, insist bool, submit func(rowJob) error) error {
	p := l.plan
	if !open.Named && isDirectoryFile(open.Rel) && certSource(open.Rel) == "" && l.dialect.claimants(open.Rel) == nil {
		// An archive is read once, so its staff list is taken in passing. Whether
		// it is needed, or sound, matters only in nameMailUsers.
		p.directory.err = errors.Join(p.directory.err, p.directory.read(open, l.dialect.encoding))
		return nil
	}
	f, text, err := l.open(open, insist)
	switch {
	case errors.Is(err, errUnknown), err != nil && f != nil && !f.plain && !f.claimed && !insist:
		l.noteUnread(open.Rel)
		return nil
	case errors.Is(err, errEmpty):
		p.notices = append(p.notices, open.Name+" is empty")
		return nil
	case err != nil:
		return err
	}
	if err := p.admit(f); err != nil {
		return err
	}
	job := l.spoolJob
	if _, ok := f.decoder.(*csvTable); ok && open.Path != "" && text.Verbatim {
		job = l.surveyJob
	}
	err = f.decoder.split(text, l.limits.chunk, func(c input.Chunk) error {
		return submit(func(w *rowWorker) (func() error, error) {
			defer c.Release()
			return job(w, f, c)
		})
	})
	if err != nil {
		return fmt.Errorf("%s: %w", f.Name, err)
	}
	return nil
}

var releaseFolder = regexp.MustCompile(`^r\d(\.\d)?$`)

// admit refuses a log that is there twice, and a mix of CERT releases.
func (p *readPlan) admit(f *logFile) error {
	name := input.UnpackedName(f.Rel)
	if other := p.byName[name]; other != nil && other.Rel != f.Rel {
		return fmt.Errorf("%s and %s seem to be the same log: move one of them away", other.Name, f.Name)
	}
	p.byName[name] = f
	if folder := path.Base(path.Dir(f.Rel)); releaseFolder.MatchString(folder) {
		if p.release != "" && p.release != folder {
			return fmt.Errorf("%s and the logs of %s belong to different releases: name the folder or archive of one", f.Name, p.release)
		}
		p.release = folder
	}
	f.copy = copyMark(len(p.files))
	if f.Table != "" { // its parts are one copy of the log
		f.copy = cmp.Or(p.tables[f.Table], f.copy)
		p.tables[f.Table] = f.copy
	}
	p.files = append(p.files, f)
	return nil
}

func (l *Logs) spoolJob(w *rowWorker, f *logFile, chunk input.Chunk) (then func() error, err error) {
	batch, err := l.parse(w, f, chunk)
	return func() error {
		f.dates.Join(batch.dates)
		return l.spoolBatch(batch)
	}, err
}

func (l *Logs) spoolBatch(batch *rowBatch) error {
	if err := l.account(&batch.chunkNotes); err != nil {
		return err
	}
	return l.plan.spool.add(batch)
}

func (l *Logs) surveyJob(_ *rowWorker, f *logFile, chunk input.Chunk) (then func() error, err error) {
	times, dates, doubt := f.decoder.(*csvTable).survey(chunk, l.dialect.clockFor(f.mapped, f.Modified))
	if doubt { // fail now, not hours into the run
		batch, err := l.parse(newRowWorker(), f, chunk)
		if err != nil {
			return nil, err
		}
		batch.release()
	}
	place, size := chunk, len(chunk.Text())
	place.Buffer = nil
	s := segment{floor: activity.Row{Time: times.First, Activity: "Logon"}, last: times.Last, size: size,
		load: func(w *rowWorker) (*rowBatch, error) { return l.loadInPlace(w, f, place, size, times) }}
	if !times.Any {
		s.size = 0 // it has no row to hold
	}
	return func() error {
		f.dates.Join(dates)
		l.plan.inPlace[f] = append(l.plan.inPlace[f], s)
		return nil
	}, nil
}

func (l *Logs) loadInPlace(w *rowWorker, f *logFile, chunk input.Chunk, size int, times stamp.Span) (*rowBatch, error) {
	file, err := os.Open(f.Path) // each time, since there may be thousands of logs
	if err != nil {
		return nil, err
	}
	chunk.Buffer = input.ChunkBuffer(size)
	defer chunk.Release()
	_, err = file.ReadAt(*chunk.Buffer, chunk.Offset)
	if err = errors.Join(err, file.Close()); err != nil {
		return nil, fmt.Errorf("%s changed or failed while it was being read (%w): read a copy of it", f.Name, err)
	}
	batch, err := l.parse(w, f, chunk)
	if err != nil {
		return nil, err
	}
	if n := len(batch.order); n > 0 && (batch.order[0].Time < times.First || batch.order[n-1].Time > times.Last) {
		return nil, fmt.Errorf("%s changed while it was being read: read a copy of it", f.Name)
	}
	return batch, nil
}

// spoolDisorder leaves in place the files whose segments can be merged within
// the limit, the most orderly first, and sorts the others on disk.
func (l *Logs) spoolDisorder(ctx context.Context) error {
	p := l.plan
	var all, disordered []segment
	for _, f := range p.files {
		all = append(all, p.inPlace[f]...)
		if own := p.inPlace[f]; peakOverlap(own) > l.limits.overlap/8 {
			disordered = append(disordered, own...)
		} else {
			p.segments = append(p.segments, own...)
		}
	}
	p.inPlace = nil
	if peakOverlap(all) <= l.limits.overlap {
		p.segments = all
		return nil
	}
	if peakOverlap(p.segments) > l.limits.overlap {
		p.segments, disordered = nil, all
	}
	l.notify("the logs are far from time order, so they are sorted on disk first")
	return loadInOrder(ctx, l.workers, disordered, func(_ int, batch *rowBatch) error { return l.spoolBatch(batch) })
}
