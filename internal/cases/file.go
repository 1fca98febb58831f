package cases

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"lan/internal/store/scorefile"
	"lan/internal/text/input"
	"lan/internal/text/phrase"
	"lan/internal/text/safetext"
)

// fileVersion is that of the case file. Every line carries it, so that files can be joined.
const fileVersion = 1

type line struct {
	Case
	Format int `json:"format"`
}

// AppendJSON appends a case as one line of JSON.
func AppendJSON(b []byte, c *Case) []byte {
	text, _ := json.Marshal(line{*c, fileVersion}) // it fails only on a score that is not finite, which scoring refuses
	return append(append(b, safetext.JSON(text)...), '\n')
}

const maxLine = 16 << 20

// Read reads a case file. Where it has a case more than once, the fullest line stands.
func Read(path string) ([]Case, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	var book Book
	for line := range input.Records(transform.NewReader(file, unicode.BOMOverride(transform.Nop)), input.Chunk{Line: 1, Limit: maxLine}) {
		c, err := parseLine([]byte(line.Text))
		if err := cmp.Or(line.Problem, err); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, line.Line, err)
		}
		if known, found := book.cases[c.ID]; !found || c.Last >= known.Last && c.Risk >= known.Risk {
			book.put(c)
		}
	}
	return book.Cases(), nil
}

func parseLine(text []byte) (Case, error) {
	var l line
	err := json.Unmarshal(text, &l)
	switch {
	case l.Format > fileVersion:
		return Case{}, fmt.Errorf("the cases are in format %d, and this lan reads up to %d; upgrade lan", l.Format, fileVersion)
	case err != nil:
		return Case{}, fmt.Errorf("%.160s; give a file that lan score --cases wrote, with one case a line", safetext.Text(err.Error()))
	case l.ID == "" || l.User == "" || l.First == 0 && l.Last == 0:
		return Case{}, errors.New("the line is not a case, with id, user, first and last; give a file that lan score --cases wrote")
	case l.First > l.Opened || l.Opened > l.Last:
		return Case{}, errors.New("the case's first, opened and last are not in that order")
	}
	return l.Case, nil
}

// Book gathers the cases of a run, each as it last stood. Its zero value is ready.
type Book struct {
	Opened   int // the other cases began in earlier runs
	Silenced int // rows

	cases    map[string]Case
	silenced map[string]int // by user; nil without verdicts
}

// Add passes a row to its user's ledger, and notes the outcome.
func (b *Book) Add(rules *Rules, l *Ledger, r *scorefile.Record) {
	if b.silenced == nil && rules.verdicts != nil {
		b.silenced = map[string]int{}
	}
	switch outcome := l.Add(rules, r); {
	case outcome == Silenced:
		b.Silenced++
		b.silenced[strings.Clone(r.User)]++
	case outcome.Changed():
		if b.put(l.Case()); outcome == Opened {
			b.Opened++
		}
	}
}

func (b *Book) put(c Case) {
	if b.cases == nil {
		b.cases = map[string]Case{}
	}
	b.cases[c.ID] = c
}

// Cases lists them in the order in which they opened. The list is never nil.
func (b *Book) Cases() []Case {
	cases := slices.AppendSeq([]Case{}, maps.Values(b.cases))
	slices.SortFunc(cases, func(x, y Case) int { return cmp.Or(cmp.Compare(x.Opened, y.Opened), cmp.Compare(x.ID, y.ID)) })
	return cases
}

// Summary says in one line what the run did.
func (b *Book) Summary() string {
	text := phrase.Counted(b.Opened, "case") + " opened"
	if grew := len(b.cases) - b.Opened; grew > 0 {
		text += fmt.Sprintf(", and %d from earlier runs grew", grew)
	}
	if b.silenced == nil {
		return text
	} else if b.Silenced == 0 {
		return text + "; the verdicts silenced no row"
	}
	users := phrase.Commonest(b.silenced, strings.Compare)
	var most []string
	for _, user := range users[:min(len(users), 5)] {
		most = append(most, fmt.Sprintf("%.60q (%d)", user, b.silenced[user]))
	}
	return text + fmt.Sprintf("; harmless verdicts silenced %s of %s, most of all %s",
		phrase.Counted(b.Silenced, "row"), phrase.Counted(len(users), "user"), strings.Join(most, ", "))
}
