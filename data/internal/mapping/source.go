package mapping

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/expr-lang/expr/vm"
	"golang.org/x/text/encoding"
	"golang.org/x/text/unicode/norm"

	"lan/data/activity"
	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// keys is an entry of a mapping file, as written.
type keys struct {
	Name       string            `yaml:"name"`
	Files      list              `yaml:"files"`
	Header     []string          `yaml:"header"`
	Columns    map[string]list   `yaml:"columns"`
	Activity   string            `yaml:"activity"`
	Activities map[string]string `yaml:"activities"`
	TimeFormat string            `yaml:"time_format"`
	TimeZone   string            `yaml:"time_zone"`
	DateOrder  string            `yaml:"date_order"`
	Encoding   string            `yaml:"encoding"`

	version2Keys `yaml:",inline"`
}

type version2Keys struct {
	Match     string     `yaml:"match"`
	Pattern   string     `yaml:"pattern"`
	Separator string     `yaml:"separator"`
	Unnamed   list       `yaml:"unnamed"`
	Within    list       `yaml:"within"`
	Each      string     `yaml:"each"`
	None      list       `yaml:"none"`
	Let       orderedMap `yaml:"let"`
	LeaveOut  orderedMap `yaml:"leave_out"`
	Distinct  list       `yaml:"distinct"`
	TimeStart string     `yaml:"time_start"`
	Deeds     orderedMap `yaml:"deeds"`
	IDRoles   list       `yaml:"id_roles"`
}

// Source describes one kind of record.
type Source struct {
	keys `yaml:",inline"`

	Preset   string            `yaml:"-"` // that it belongs to, if any
	Version1 bool              `yaml:"-"` // nothing is left out, and users and ids stay as written
	Charset  encoding.Encoding `yaml:"-"` // nil if it states none

	clock     stamp.Rules
	types     map[string]activity.Type // by the log's own word, in lower case
	deeds     deedTable
	pattern   *regexp.Regexp
	separator byte

	slots    []*slot          // every column, and every value that is computed from columns
	named    map[string]*slot // columns and "let"
	roles    [field.Count]*slot
	each     *slot
	distinct []*slot
	idRoles  field.Set // of which a row's digest is made
	match    *vm.Program
	filters  []*vm.Program // one for each of LeaveOut
}

func (s *Source) compile() (err error) {
	if s.Name = cert.Source(strings.TrimSpace(s.Name)); s.Name == "" {
		return errors.New(`it has no "name"`)
	}
	if s.Version1 && !reflect.ValueOf(s.version2Keys).IsZero() {
		return errVersion1
	}
	if len(s.Files) == 0 && s.Match == "" {
		s.Files = list{s.Name + ".*"}
	}
	for _, pattern := range s.Files {
		if _, err := path.Match(pattern, ""); err != nil {
			return fmt.Errorf("the file pattern %s is malformed", phrase.Quote(pattern))
		}
	}
	if s.None == nil && !s.Version1 {
		s.None = list{"-"}
	}
	if s.Charset, err = input.FindEncoding(s.Encoding); err != nil {
		return err
	} else if s.Charset == nil && s.Encoding != "" {
		s.Charset = encoding.Nop // UTF-8, whatever the flag says
	}
	s.named = map[string]*slot{}
	for _, step := range []func() error{s.compileValues, s.compileRoles, s.compileLines, s.compileTypes, s.compileDeeds, s.compileClock} {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

var errVersion1 = errors.New(`it uses what version 1 lacks: start the file with "version: 2"`)

func (s *Source) compileValues() (err error) {
	for _, let := range s.Let {
		if s.named[let.key], err = s.value(let.value); err != nil {
			return fmt.Errorf("let %s: %w", phrase.Quote(let.key), err)
		}
	}
	if s.Match != "" {
		if s.match, err = s.expression(s.Match, true); err != nil {
			return fmt.Errorf("match: %w", err)
		}
	}
	for _, reason := range s.LeaveOut {
		filter, err := s.expression(strings.Join(reason.value, " || "), true)
		if err != nil {
			return fmt.Errorf("leave_out %s: %w", phrase.Quote(reason.key), err)
		}
		s.filters = append(s.filters, filter)
	}
	for _, name := range s.Distinct {
		s.distinct = append(s.distinct, s.column(name))
	}
	if s.Each != "" {
		s.each = s.column(s.Each)
	}
	return nil
}

func role(name string) (field.Field, error) {
	f := field.Named(name)
	if f == field.None || f == field.Source {
		return f, fmt.Errorf("unknown column role %s: the roles are %s", phrase.Quote(name), field.Roles())
	}
	return f, nil
}

func (s *Source) compileRoles() error {
	if len(s.IDRoles) == 0 {
		s.idRoles = ^field.Set(0)
	}
	for _, name := range s.IDRoles {
		f, err := role(name)
		if err != nil {
			return fmt.Errorf("id_roles: %w", err)
		}
		s.idRoles.Add(f)
	}
	for _, name := range slices.Sorted(maps.Keys(s.Columns)) {
		f, err := role(name)
		if err != nil {
			return err
		}
		if s.roles[f], err = s.value(s.Columns[name]); err != nil {
			return fmt.Errorf("the role %s: %w", phrase.Quote(name), err)
		}
	}
	switch {
	case cmp.Or(s.roles[field.Time], s.roles[field.Date]) == nil || s.roles[field.User] == nil:
		return errors.New(`"columns" must name at least time and user`)
	case s.roles[field.Activity] == nil && (s.Activity == "" || len(s.Activities) > 0):
		return errors.New(`name the activity's column under "columns", or give every row one "activity"`)
	}
	return nil
}

func (s *Source) compileLines() (err error) {
	separator := cmp.Or(map[string]string{"space": " ", "tab": "\t"}[s.Separator], s.Separator)
	switch {
	case s.Pattern != "" && (separator != "" || s.Header != nil):
		return errors.New(`a "pattern" names its own columns, and takes no "separator" or "header"`)
	case s.Pattern != "":
		if s.pattern, err = regexp.Compile(strings.TrimSpace(s.Pattern)); err != nil {
			return fmt.Errorf("pattern: %w", err)
		}
	case len(separator) > 1 || separator != "" && len(s.Header) == 0:
		return errors.New(`"separator" is space, tab or one character, and needs "header" to name the columns`)
	case separator != "":
		s.separator = separator[0]
	}
	return nil
}

func (s *Source) compileTypes() error {
	s.types = map[string]activity.Type{}
	for _, word := range slices.Sorted(maps.Keys(s.Activities)) {
		key, t := folded(word), parseType(s.Activities[word])
		if other, twice := s.types[key]; t.Activity == "" || twice && other != t {
			return fmt.Errorf("the activity %s must be given one name", phrase.Quote(word))
		}
		s.types[key] = t
	}
	return nil
}

func (s *Source) compileClock() (err error) {
	if f := s.TimeFormat; f != "" && (!strings.Contains(f, "06") && (s.Version1 || !strings.Contains(f, "04")) || strings.Contains(f, "MST")) {
		return fmt.Errorf("time_format %s must spell the moment 2006-01-02 15:04:05 -0700, with no zone name, and in version 1 with its year", phrase.Quote(f))
	}
	if s.clock.Order, err = stamp.ParseOrder(s.DateOrder); err != nil {
		return err
	}
	if s.TimeStart != "" {
		start, err := activity.ParseDate(s.TimeStart)
		if s.clock.Start = &start; err != nil {
			return fmt.Errorf("time_start: %w", err)
		}
	}
	s.clock.Written, err = stamp.LoadZone(s.TimeZone)
	return err
}

// Clock adds what the source says about its times to the general rules.
func (s *Source) Clock(rules stamp.Rules) stamp.Rules {
	rules.Foreign, rules.Layout, rules.Written, rules.Start = true, s.TimeFormat, s.clock.Written, s.clock.Start
	if s.DateOrder != "" {
		rules.Order = s.clock.Order
	}
	return rules
}

// folded is a log's word in one spelling: in lower case, with each accent joined to its letter.
func folded(word string) string { return norm.NFC.String(strings.ToLower(strings.TrimSpace(word))) }

// parseType reads "Logon", or "http/WWW Visit" for a row that belongs to another source.
func parseType(text string) activity.Type {
	text = strings.TrimSpace(text)
	if source, name, ok := strings.Cut(text, "/"); ok && slices.Contains(cert.Logs, source) {
		return activity.Type{Source: source, Activity: strings.TrimSpace(name)}
	}
	return activity.Type{Activity: text}
}

// TypeOf translates the log's own word for an activity, if the mapping does.
func (s *Source) TypeOf(word string) (activity.Type, bool) {
	if t, ok := s.types[folded(word)]; ok {
		return t, true
	}
	return parseType(s.Activity), s.Activity != ""
}

// Claims matches patterns against the end of a file's path, compressed or not, in any case.
func (s *Source) Claims(rel string) bool {
	parts := strings.Split(strings.ToLower(rel), "/")
	for _, pattern := range s.Files {
		tail := path.Join(parts[max(0, len(parts)-1-strings.Count(pattern, "/")):]...)
		names := []string{tail, input.UnpackedName(tail)}
		if !s.Version1 {
			names = append(names, input.UnrotatedName(tail))
		}
		for _, name := range names {
			if ok, _ := path.Match(strings.ToLower(pattern), name); ok {
				return true
			}
		}
	}
	return false
}

// Column is the name of the column that fills a role, if just one does.
func (s *Source) Column(f field.Field) string {
	if s.roles[f] == nil {
		return ""
	}
	return s.roles[f].name
}

// TimeColumn names, for messages, where the source finds a row's time.
func (s *Source) TimeColumn() string {
	return cmp.Or(s.roles[field.Time], s.roles[field.Date]).String()
}

// ReadsLines says that the source's records are lines of text, which it cuts itself.
func (s *Source) ReadsLines() bool { return s.pattern != nil || s.separator != 0 }

// Uses says whether the source looks up a column of this name.
func (s *Source) Uses(column string) bool {
	return slices.ContainsFunc(s.slots, func(v *slot) bool { return strings.EqualFold(v.name, column) })
}

// String names the source in messages.
func (s *Source) String() string {
	if s.Preset != "" {
		return "the preset " + s.Preset
	}
	return "the mapping's source " + phrase.Quote(s.Name)
}
