// Package report turns a score file into one self-contained HTML page for an
// analyst. It reads the scores twice: first to rank the users and choose the
// incidents, then to gather those incidents' rows. The page has a size limit,
// and lists what that made it leave out.
package report

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime/debug"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/store/scorefile"
)

// Options names a report's inputs. Only Scores is required.
type Options struct {
	Scores   string
	Cases    []cases.Case // nil leaves their section out; empty says that there are none
	Verdicts []cases.Verdict
	Labels   func(source, id string) (data.Label, bool)
	Logs     func(context.Context, func([]data.Row) error) error
	People   map[string]data.Person
	// OpenModel is called once the scores have left memory, which a model needs too.
	OpenModel func() (*Model, error)

	Progress io.Writer
}

// limits bounds the page's size and the memory that building it takes.
type limits struct {
	caseBytes, userBytes, incidentBytes, timelineBytes int // of JSON in the page

	incidents    int // summarised
	timelines    int // of those, with their rows
	timelineRows int
	leadingUsers int // whose strongest session comes before all other incidents
}

// These come to 19 MB. The scripts and the evaluation add at most 1.5 MB.
var pageLimits = limits{
	caseBytes: 6_000_000, userBytes: 5_500_000, incidentBytes: 2_500_000, timelineBytes: 5_000_000,
	incidents: 8000, timelines: 2000, timelineRows: 200, leadingUsers: 300,
}

type Report struct{ doc document }

func Build(ctx context.Context, o Options) (*Report, error) { return build(ctx, o, pageLimits) }

type builder struct {
	Options
	limits limits
	model  *Model
	docket *docket
	doc    document
}

func build(ctx context.Context, o Options, l limits) (*Report, error) {
	if info, err := os.Stat(o.Scores); err != nil {
		return nil, err
	} else if !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not an ordinary file; the scores are read twice, so save them to one", o.Scores)
	}
	b := &builder{Options: o, limits: l, docket: newDocket(o.Cases)}
	b.doc = document{File: show(filepath.Base(o.Scores)), HasLogs: o.Logs != nil, Notes: []string{}, Verdicts: o.Verdicts}

	b.progress("ranking the users")
	s, err := b.survey(ctx)
	if err != nil {
		return nil, err
	}
	if err := b.keepScored(s); err != nil {
		return nil, err
	}
	users := b.listUsers(s)
	incidents, chosen := b.choose(s, users)
	if o.OpenModel != nil {
		debug.FreeOSMemory() // native code cannot reuse what Go holds
		if b.model, err = o.OpenModel(); err != nil {
			return nil, err
		}
	}

	b.progress("gathering %d logon sessions", len(incidents))
	if err := b.gather(ctx, chosen); err != nil {
		return nil, err
	}
	if o.Logs != nil {
		b.progress("looking their rows up in the logs")
		if err := b.addDetails(ctx, incidents); err != nil {
			return nil, err
		}
	}
	if b.model != nil {
		if err := b.addModel(ctx, incidents); err != nil {
			return nil, err
		}
	}
	if err := b.listIncidents(incidents, s.rarity); err != nil {
		return nil, err
	}
	if o.Cases != nil {
		b.listCases(users, incidents)
	}
	return &Report{b.doc}, nil
}

// Notes says what the page leaves out, as the page itself does.
func (r *Report) Notes() []string { return r.doc.Notes }

// eachRecord reads the scores, and stops when ctx does.
func (b *builder) eachRecord(ctx context.Context, visit func(*scorefile.Record)) error {
	return scorefile.Each(b.Scores, func(r *scorefile.Record) error {
		visit(r)
		return ctx.Err()
	})
}

func (b *builder) label(r *scorefile.Record) (data.Label, bool) {
	if b.Labels == nil {
		return data.Label{}, false
	}
	return b.Labels(r.Source, r.ID)
}

// english groups thousands.
var english = message.NewPrinter(language.English)

func (b *builder) progress(format string, args ...any) {
	if b.Progress != nil {
		_, _ = english.Fprintf(b.Progress, format+"\n", args...)
	}
}

func (b *builder) note(format string, args ...any) {
	b.doc.Notes = append(b.doc.Notes, english.Sprintf(format, args...))
}
