package answers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/text/encoding"

	"lan/data/internal/cert"
	"lan/data/internal/field"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
)

// AnswerOptions settles what answers do not say about themselves.
type AnswerOptions struct {
	Release  string // "4.2"; if empty, the one that matches the logs
	Encoding string // as in ReadOptions
	Notify   func(string)
}

// answerFile is one incident's rows, or a plain list.
type answerFile struct {
	name, base string
	rows       []*answer
	notices    []string
	err        error // matters only if the file turns out to be wanted
}

// answerReader gathers files in any order, as an archive holds them.
type answerReader struct {
	encoding  encoding.Encoding
	files     []*answerFile
	incidents map[string]Label // from insiders.csv, by file name
}

// Read reads labels: CERT's answers, as a folder or an archive, or a
// plain list of source and id.
func Read(root string, o AnswerOptions) (*Answers, error) {
	stated, err := input.FindEncoding(o.Encoding)
	if err != nil {
		return nil, err
	}
	files, err := input.List(root)
	if err != nil {
		return nil, fmt.Errorf("opening the answers: %w", err)
	}
	hasTables := slices.ContainsFunc(files, func(f input.File) bool { return isAnswerName(f.Rel) })
	r := answerReader{encoding: stated, incidents: map[string]Label{}}
	for _, file := range files {
		stem, _ := input.TableStem(file.Rel)
		if file.Named || isAnswerName(file.Rel) || !hasTables && input.IsArchiveName(file.Rel) && strings.EqualFold(stem, "answers") {
			if err := file.Visit(context.Background(), isAnswerName, r.read); err != nil {
				return nil, err
			}
		}
	}
	a, notices, err := r.assemble(root, strings.TrimPrefix(strings.ToLower(o.Release), "r"))
	for _, notice := range notices {
		if o.Notify != nil {
			o.Notify(notice)
		}
	}
	return a, err
}

func isAnswerName(rel string) bool {
	stem, table := input.TableStem(rel)
	return table && !slices.Contains([]string{"readme", "license", "scenarios"}, strings.ToLower(stem))
}

func (r *answerReader) read(f input.Opened) error {
	if stem, _ := input.TableStem(f.Rel); strings.EqualFold(stem, "insiders") && !f.Named {
		return r.readIndex(f)
	}
	file := &answerFile{name: f.Name, base: strings.ToLower(path.Base(input.UnpackedName(f.Rel)))}
	file.err = file.read(f, r.encoding)
	r.files = append(r.files, file)
	return nil
}

// readIndex reads insiders.csv. Its dates, one of which is broken, are not needed.
func (r *answerReader) readIndex(f input.Opened) error {
	t, _, err := input.OpenTable(f, r.encoding, func(fields []string) bool { return input.ColumnOf(fields, "details") >= 0 })
	if errors.Is(err, input.ErrNoTable) { // a plain list can have this name too
		file := &answerFile{name: f.Name, base: "insiders.csv"}
		f.Body = t.Text
		file.err = file.read(f, nil)
		r.files = append(r.files, file)
		return nil
	} else if t == nil {
		return err
	}
	header := t.Start.Fields
	details, release, scenario, user := input.ColumnOf(header, "details"), input.ColumnOf(header, "dataset"), input.ColumnOf(header, "scenario"), input.ColumnOf(header, "user")
	return t.Each(true, func(row []string, _ int64) error {
		r.incidents[strings.ToLower(path.Base(input.Cell(row, details)))] = Label{
			strings.TrimPrefix(strings.ToLower(input.Cell(row, release)), "r"), input.Cell(row, scenario), cert.Name(input.Cell(row, user))}
		return nil
	})
}

var (
	sourceWord   = regexp.MustCompile(`^[\pL\pN][\pL\pN_.-]*$`)
	incidentName = regexp.MustCompile(`^r(\d+(?:\.\d+)?)(?:-(\d+)(?:-(.+))?)?\.\w+$`)
)

func (a *answerFile) read(f input.Opened, stated encoding.Encoding) error {
	t, form, err := input.OpenTable(f, stated,
		func(fields []string) bool {
			return input.ColumnOf(fields, "source", "log") >= 0 && input.ColumnOf(fields, "id") >= 0
		},
		field.IsHeader,
		func(fields []string) bool {
			return len(fields) >= 2 && sourceWord.MatchString(fields[0]) && fields[1] != "" && !strings.Contains(fields[1], " ")
		})
	if errors.Is(err, input.ErrNoTable) || form == 1 {
		return fmt.Errorf("%s is not a list of source and id, like http,{A1B2-...} (it starts %s)", f.Name, input.FirstLine(t.Text.Head))
	} else if t == nil {
		return err
	}
	if t.Start.Titles > 0 {
		a.notices = append(a.notices, fmt.Sprintf("%s: ignored %s above the table", f.Name, phrase.Counted(t.Start.Titles, "line")))
	}
	headed := form == 0
	source, id, scenario, user, verdict := 0, 1, -1, -1, -1
	if header := t.Start.Fields; headed {
		source, id, scenario = input.ColumnOf(header, "source", "log"), input.ColumnOf(header, "id"), input.ColumnOf(header, "scenario")
		user, verdict = input.ColumnOf(header, "insider", "user"), input.ColumnOf(header, "abnormal", "label", "malicious")
	}
	return t.Each(headed, func(row []string, line int64) error {
		key := answerKey{cert.Source(input.Cell(row, source)), cert.ID(input.Cell(row, id))}
		if err := cmp.Or(field.CheckName(key.source, field.Source), field.CheckName(key.id, field.ID)); err != nil {
			return fmt.Errorf("%w: mend or remove the row", err)
		}
		if abnormal, err := isAbnormal(row, verdict); !abnormal {
			return err
		}
		insider := input.Cell(row, user)
		if !headed && len(row) > 4 && !strings.Contains(row[3], "@") {
			insider = input.Cell(row, 3) // CERT's rows go on with date, user and pc
		}
		a.rows = append(a.rows, &answer{answerKey: key, file: a.name, line: line,
			label: Label{Scenario: input.Cell(row, scenario), Insider: cert.Name(insider)}})
		return nil
	})
}

// isAbnormal reads the column, if any, by which a list also names normal rows.
func isAbnormal(row []string, column int) (bool, error) {
	if column < 0 {
		return true, nil
	}
	switch verdict := input.Cell(row, column); strings.ToLower(verdict) {
	case "1", "1.0", "true", "yes", "abnormal", "malicious":
		return true, nil
	case "0", "0.0", "false", "no", "normal", "benign":
		return false, nil
	default:
		return false, fmt.Errorf(`the label %s is neither 1 nor 0: if it names the incident, call its column "scenario"`, phrase.Quote(verdict))
	}
}

// incident tells a CERT file's release, scenario and insider from insiders.csv, or else from its name.
func (r *answerReader) incident(file *answerFile) (Label, bool) {
	if label, ok := r.incidents[file.base]; ok {
		return label, true
	}
	match := incidentName.FindStringSubmatch(file.base)
	if match == nil {
		return Label{}, false
	}
	label := Label{match[1], match[2], cert.Name(match[3])}
	if label.Insider == "" && len(file.rows) > 0 {
		label.Insider = file.rows[0].label.Insider
	}
	return label, true
}

func (r *answerReader) assemble(root, release string) (a *Answers, notices []string, err error) {
	a = &Answers{byKey: map[answerKey][]*answer{}, absent: map[string][]string{}}
	isCERT := slices.ContainsFunc(r.files, func(f *answerFile) bool { _, ok := r.incident(f); return ok })
	slices.SortFunc(r.files, func(a, b *answerFile) int { return strings.Compare(a.name, b.name) })
	releases, found := map[string]bool{}, map[string]bool{}
	for _, file := range r.files {
		label, ok := r.incident(file)
		found[file.base], releases[label.Release] = true, true
		switch {
		case isCERT && !ok:
			notices = append(notices, file.name+" is not read: it is no incident of CERT's answers")
			continue
		case release != "" && label.Release != release:
			continue
		case file.err != nil:
			return nil, nil, file.err
		}
		notices = append(notices, file.notices...)
		for _, row := range file.rows {
			row.label = Label{label.Release, cmp.Or(label.Scenario, row.label.Scenario), cmp.Or(label.Insider, row.label.Insider)}
			a.add(row)
		}
	}
	for _, base := range slices.Sorted(maps.Keys(r.incidents)) {
		if release := r.incidents[base].Release; !found[base] {
			a.absent[release] = append(a.absent[release], base)
		}
	}
	if delete(releases, ""); release != "" && !releases[release] {
		return nil, nil, fmt.Errorf("%s has no release %s: leave out --release, or choose among those it has (%s)",
			root, phrase.Quote(release), phrase.Printable(strings.Join(slices.Sorted(maps.Keys(releases)), ", ")))
	}
	if len(a.rows) == 0 {
		return nil, nil, fmt.Errorf("%s holds no labels: give CERT's answers, or a CSV file with the source and id of each abnormal row", root)
	}
	return a, notices, nil
}
