package serve

import (
	"encoding/json"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"time"

	"lan/data"
	"lan/data/logs"
	"lan/internal/score"
	"lan/internal/store/scorefile"
	"lan/internal/store/userstate"
	"lan/internal/text/safetext"
)

// MaxEventBytes is the largest event, its content included.
const MaxEventBytes = data.MaxLine

// The reasons for which an event gets no score. docs/serving.md explains them.
const (
	CodeBadEvent     = "bad_event"
	codeFuture       = "future"
	codeTooOld       = "too_old"
	codeHistory      = "history"
	codeTooManyUsers = "too_many_users"

	// CodeLeftOut is no fault: the mapping leaves such an event out on purpose.
	CodeLeftOut = "left_out"

	codeBadRequest = "bad_request" // for a whole body, in the file of refused events
)

var refusalCodes = []string{CodeBadEvent, codeFuture, codeTooOld, codeHistory, codeTooManyUsers}

// Event is a live event on its way to an answer.
type Event struct {
	Text    []byte // as it came
	Row     data.Row
	Answer  score.Answer
	Refusal *Refusal // if not nil, there is no score and nothing was counted

	// Some events hold several rows, or records that are left out on purpose.
	More    []Event
	LeftOut int

	user   *userstate.User
	line   int  // of the input, if it came as a line
	idless bool // the row's id is a digest
}

// Rows visits the event and then its further rows.
func (e *Event) Rows() iter.Seq[*Event] {
	return func(yield func(*Event) bool) {
		for i, more := 0, yield(e); more && i < len(e.More); i++ {
			more = yield(&e.More[i])
		}
	}
}

// Number tells the event's rows from those just like them that came before in its delivery.
func (e *Event) Number(d *logs.Delivery) {
	for part := range e.Rows() {
		if part.idless {
			d.Number(&part.Row)
		}
	}
}

// Refused reports whether the event lacks a score for a fault.
func (e *Event) Refused() bool { return e.Refusal != nil && e.Refusal.Code != CodeLeftOut }

// Refusal says why an event has no score.
type Refusal struct {
	Code    string `json:"code"`
	Message string `json:"error"`
}

// Refuse denies the event a score.
func (e *Event) Refuse(code, format string, args ...any) {
	e.Refusal = &Refusal{code, safetext.Text(fmt.Sprintf("%.600s", fmt.Sprintf(format, args...)))}
}

// Counted reports whether the event changed its user's state.
func (e *Event) Counted() bool { return e.Refusal == nil && e.Answer.Counted() }

// Entry is what a journal keeps of a counted event.
func (e *Event) Entry() userstate.Entry { return e.Answer.Entry(&e.Row) }

// Parse reads one event, or refuses it. The event keeps text. It is safe for concurrent use.
func (s *Scorer) Parse(text []byte) (e Event) {
	if len(text) > MaxEventBytes {
		e.Text = text[:MaxEventBytes]
		e.Refuse(CodeBadEvent, "the event is longer than %d bytes: leave out its content, which is not used", MaxEventBytes)
		return e
	}
	own := withoutFluentDate(text)
	e = s.parse(own)
	if e.Refusal != nil && e.Refusal.Code == CodeBadEvent {
		if other := unwrap(own); other != nil {
			e = s.parse(other)
		}
	}
	e.Text = text
	return e
}

func (s *Scorer) parse(text []byte) (e Event) {
	rows, idless, leftOut, err := logs.ParseDelivered(text, s.config.Read)
	if err != nil {
		var named struct{ Source, ID string }
		_ = json.Unmarshal(text, &named) // as much as tells the sender which event it was
		e.Row.Source, e.Row.ID = named.Source, named.ID
		e.Refuse(CodeBadEvent, "%v", err)
		return e
	}
	if e.LeftOut = len(leftOut); len(rows) == 0 {
		e.Refuse(CodeLeftOut, "%s", append(leftOut, "the event holds no record")[0])
		return e
	}
	s.checkDateOrder(text, rows[0].Time)
	e.Row, e.idless = rows[0], slices.Contains(idless, 0)
	for i, row := range rows[1:] {
		_, digest := slices.BinarySearch(idless, i+1)
		e.More = append(e.More, Event{Row: row, idless: digest})
	}
	for part := range e.Rows() {
		if part.Row.Time > userstate.LatestCredible() {
			part.Refuse(codeFuture, "the event is dated %s, more than two days ahead of this machine's clock", data.FormatTime(part.Row.Time))
		}
	}
	return e
}

// checkDateOrder warns, at the first date whose day could be a month, if the
// other order would read it differently. A lone event cannot settle that, as a whole log does.
func (s *Scorer) checkDateOrder(text []byte, t int64) {
	if s.config.Read.DateOrder != "" || s.orderChecked.Load() {
		return
	}
	if _, month, day := time.Unix(t, 0).UTC().Date(); day > 12 || day == int(month) || s.orderChecked.Swap(true) {
		return
	}
	dayFirst := s.config.Read
	dayFirst.DateOrder = "dmy"
	if other, err := data.ParseEvent(text, dayFirst); err == nil && other.Time != t {
		s.config.Notify(fmt.Sprintf("warning: an event is read month first, as %s, and could mean %s; --date-order mdy or dmy settles it",
			data.FormatTime(t), data.FormatTime(other.Time)))
	}
}

// AppendAnswer appends one JSON object: a line of a score file with the model's
// version added, or the refusal. A refusal carries the event's "line",
// if it has one. The answers to further rows are in "more".
func (e *Event) AppendAnswer(dst []byte) []byte {
	dst = e.appendOwnAnswer(dst, e.line)
	if len(e.More) == 0 {
		return dst
	}
	dst = append(dst[:len(dst)-len("}")], `,"more":[`...)
	for i := range e.More {
		dst = append(e.More[i].appendOwnAnswer(dst, e.line), ',')
	}
	return append(dst[:len(dst)-len(",")], "]}"...)
}

func (e *Event) appendOwnAnswer(dst []byte, line int) []byte {
	if e.Refusal != nil {
		brief := func(s string) string { return safetext.Text(fmt.Sprintf("%.1024s", s)) }
		text, _ := json.Marshal(struct { // strings and a number cannot fail
			Source string `json:"source,omitempty"`
			ID     string `json:"id,omitempty"`
			Line   int    `json:"line,omitempty"`
			*Refusal
		}{brief(e.Row.Source), brief(e.Row.ID), line, e.Refusal})
		return append(dst, text...)
	}
	record := e.Answer.Record(&e.Row)
	dst = scorefile.AppendJSON(dst, &record)
	dst = dst[:len(dst)-len("}\n")]
	if len(record.Reasons) == 0 {
		dst = append(dst, `,"reasons":[]`...)
	}
	dst = strconv.AppendQuote(append(dst, `,"model":`...), e.Answer.Result.Model) // hex digits
	if e.Answer.Result.Late {
		dst = append(dst, `,"late":true`...)
	}
	if e.Answer.Standing == userstate.Seen {
		dst = append(dst, `,"duplicate":true`...)
	}
	return append(dst, '}')
}
