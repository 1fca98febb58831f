package cases

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"

	"lan/internal/text/safetext"
	"lan/internal/text/stamp"
)

// verdictsVersion 1 has causes as words only.
const verdictsVersion = 2

// written is a verdict as people write it.
type written struct {
	Case, User, First, Last, Verdict, Note string

	Causes []Cause
	Rows   []RowID
}

var (
	verdictKeys = []string{"case", "user", "first", "last", "verdict", "note", "causes", "rows"}
	lineNumber  = regexp.MustCompile(`^yaml: (unmarshal errors:\s+)?line (\d+): `)
)

// ReadVerdicts reads a verdicts file, which is YAML. It may hold several documents, so files can be joined.
func ReadVerdicts(path string) (*Verdicts, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var all []Verdict
	for documents := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var document yaml.Node
		if err = documents.Decode(&document); errors.Is(err, io.EOF) {
			return NewVerdicts(all), nil
		} else if err == nil {
			all, err = appendVerdicts(all, document.Content[0])
		}
		if err != nil {
			cause := safetext.Text(lineNumber.ReplaceAllString(err.Error(), "$2: "))
			if cause, unplaced := strings.CutPrefix(cause, "yaml: "); unplaced {
				return nil, fmt.Errorf("%s: %.300s; it must be YAML, in UTF-8", path, cause)
			}
			return nil, fmt.Errorf("%s:%.300s", path, cause)
		}
	}
}

func appendVerdicts(all []Verdict, document *yaml.Node) ([]Verdict, error) {
	if document.Tag == "!!null" {
		return all, nil
	}
	var file struct {
		Version  int
		Verdicts []yaml.Node
	}
	err := document.Decode(&file)
	if file.Version > verdictsVersion {
		return nil, fmt.Errorf("%d: the verdicts have version %d, and this lan reads up to %d; upgrade lan", document.Line, file.Version, verdictsVersion)
	}
	if wrong := checkKeys(document, "version", "verdicts"); wrong != nil {
		return nil, wrong
	} else if err != nil {
		return nil, err
	}
	for i := range file.Verdicts {
		node := &file.Verdicts[i]
		var w written
		if err := checkKeys(node, verdictKeys...); err != nil {
			return nil, err
		}
		if err := node.Decode(&w); err != nil {
			return nil, err
		}
		v, err := w.verdict()
		if err != nil {
			return nil, fmt.Errorf("%d: %w", node.Line, err)
		}
		all = append(all, v)
	}
	return all, nil
}

func checkKeys(node *yaml.Node, known ...string) error {
	if node.Kind != yaml.MappingNode {
		return fmt.Errorf("%d: expected the keys %s, as in docs/cases.md", node.Line, strings.Join(known, ", "))
	}
	for pair := range slices.Chunk(node.Content, 2) {
		if key := pair[0]; !slices.Contains(known, key.Value) {
			return fmt.Errorf("%d: unknown key %.60q; the keys are %s", key.Line, key.Value, strings.Join(known, ", "))
		}
	}
	return nil
}

// UnmarshalYAML reads a cause, which is some words or else a mapping.
func (c *Cause) UnmarshalYAML(node *yaml.Node) error {
	type fields Cause // without this method
	if node.Kind == yaml.ScalarNode {
		c.Words = node.Value
	} else if err := cmp.Or(checkKeys(node, "code", "subject", "words"), node.Decode((*fields)(c))); err != nil {
		return err
	}
	switch {
	case c.Code != "" && !c.Code.Defined():
		return fmt.Errorf("%d: no reason has the code %.60q; copy one from a file of cases, or upgrade lan", node.Line, c.Code)
	case c.Code == "" && c.Subject != "":
		return fmt.Errorf("%d: a cause with a subject needs a code", node.Line)
	}
	return nil
}

func (w *written) verdict() (Verdict, error) {
	v := Verdict{Case: w.Case, User: w.User, Verdict: strings.ToLower(strings.TrimSpace(w.Verdict)), Note: w.Note, Causes: w.Causes, Rows: w.Rows}
	switch {
	case v.Verdict != Confirmed && v.Verdict != Harmless:
		return v, fmt.Errorf("the verdict is %.60q; write %s or %s", w.Verdict, Confirmed, Harmless)
	case v.User == "" || w.First == "" || w.Last == "":
		return v, errors.New("a verdict needs user, first and last")
	case slices.ContainsFunc(v.Causes, func(c Cause) bool { return c.Code == "" && strings.TrimSpace(searchable(c.Words)) == "" }):
		return v, errors.New("a cause is empty; give a reason's code, or some of its words")
	case slices.ContainsFunc(v.Rows, func(r RowID) bool { return r.Source == "" || r.ID == "" }):
		return v, errors.New("each of the rows needs a source and an id")
	}
	if err := v.First.UnmarshalText([]byte(w.First)); err != nil {
		return v, fmt.Errorf("first: %w", err)
	}
	if err := v.Last.UnmarshalText([]byte(w.Last)); err != nil {
		return v, fmt.Errorf("last: %w", err)
	}
	if len(strings.TrimSpace(w.Last)) == len(time.DateOnly) {
		v.Last += stamp.Day - 1
	}
	if v.Last < v.First {
		return v, errors.New("last is before first")
	}
	return v, nil
}
