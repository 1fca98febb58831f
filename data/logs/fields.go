package logs

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"lan/data/activity"
	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/data/internal/mapping"
	"lan/internal/text/phrase"
	"lan/internal/text/stamp"
)

// rowBuilder makes Rows that share no memory with the text they came from.
type rowBuilder struct {
	source    string          // of the rows; empty if each names its own
	mapped    *mapping.Source // nil for CERT's columns
	clock     stamp.Clock
	foldNames bool
	*rowWorker
}

// build fills r, which is empty.
func (b *rowBuilder) build(raw *field.Raw, r *activity.Row) (err error) {
	v := &raw.Values
	if r.Source = b.source; r.Source == "" {
		if r.Source = cert.Source(v[field.Source]); r.Source == "" {
			return errors.New(`"source" is missing: it names the log, as in "source": "http"`)
		}
		if r.Source, err = b.name(r.Source, field.Source); err != nil {
			return err
		}
	}
	if r.Time, err = b.clock.Parse(raw.Stamp()); err != nil {
		return err
	}
	if err := b.identify(raw, r); err != nil {
		return err
	}
	if err := b.classify(raw, r); err != nil {
		return err
	}
	object := cmp.Or(v[field.URL], v[field.Filename], v[field.Object])
	if r.Source == "file" {
		object = cmp.Or(v[field.Filename], object)
	}
	if !utf8.ValidString(object) {
		return field.NotUTF8(object)
	}
	r.Object = b.arena.keep(object)
	if raw.Present >= 1<<field.To {
		if err := b.mailAndMedia(raw, r); err != nil {
			return err
		}
		if err := b.details(raw, r); err != nil {
			return err
		}
	}
	if r.Deed == "" {
		r.Deed = b.deed(v[field.Activity], r)
	}
	return nil
}

// deed is that of a row which states none: by the mapping's table of the log's own words, or else by CERT's.
func (b *rowBuilder) deed(word string, r *activity.Row) (deed string) {
	if b.mapped != nil {
		deed = b.records.Deed(b.mapped, word)
	}
	if deed == "" {
		deed = cert.Deed(r)
	}
	if r.ToRemovable && (deed == "" || deed == activity.DeedWrite) {
		return activity.DeedCopyToMedia
	}
	return deed
}

func (b *rowBuilder) details(raw *field.Raw, r *activity.Row) error {
	for f := field.FirstDetail; raw.Present>>f != 0; f++ {
		text := raw.Values[f]
		if text == "" {
			continue
		}
		value, known := b.cleaned[f][text]
		if !known {
			var err error
			text = strings.Clone(text)
			// Unless a mapping says so, a column of this name may mean something else.
			if value, err = f.Clean(text); err != nil && b.mapped != nil {
				return err
			} else if err == nil {
				b.cleaned[f].add(text, value)
			}
		}
		*f.In(r) = value
	}
	if r.Resource == r.Object {
		r.Resource = ""
	}
	if r.Outcome == "failure" && (r.Activity == "Logon" || strings.EqualFold(r.Activity, cert.FailedLogon)) {
		r.Activity = cert.FailedLogon
	}
	return nil
}

func (b *rowBuilder) identify(raw *field.Raw, r *activity.Row) (err error) {
	id, user := raw.Values[field.ID], raw.Values[field.User]
	if err := field.CheckName(id, field.ID); err != nil {
		return err
	}
	r.ID = b.arena.keep(cert.ID(id))
	if !raw.Present.Has(field.User) && r.Source == "email" {
		user = strings.ToLower(raw.Values[field.From])
	}
	if r.User, err = b.name(user, field.User); err != nil {
		return err
	}
	if pc := raw.Values[field.PC]; pc != "" {
		r.PC, err = b.name(pc, field.PC)
	} else if !raw.Present.Has(field.PC) && b.mapped == nil && r.Source != "email" {
		err = errors.New(`"pc" is missing`)
	}
	return err
}

// name checks a name and gives its canonical spelling, working once for each distinct one.
func (b *rowBuilder) name(text string, f field.Field) (string, error) {
	if name, ok := b.names.find(text); ok {
		return name, nil
	}
	if err := field.CheckName(text, f); err != nil {
		return "", err
	}
	text = strings.Clone(text)
	name := cert.Name(text)
	if b.foldNames {
		name = cert.Name(strings.ToLower(name))
	}
	b.names.add(text, name)
	b.fresh = append(b.fresh, name)
	return name, nil
}

// classify sets the activity, and with it whatever the activity implies.
func (b *rowBuilder) classify(raw *field.Raw, r *activity.Row) (err error) {
	text, mapped := raw.Values[field.Activity], b.mapped
	if mapped != nil {
		if t, ok := mapped.TypeOf(text); ok {
			r.Source, text = cmp.Or(t.Source, r.Source), t.Activity
		}
	} else if !raw.Present.Has(field.Activity) {
		if r.Activity = cert.ImpliedActivity(r.Source); r.Activity != "" {
			r.ToRemovable = r.Source == "file"
			return nil
		}
	}
	if r.Activity = cert.KnownActivity(r.Source, text); r.Activity != "" {
		return nil
	}
	if whole := cert.CutActivity(r.Source, text); whole != "" && mapped == nil {
		return fmt.Errorf("the activity %s looks like %q, cut short", phrase.Quote(text), whole)
	}
	r.Activity, err = b.name(norm.NFC.String(text), field.Activity) // some systems store an accent apart from its letter
	return err
}

func (b *rowBuilder) mailAndMedia(raw *field.Raw, r *activity.Row) error {
	v := &raw.Values
	for _, text := range v[field.To : field.From+1] {
		if !utf8.ValidString(text) {
			return field.NotUTF8(text)
		}
	}
	r.To = b.arena.join(addresses(v[field.To]), addresses(v[field.CC]), addresses(v[field.BCC]))
	r.From = b.arena.keep(v[field.From])
	var ok bool
	if r.Size, ok = parseCount(v[field.Size]); !ok {
		return fmt.Errorf("the size %s is not a whole number of bytes", phrase.Quote(v[field.Size]))
	}
	if r.Attachments, ok = countAttachments(v[field.Attachments]); !ok {
		return fmt.Errorf("the attachments %s are neither a count nor a list of files like a.doc(100);b.pdf(200)", phrase.Quote(v[field.Attachments]))
	}
	if err := parseFlag(raw, field.ToRemovable, &r.ToRemovable); err != nil {
		return err
	}
	return parseFlag(raw, field.FromRemovable, &r.FromRemovable)
}

// addresses rewrites a list of recipients with bare semicolons between them.
func addresses(list string) string {
	if list == "" || strings.IndexByte(list, ' ') < 0 && strings.IndexByte(list, ',') < 0 &&
		list[0] != ';' && list[len(list)-1] != ';' {
		return list
	}
	var each []string
	for address := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == ';' || r == ',' }) {
		if address = strings.TrimSpace(address); address != "" {
			each = append(each, address)
		}
	}
	return strings.Join(each, ";")
}

var groupedDigits = regexp.MustCompile(`^[1-9]\d{0,2}([,'\x{a0}\x{202f} ]\d{3})+$`)

// parseCount reads a whole number, also as spreadsheets write it: 12.0, 1.2E+3, 1,200.
func parseCount(text string) (int64, bool) {
	if text == "" {
		return 0, true
	}
	if n, err := strconv.ParseInt(text, 10, 64); err == nil {
		return n, n >= 0
	}
	if groupedDigits.MatchString(text) {
		return parseCount(phrase.Plain(text))
	}
	x, err := strconv.ParseFloat(text, 64)
	return int64(x), err == nil && x >= 0 && x < 1<<53 && x == math.Trunc(x)
}

// countAttachments reads r4's count or r5's list of files.
func countAttachments(text string) (int32, bool) {
	if text == "" || stamp.IsDigit(text[0]) && !strings.HasSuffix(text, ")") {
		if n, ok := parseCount(text); ok {
			return int32(n), n <= math.MaxInt32
		}
	}
	var n int32
	for name := range strings.SplitSeq(text, ";") {
		if strings.TrimSpace(name) != "" {
			n++
		}
	}
	return n, strings.ContainsAny(text, ".(;") && strings.Trim(text, "0123456789.,+-() ") != ""
}

func parseFlag(raw *field.Raw, f field.Field, flag *bool) error {
	switch text := raw.Values[f]; text {
	case "":
	case "True", "False":
		*flag = text == "True"
	default:
		switch strings.ToLower(text) {
		case "true", "t", "yes", "y", "1", "1.0":
			*flag = true
		case "false", "f", "no", "n", "0", "0.0":
			*flag = false
		default:
			return fmt.Errorf("%s is %s, not True or False", f.String(), phrase.Quote(text))
		}
	}
	return nil
}
