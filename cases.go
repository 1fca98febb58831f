package lan

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"lan/internal/cases"
	"lan/internal/store/safefile"
)

// Case is one stretch of unusual behaviour by one user. It opens when the
// user's evidence passes a threshold, and later alerts join it under the same ID.
type Case struct {
	ID, User            string
	First, Last, Opened time.Time
	Risk                float64 // the most evidence that there has been at once
	Reasons             []string
}

func caseOf(c *cases.Case) Case {
	at := func(t cases.Time) time.Time { return time.Unix(int64(t), 0).UTC() }
	return Case{ID: c.ID, User: c.User, First: at(c.First), Last: at(c.Last), Opened: at(c.Opened), Risk: c.Risk, Reasons: slices.Clone(c.Reasons)}
}

// earlierCases gives the lines that the file of cases must keep: with a state, all that it has.
func (b *batch) earlierCases() ([]byte, error) {
	if b.Cases == "" || b.State == "" || safefile.IsStream(b.Cases) {
		return nil, nil
	}
	if _, err := cases.Read(b.Cases); errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, fmt.Errorf("cannot add to the earlier cases: %w\nMove %s away, or choose another --cases", err, b.Cases)
	}
	text, err := os.ReadFile(b.Cases)
	if bytes.HasPrefix(text, []byte("\xff\xfe")) || bytes.HasPrefix(text, []byte("\xfe\xff")) {
		return nil, fmt.Errorf("cannot add to the earlier cases: %s is in UTF-16; save it as UTF-8", b.Cases)
	}
	if len(text) > 0 && text[len(text)-1] != '\n' {
		text = append(text, '\n')
	}
	return text, err
}

// writeCases adds no line twice, so a run that is repeated leaves the same file.
func (b *batch) writeCases(earlier []byte) error {
	if b.Cases == "" {
		return nil
	}
	known := map[string]bool{}
	for line := range bytes.Lines(earlier) {
		known[string(line)] = true
	}
	for _, c := range b.totals.Cases.Cases() {
		if line := cases.AppendJSON(nil, &c); !known[string(line)] {
			earlier = append(earlier, line...)
		}
	}
	return safefile.WriteFile(b.Cases, safefile.Content(earlier))
}
