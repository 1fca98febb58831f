package logs

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"lan/data/activity"
	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/data/internal/mapping"
	"lan/internal/text/input"
	"lan/internal/text/safetext"
)

// ParseEvent reads a live event that gives one row: see ParseEvents.
func ParseEvent(event []byte, o ReadOptions) (activity.Row, error) {
	rows, leftOut, err := ParseEvents(event, o)
	switch {
	case err != nil:
		return activity.Row{}, err
	case len(rows) == 0:
		return activity.Row{}, fmt.Errorf("the event is left out: %s", strings.Join(slices.Compact(leftOut), ", "))
	case len(rows) > 1:
		return activity.Row{}, fmt.Errorf("the event gives %d rows, which ParseEvents can return", len(rows))
	}
	return rows[0], nil
}

// ParseEvents reads a live event, and gives the rows that the same record gives
// in a file, and a reason for each row that is left out on purpose.
//
// An event is a JSON object with "source" and that log's columns, in CERT's form
// or the mapping's. It needs no "source" if a preset or just one of the mapping's
// sources fits it, and may then also be a line of text, or a wrapper of several
// records. It is safe for concurrent use.
func ParseEvents(event []byte, o ReadOptions) (rows []activity.Row, leftOut []string, err error) {
	rows, idless, leftOut, err := ParseDelivered(event, o)
	var own Delivery
	for _, i := range idless {
		own.Number(&rows[i])
	}
	return rows, leftOut, err
}

// ParseDelivered is ParseEvents for one of several events that came together. It
// lists the rows that have no id of their own, for a [Delivery] to number.
func ParseDelivered(event []byte, o ReadOptions) (rows []activity.Row, idless []int, leftOut []string, err error) {
	d, err := o.dialect()
	if err != nil {
		return nil, nil, nil, err
	}
	if len(event) > MaxLine {
		return nil, nil, nil, input.TooLong(MaxLine)
	}
	w := eventWorkers.Get().(*eventWorker)
	defer eventWorkers.Put(w)
	if w.file.dialect != d { // its tables of names hold other spellings
		w.rowWorker, w.users, w.file = rowWorker{records: w.records}, nil, logFile{dialect: d, plain: true}
	}
	w.fresh, w.file.Modified = nil, time.Now()
	w.reader = newRowReader(&w.rowWorker, &w.file)
	r := &w.reader
	r.live = true
	if err := r.addLive(strings.TrimPrefix(input.ViewString(event), "\ufeff")); err != nil {
		return nil, nil, nil, err
	}
	if err := r.clock.Seen.Check(); err != nil {
		return nil, nil, nil, err
	}
	d.identity.rename(r.rows, &w.users)
	return r.rows, r.idless, r.leftOut, nil
}

// eventWorker is what one live event leaves to the next.
type eventWorker struct {
	rowWorker
	users  nameTable
	file   logFile
	reader rowReader
}

var eventWorkers = sync.Pool{New: func() any { return new(eventWorker) }}

// unfitError is the error of an event that no source fits.
type unfitError struct{ error }

func (r *rowReader) addLive(text string) error {
	rec, err := r.records.Object(text)
	if err == nil {
		err = r.addEvent(rec)
	} else if !strings.HasPrefix(strings.TrimSpace(text), "{") {
		err = r.addUnnamed(mapping.Record{Line: text}, err)
	}
	if err == nil || !errors.As(err, new(unfitError)) {
		return err
	}
	for _, wrapper := range input.Wrappers(text) {
		if wrapper == nil && !strings.HasPrefix(strings.TrimSpace(text), "[") {
			continue
		}
		r.rows, r.idless, r.leftOut = nil, nil, nil
		var empty []string
		inner := documentOf(text, wrapper)(func(chunk input.Chunk) error {
			defer chunk.Release()
			for record := range chunk.Records {
				if record.Problem != nil {
					empty = append(empty, record.Problem.Error())
				} else if err := (jsonLines{}).decode(r, record.Text); err != nil {
					return err
				}
			}
			return nil
		})
		if len(r.rows)+len(r.leftOut) > 0 { // these are the records
			r.leftOut = append(r.leftOut, empty...)
			return inner
		}
	}
	return err
}

// addEvent reads an object by the source that it names, or else by the one that fits it.
func (r *rowReader) addEvent(rec mapping.Record) error {
	others, err := mapping.ReadCERT(rec.JSON, &r.raw)
	has, name, id := r.raw.Present.Has, cert.Source(r.raw.Values[field.Source]), r.raw.Values[field.ID]
	replayed := has(field.Date) && has(field.User) && has(field.PC) // AppendEvent writes these for a row of any source
	var named []*mapping.Source
	var fallback *mapping.Source
	for _, s := range r.file.dialect.mapping.Sources {
		switch {
		case s.Name != name:
		case !s.Version1:
			named = append(named, s)
		case r.records.Bind(s, rec) && r.records.Identifies():
			return r.addWithID(s, id)
		default:
			fallback = s
		}
	}
	if fallback != nil && !replayed {
		r.records.Bind(fallback, rec)
		return r.addWithID(fallback, id)
	}
	if named != nil && (!replayed || others > 0 || id == "") {
		if s := r.records.Pick(named, rec, false); s != nil {
			return r.addRows(s)
		} else if s = named[0]; !replayed && s.Match == "" && r.records.Bind(s, rec) {
			return r.addRows(s)
		}
	}
	rows := len(r.rows)
	if err == nil && (name != "" || replayed) {
		if err = r.add(nil); err == nil {
			return nil
		}
	}
	if r.rows = r.rows[:rows]; replayed && name != "" && id != "" {
		return err
	} else if name == "" && !replayed {
		err = errNoSource
	}
	return r.addUnnamed(rec, err)
}

var errNoSource = errors.New(`"source" is missing, and no preset or mapping fits the event: name its log, as in "source": "http"`)

// addWithID adds a row of a version 1 source, which takes the event's own id if it has no column for one.
func (r *rowReader) addWithID(s *mapping.Source, id string) error {
	return r.records.Rows(&r.raw, func(string) error {
		if s.Column(field.ID) == "" {
			r.raw.Values[field.ID] = id
		}
		return r.add(s)
	})
}

// addUnnamed recognises a record by its content, or else gives the error that it had.
func (r *rowReader) addUnnamed(rec mapping.Record, unfit error) error {
	d, id, unnamed := r.file.dialect, r.raw.Values[field.ID], r.raw.Values[field.Source] == ""
	own, sources := d.mapping.Sources, d.sources()
	// Sources without a match are told apart by their columns, so several may fit.
	var loose []*mapping.Source
	for i, s := range own {
		if s.Match == "" && unnamed && r.records.Pick(own[i:i+1], rec, false) != nil && r.records.HasUser() {
			loose = append(loose, s)
		}
	}
	if len(own) > 0 {
		sources = slices.DeleteFunc(slices.Clone(sources), func(s *mapping.Source) bool { return s.Match == "" && !slices.Contains(loose, s) })
	}
	s := r.records.Pick(sources, rec, false)
	if s == nil && d.key.preset != "" {
		s = r.records.Pick(d.sources()[len(own):], rec, true)
	}
	if s == nil {
		if unfit = r.unfit(rec, unfit); unfit == nil || unfit == errComment {
			return unfit
		}
		return unfitError{unfit}
	}
	if i := slices.IndexFunc(loose, func(other *mapping.Source) bool { return other.Name != s.Name }); i >= 0 && s.Match == "" {
		return fmt.Errorf(`the event fits %s and %s: name one as its "source"`, s, loose[i])
	}
	if s.Version1 {
		return r.addWithID(s, id)
	}
	return r.addRows(s)
}

// AppendEvent appends a row as a live event, without a line end.
func AppendEvent(dst []byte, r activity.Row) []byte {
	dst = safetext.AppendJSON(append(dst, `{"source":`...), r.Source)
	text := func(f field.Field, value string) { dst = safetext.AppendJSON(appendKey(dst, f), value) }
	text(field.ID, r.ID)
	text(field.Date, activity.FormatTime(r.Time))
	text(field.User, r.User)
	text(field.PC, r.PC)
	text(field.Activity, r.Activity)
	switch {
	case r.Source == "http":
		text(field.URL, r.Object)
	case r.Source == "file":
		text(field.Filename, r.Object)
	case r.Object != "":
		text(field.Object, r.Object)
	}
	if r.Source == "email" || r.To != "" || r.From != "" || r.Attachments != 0 {
		text(field.To, r.To)
		text(field.From, r.From)
		dst = strconv.AppendInt(appendKey(dst, field.Size), r.Size, 10)
		dst = strconv.AppendInt(appendKey(dst, field.Attachments), int64(r.Attachments), 10)
	} else if r.Size != 0 {
		dst = strconv.AppendInt(appendKey(dst, field.Size), r.Size, 10)
	}
	if r.Source == "file" || r.ToRemovable || r.FromRemovable {
		dst = strconv.AppendBool(appendKey(dst, field.ToRemovable), r.ToRemovable)
		dst = strconv.AppendBool(appendKey(dst, field.FromRemovable), r.FromRemovable)
	}
	for f := field.FirstDetail; f < field.Count; f++ {
		if value := *f.In(&r); value != "" {
			text(f, value)
		}
	}
	return append(dst, '}')
}

func appendKey(dst []byte, f field.Field) []byte {
	return append(append(append(dst, `,"`...), f.String()...), `":`...)
}
