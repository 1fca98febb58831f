// Package field lists the meanings that a column or a JSON key can have.
package field

import (
	"fmt"
	"math/bits"
	"strings"
	"unicode/utf8"
	"unsafe"

	"lan/data/activity"
	"lan/internal/text/phrase"
)

// Field is a meaning that a column or a JSON key can have.
type Field uint8

const (
	None Field = iota
	Source
	ID
	Date
	Time
	User
	PC
	Activity
	URL
	Filename
	Object
	To
	CC
	BCC
	From
	Size
	Attachments
	ToRemovable
	FromRemovable
	Outcome
	Address
	Country
	Agent
	Application
	Deed
	Resource
	Owner
	Party
	Relation
	Count
)

// FirstDetail is the first of the details: optional texts of a row, which are
// read, stored, ordered and replayed by their line in the table alone. Stored
// rows number them, so a new one goes last.
const FirstDetail = FromRemovable + 1

// table has each field's name: CERT's, if CERT has such a column.
var table = [Count]struct {
	name  string
	place uintptr                      // of a detail, in a Row
	clean func(string) (string, error) // gives a detail's one spelling, if it has several
}{
	Source: {name: "source"}, ID: {name: "id"}, Date: {name: "date"}, Time: {name: "time"},
	User: {name: "user"}, PC: {name: "pc"}, Activity: {name: "activity"},
	URL: {name: "url"}, Filename: {name: "filename"}, Object: {name: "object"},
	To: {name: "to"}, CC: {name: "cc"}, BCC: {name: "bcc"}, From: {name: "from"},
	Size: {name: "size"}, Attachments: {name: "attachments"},
	ToRemovable: {name: "to_removable_media"}, FromRemovable: {name: "from_removable_media"},

	Outcome:     {"outcome", unsafe.Offsetof(activity.Row{}.Outcome), cleanOutcome},
	Address:     {"address", unsafe.Offsetof(activity.Row{}.Address), cleanAddress},
	Country:     {"country", unsafe.Offsetof(activity.Row{}.Country), cleanCountry},
	Agent:       {"agent", unsafe.Offsetof(activity.Row{}.Agent), nil},
	Application: {"application", unsafe.Offsetof(activity.Row{}.Application), nil},
	Deed:        {"deed", unsafe.Offsetof(activity.Row{}.Deed), cleanDeed},
	Resource:    {"resource", unsafe.Offsetof(activity.Row{}.Resource), nil},
	Owner:       {"owner", unsafe.Offsetof(activity.Row{}.Owner), nil},
	Party:       {"party", unsafe.Offsetof(activity.Row{}.Party), cleanParty},
	Relation:    {"relation", unsafe.Offsetof(activity.Row{}.Relation), cleanRelation},
}

func (f Field) String() string { return table[f].name }

// In is the place of a detail in a row. It is called for every row, hence an offset and no function.
func (f Field) In(r *activity.Row) *string {
	return (*string)(unsafe.Add(unsafe.Pointer(r), table[f].place))
}

// Clean gives a detail's value as rows hold it. All but a path and a list of parties are cut to MaxName bytes.
func (f Field) Clean(text string) (string, error) {
	if !utf8.ValidString(text) {
		return "", NotUTF8(text)
	}
	if f != Resource && f != Party {
		text = strings.ToValidUTF8(text[:min(len(text), MaxName)], "")
	}
	text = strings.TrimSpace(text)
	if clean := table[f].clean; clean != nil && text != "" {
		return clean(text)
	}
	return text, nil
}

// Details is the set of those that a row has.
func Details(r *activity.Row) (has Set) {
	for f := FirstDetail; f < Count; f++ {
		if *f.In(r) != "" {
			has.Add(f)
		}
	}
	return has
}

// Roles lists the fields that a mapping can name.
func Roles() string {
	var names []string
	for f := ID; f < Count; f++ {
		names = append(names, f.String())
	}
	return strings.Join(names, ", ")
}

type Set uint32

func (s Set) Has(f Field) bool { return s&(1<<f) != 0 }
func (s *Set) Add(f Field)     { *s |= 1 << f }

// MaxName is the most bytes in a source, id, user, PC or activity.
const MaxName = 1024

// CheckName refuses a name that is empty, too long or not UTF-8.
func CheckName(text string, f Field) error {
	switch {
	case text == "":
		return fmt.Errorf("%q is missing or empty", f)
	case len(text) > MaxName:
		return fmt.Errorf("%q is longer than the limit of %d bytes", f, MaxName)
	case !utf8.ValidString(text):
		return NotUTF8(text)
	}
	return nil
}

// NotUTF8 is the error for text in another encoding.
func NotUTF8(text string) error {
	return fmt.Errorf("%s is not UTF-8: name the file's encoding, as in --encoding windows-1252", phrase.Quote(text))
}

var byName = func() map[string]Field {
	fields := map[string]Field{"timestamp": Time, "content": None, "file_tree": None}
	for f := range Count {
		fields[f.String()], fields[phrase.Plain(f.String())] = f, f
	}
	return fields
}()

// Named finds the field of a column in CERT's form, in any case and spacing.
func Named(name string) Field {
	if f, ok := byName[name]; ok {
		return f
	}
	return byName[phrase.Plain(name)]
}

// IsHeader knows the header of a log in CERT's form.
func IsHeader(fields []string) bool {
	var known Set
	for _, name := range fields {
		if f := Named(name); f != None && f < FirstDetail {
			known.Add(f)
		}
	}
	return bits.OnesCount32(uint32(known)) >= 3
}

// Raw is a row as text, from a CSV record or a JSON object alike.
type Raw struct {
	Values  [Count]string
	Present Set
}

// Stamp is the row's date and time, which may come in two columns.
func (raw *Raw) Stamp() string {
	date, clock := raw.Values[Date], raw.Values[Time]
	switch {
	case clock == "" || strings.Contains(date, ":"):
		return date
	case date == "" || strings.IndexByte(clock, '-') == len("2006"): // a whole time, beside a column or a partition for its day
		return clock
	}
	return date + " " + clock
}
