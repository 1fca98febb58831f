package serve

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"time"
	"unicode/utf8"

	"lan/data"
	"lan/internal/cases"
	"lan/internal/serve/findings"
	"lan/internal/store/safefile"
	"lan/internal/text/safetext"
)

// outputMode lets a shipper in the owner's group read the files.
const outputMode = 0o640

// Outputs says where findings and refused events go, besides the answers.
type Outputs struct {
	Alerts, Cases, Refused string // files of JSON Lines
	Format                 findings.Format
	Webhook                *findings.Webhook // or nil; the route delivers to it
}

// check makes the files, so that a wrong name fails at the start.
func (o *Outputs) check() error {
	for _, path := range []string{o.Alerts, o.Cases, o.Refused} {
		if path != "" && !safefile.IsStream(path) {
			if err := safefile.AppendLines(path, nil, outputMode); err != nil {
				return err
			}
		}
	}
	return nil
}

func (e *Event) alert() *findings.Finding {
	r := &e.Row
	return &findings.Finding{
		Kind: findings.Alert, ID: findings.NewID(r.User, r.Source, r.ID, r.Time), User: r.User, First: r.Time, Last: r.Time,
		Title:   fmt.Sprintf("Unusual %s by %s at %s", r.Activity, r.User, data.FormatTime(r.Time)),
		Reasons: e.Answer.Result.Reasons, Details: e.appendOwnAnswer(nil, 0),
	}
}

func (e *Event) caseNews() *findings.Finding {
	c := e.Answer.Case
	return &findings.Finding{
		Kind: findings.Case, ID: c.ID, Update: e.Answer.Outcome != cases.Opened, User: c.User, First: int64(c.First), Last: int64(c.Last),
		Title:   fmt.Sprintf("Unusual behaviour of %s since %s", c.User, c.First),
		Reasons: c.Reasons, Details: bytes.TrimSpace(cases.AppendJSON(nil, c)),
	}
}

func (e *Event) notice() *findings.Finding {
	text, at := e.Answer.Notice, e.Row.Time
	details, _ := json.Marshal(map[string]any{"time": data.FormatTime(at), "text": text, "format": 1}) // strings cannot fail
	return &findings.Finding{
		Kind: findings.Notice, ID: findings.NewID(text, at/(24*3600)), First: at, Last: at,
		Title: "The company has changed its ways", Reasons: []string{text}, Details: safetext.JSON(details),
	}
}

// Publish writes a scored batch's findings and refused events to their files,
// and returns the findings. It must come before the batch is made durable: a
// crash between the two then repeats a finding, and does not lose it.
func (s *Scorer) Publish(events []*Event) (messages []findings.Message, err error) {
	o := &s.config.Outputs
	var alerts, caseLines []byte
	add := func(lines *[]byte, f *findings.Finding) {
		m := o.Format.Message(f)
		messages, *lines = append(messages, m), append(append(*lines, m.Body...), '\n')
	}
	for _, e := range events {
		if !e.Counted() {
			continue
		}
		if e.Answer.Result.Alert {
			add(&alerts, e.alert())
		}
		if e.Answer.Notice != "" {
			add(&alerts, e.notice())
		}
		if e.Answer.Case != nil {
			add(&caseLines, e.caseNews())
		}
	}
	return messages, cmp.Or(appendTo(o.Alerts, alerts), appendTo(o.Cases, caseLines), s.KeepRefused(events))
}

func appendTo(path string, lines []byte) error {
	if path == "" || len(lines) == 0 {
		return nil
	}
	return safefile.AppendLines(path, lines, outputMode)
}

// refusedLine is a line of the file of refused events.
type refusedLine struct {
	Received string `json:"received"`
	*Refusal
	Event  string `json:"event,omitempty"`
	Base64 []byte `json:"event_base64,omitempty"` // in its place, if it is not text
	Format int    `json:"format"`
}

// KeepRefused writes those of the events that were refused to their file. It is safe for concurrent use.
func (s *Scorer) KeepRefused(events []*Event) error {
	if s.config.Outputs.Refused == "" {
		return nil
	}
	var text bytes.Buffer
	for _, e := range events {
		if !e.Refused() {
			continue
		}
		if e.Text == nil && e.Row.User != "" { // one of several rows
			e.Text = data.AppendEvent(nil, e.Row)
		}
		line := refusedLine{Received: time.Now().UTC().Format(time.RFC3339), Refusal: e.Refusal, Format: 1}
		if utf8.Valid(e.Text) {
			line.Event = string(e.Text)
		} else {
			line.Base64 = e.Text
		}
		encoded, _ := json.Marshal(line) // strings cannot fail
		text.Write(safetext.JSON(encoded))
		text.WriteByte('\n')
	}
	return appendTo(s.config.Outputs.Refused, text.Bytes())
}
