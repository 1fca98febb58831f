package logs

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/text/encoding"

	"lan/data/activity"
	"lan/data/internal/mapping"
	"lan/internal/preset"
	"lan/internal/text/input"
	"lan/internal/text/stamp"
)

// ReadOptions settles what logs do not say about themselves. The zero value
// reads every CERT release, and the exports that a preset recognises.
type ReadOptions struct {
	Mapping   string // path of a mapping file for a company's own logs
	DateOrder string // "mdy" or "dmy", for dates like 01/02/2010
	Encoding  string // of files without a byte-order mark; UTF-8 if empty
	TimeZone  string // the company's IANA zone, or "as-written"
	FoldNames bool   // read users, PCs and activities in any letter case as the same

	SkipBadRows bool
	Rejects     string // where skipped rows are written; nowhere if empty
	TempDir     string // for sorting; the system's if empty

	Notify func(string) // receives notices and warnings, one at a time

	Preset   string // the one built-in mapping to read by, recognised or not
	Exported string // a date that times without a year do not pass; each file's own if empty
	Aliases  string // path of a CSV file of people's other names

	// Domains are the company's, in which DOMAIN\name and name@domain are the user
	// name. If there are none, logs may show one: see LogSummary.Domains.
	Domains []string

	prepared *dialect
}

// Prepare checks the options and loads what they name. ParseEvent does this
// for each event unless it is given the prepared options.
func (o ReadOptions) Prepare() (ReadOptions, error) {
	d, err := o.dialect()
	o.prepared = d
	return o, err
}

// dialectKey is the part of the options that decides how text becomes rows.
type dialectKey struct {
	mapping, dateOrder, encoding, timeZone string
	foldNames                              bool
	preset, exported, aliases, domains     string
}

// dialect is a dialectKey, loaded. It is never changed afterwards.
type dialect struct {
	key      dialectKey
	clock    stamp.Rules
	encoding encoding.Encoding // nil for UTF-8
	mapping  mapping.File
	aliases  []alias
	identity *identity                // nil without domains or aliases
	sources  func() []*mapping.Source // the mapping's, and then the presets in use
}

func (o ReadOptions) dialect() (*dialect, error) {
	key := dialectKey{o.Mapping, o.DateOrder, o.Encoding, o.TimeZone, o.FoldNames, o.Preset, o.Exported, o.Aliases, strings.Join(o.Domains, ",")}
	if o.prepared != nil && o.prepared.key == key {
		return o.prepared, nil
	}
	d := &dialect{key: key}
	err := d.loadClock()
	if err != nil {
		return nil, err
	}
	if d.encoding, err = input.FindEncoding(o.Encoding); err != nil {
		return nil, err
	}
	if o.Preset != "" && !slices.Contains(preset.Names, o.Preset) {
		return nil, fmt.Errorf("there is no preset %q: choose from %s", o.Preset, strings.Join(preset.Names, ", "))
	}
	if o.Mapping != "" {
		if d.mapping, err = mapping.Read(o.Mapping); err != nil {
			return nil, err
		}
	}
	d.sources = sync.OnceValue(func() []*mapping.Source { // CERT's logs never need the presets compiled
		return slices.DeleteFunc(slices.Concat(d.mapping.Sources, mapping.Presets().Sources), func(s *mapping.Source) bool {
			return s.Preset != "" && key.preset != "" && s.Preset != key.preset
		})
	})
	if o.Aliases != "" {
		if d.aliases, err = readAliases(o.Aliases, d.encoding); err != nil {
			return nil, err
		}
	}
	if key.domains != "" || o.Aliases != "" {
		if d.identity, err = newIdentity(strings.Split(key.domains, ","), d.aliases); err != nil {
			return nil, err
		}
	}
	return d, nil
}

func (d *dialect) loadClock() (err error) {
	if d.clock.Order, err = stamp.ParseOrder(d.key.dateOrder); err != nil {
		return err
	}
	if d.key.exported != "" {
		if d.clock.Latest, err = activity.ParseDate(d.key.exported); err != nil {
			return fmt.Errorf("--exported: %w", err)
		}
	}
	if d.clock.AsWritten = strings.EqualFold(d.key.timeZone, "as-written"); !d.clock.AsWritten {
		d.clock.Company, err = stamp.LoadZone(d.key.timeZone)
	}
	return err
}

// clockFor gives the rules for the times of a source, or of CERT's columns if
// it is nil, in text that was last written to at the given time.
func (d *dialect) clockFor(s *mapping.Source, written time.Time) stamp.Rules {
	const ahead = 2 * 24 * 3600 // covers any zone, and a clock that runs fast
	rules := d.clock
	if s != nil {
		rules = s.Clock(rules)
	}
	if s == nil || s.Version1 {
		rules.Latest = 0
	} else {
		rules.Latest = cmp.Or(rules.Latest, written.Unix()) + ahead
	}
	return rules
}
