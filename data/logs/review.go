package logs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"lan/data/activity"
	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// review judges the files as a whole, and says what was assumed or left out.
func (l *Logs) review(ctx context.Context) error {
	p := l.plan
	if len(p.files) == 0 && len(p.notices) > 0 {
		return fmt.Errorf("there is nothing to read: %s", phrase.SomeOf(p.notices))
	} else if len(p.files) == 0 {
		return l.noLogs()
	}
	l.noteKinds()
	var dates stamp.Evidence
	for _, f := range p.files {
		if err := f.dates.Check(); err != nil {
			return fmt.Errorf("%s: %w", f.Name, err)
		}
		// A log that was copied within the season that it covers is cut in two, a year apart.
		if days := f.dates.Yearless; days.Last-days.First > 330*24*3600 && l.options.Exported == "" {
			return fmt.Errorf("%s: its times have no year, and the file's date, %s, does not tell it: give the day of its last row with --exported", f.Name, f.Modified.Format(time.DateOnly))
		}
		if dates.Join(f.dates); f.titles > 0 {
			p.notices = append(p.notices, fmt.Sprintf("%s: ignored %s above the table", f.Name, phrase.Counted(f.titles, "line")))
		}
	}
	const most = 10
	for _, notice := range p.notices[:min(most, len(p.notices))] {
		l.notify("%s", notice)
	}
	if len(p.notices) > most {
		l.notify("the like goes for %s", phrase.Counted(len(p.notices)-most, "other file"))
	}
	if !dates.Proven && dates.Doubtful != "" {
		l.notify("no date shows whether day or month comes first, so %s is read as %s; --date-order mdy or dmy settles it", phrase.Quote(dates.Doubtful), assumedDay(dates.Doubtful))
	}
	if dates.UTC {
		l.notify("times in UTC are read as the company's own hours; --time-zone names its zone")
	}
	if len(l.unread) > 0 {
		l.notify("not read as logs: %s; --mapping can describe such files", phrase.SomeOf(l.unread))
	}
	if days := dates.Yearless; days.Any && l.options.Exported == "" {
		l.notify("times without a year are read as %.10s to %.10s, by their files' dates; --exported settles it", activity.FormatTime(days.First), activity.FormatTime(days.Last))
	}
	l.noteMissing()
	var err error
	if p.identity, err = l.dialect.identityFor(l.tally.accounts, l.notify); err != nil {
		return err
	} else if p.identity != nil {
		l.summary.Domains = p.identity.domains
	}
	return l.nameMailUsers(ctx)
}

func assumedDay(text string) string {
	c := stamp.Clock{Rules: stamp.Rules{AsWritten: true}}
	t, _ := c.Parse(text) // it was read before
	return activity.FormatTime(t)
}

// noteKinds says what was recognised by its content.
func (l *Logs) noteKinds() {
	l.summary.Kinds = map[string][]string{}
	var recognised []string
	for _, f := range l.plan.files {
		kind := f.kind()
		if l.summary.Kinds[kind] = append(l.summary.Kinds[kind], f.Rel); len(l.summary.Kinds[kind]) == 1 && f.mapped != nil && len(f.mapped.Files) == 0 {
			recognised = append(recognised, kind)
		}
	}
	for _, kind := range recognised {
		l.notify("%s reads %s", kind, phrase.SomeOf(l.summary.Kinds[kind]))
	}
}

func (l *Logs) noteMissing() {
	has := func(match func(*logFile) bool) bool { return slices.ContainsFunc(l.plan.files, match) }
	events := has(func(f *logFile) bool { return f.plain && f.source == "" && f.mapped == nil })
	for _, m := range l.dialect.mapping.Sources {
		if names := l.tally.usage.Missing(m); names != nil {
			l.notify("no record of %s has %s: is that spelt right?", m, phrase.SomeOf(names))
		}
		if !events && l.tally.usage[m] == nil && !has(func(f *logFile) bool { return f.mapped == m }) {
			l.notify("found no file for %s (%s); going on without it", m, cmp.Or(phrase.SomeOf(m.Files), "by its match"))
		}
	}
	missing := slices.DeleteFunc(slices.Clone(cert.Logs), func(source string) bool {
		return has(func(f *logFile) bool { return f.source == source || f.mapped != nil })
	})
	if len(missing) > 0 && l.options.Mapping == "" && !events {
		l.notify("found no %s log; going on with the others", strings.Join(missing, " or "))
	}
}

// nameMailUsers finds the users behind r2's and r3's mail, which has only addresses.
func (l *Logs) nameMailUsers(ctx context.Context) error {
	p := l.plan
	i := slices.IndexFunc(p.files, func(f *logFile) bool {
		t, ok := f.decoder.(*csvTable)
		return ok && !t.present.Has(field.User)
	})
	if i < 0 {
		return nil
	}
	if info, err := os.Stat(l.root); err == nil && info.IsDir() {
		files, err := input.List(l.root)
		if err != nil {
			return err
		}
		files = slices.DeleteFunc(files, func(f input.File) bool { return !isDirectoryFile(f.Rel) })
		p.directory.err = errors.Join(p.directory.err, p.directory.readAll(ctx, files, l.dialect.encoding))
	}
	if p.senders = p.directory.users; len(p.senders) == 0 {
		l.notify("%s names no users, so each sender's address stands for one; an LDAP folder beside it would link them", p.files[i].Name)
	} else {
		l.notify("%s names no users, so senders are looked up in LDAP; any other address stands for a user", p.files[i].Name)
	}
	return p.directory.err
}

func (p *readPlan) nameSenders(rows []activity.Row) {
	for i := 0; len(p.senders) > 0 && i < len(rows); i++ {
		if r := &rows[i]; r.PC == "" && r.Source == "email" {
			if user, ok := p.senders[r.User]; ok {
				r.User = user
			}
		}
	}
}
