package serve

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"slices"

	"golang.org/x/sync/semaphore"

	"lan/data/logs"
)

// The defaults of ServerOptions.
const (
	DefaultMaxBody  = 32 << 20
	DefaultMaxQueue = 100_000
)

const (
	bodiesInFlight = 4        // of the largest size
	requestCost    = 16 << 10 // bytes that a request counts for at least

	// No event is as short as this. Counting so bounds the answer to a body of junk.
	leastEventBytes = 32
)

var errBusy = errors.New("too many requests are under way: retry")

func (s *Server) postEvents(w http.ResponseWriter, r *http.Request) {
	q := s.queue.Load()
	if q == nil && s.ready.Load() {
		fail(w, http.StatusNotFound, "this server takes no events over HTTP: start it with --listen")
		return
	} else if q == nil {
		fail(w, http.StatusServiceUnavailable, "the server is starting")
		return
	}
	body := heldBody{budget: s.bytes, limit: s.options.MaxBody}
	defer body.release()
	if err := body.read(w, r); err != nil {
		s.refuseBody(w, q, nil, err)
		return
	}
	texts, form, err := split(body.text.Bytes(), r.Header.Get("Content-Type"), s.mostEvents())
	if err != nil {
		s.refuseBody(w, q, body.text.Bytes(), err)
		return
	}
	// A request larger than the queue has it to itself.
	places := min(int64(len(texts)), s.options.MaxQueue)
	if !s.events.TryAcquire(places) {
		fail(w, http.StatusTooManyRequests, "too many events await their score: retry")
		return
	}
	defer s.events.Release(places)
	answerEvents(w, q, texts, form)
}

func (s *Server) mostEvents() int { return int(max(10_000, s.options.MaxBody/leastEventBytes)) }

// heldBody is an unpacked body, which counts against the server's budget as it grows.
type heldBody struct {
	text        bytes.Buffer
	budget      *semaphore.Weighted
	limit, held int64
}

func (b *heldBody) read(w http.ResponseWriter, r *http.Request) error {
	expected := max(requestCost, min(r.ContentLength, b.limit))
	if err := b.hold(expected); err != nil {
		return err
	}
	b.text.Grow(int(max(min(r.ContentLength, b.limit), 0)))
	in, err := unpack(http.MaxBytesReader(w, r.Body, b.limit), r.Header.Get("Content-Encoding"), b.limit)
	if err != nil {
		return err
	}
	_, err = io.CopyBuffer(b, struct{ io.Reader }{in}, make([]byte, requestCost))
	_ = in.Close() // it repeats what reading said
	return err
}

func (b *heldBody) Write(p []byte) (int, error) {
	size := int64(b.text.Len() + len(p))
	if size > b.limit {
		return 0, errTooLarge
	}
	if err := b.hold(size); err != nil {
		return 0, err
	}
	return b.text.Write(p)
}

func (b *heldBody) hold(size int64) error {
	if size > b.held && !b.budget.TryAcquire(size-b.held) {
		return errBusy
	}
	b.held = max(b.held, size)
	return nil
}

func (b *heldBody) release() { b.budget.Release(b.held) }

// refuseBody refuses a whole request. As a shipper will not send that again, a
// body that could be read goes to the file of refused events.
func (s *Server) refuseBody(w http.ResponseWriter, q *Queue, body []byte, err error) {
	status := http.StatusBadRequest
	switch {
	case errors.Is(err, errBusy):
		fail(w, http.StatusTooManyRequests, "%v", err)
		return
	case errors.Is(err, os.ErrDeadlineExceeded):
		s.refuse(w, http.StatusServiceUnavailable, "the body did not arrive in time: retry")
		return
	case errors.Is(err, errEncoding):
		status = http.StatusUnsupportedMediaType
	case errors.Is(err, errTooLarge), errors.As(err, new(*http.MaxBytesError)):
		status, err = http.StatusRequestEntityTooLarge,
			fmt.Errorf("the body is over %d bytes when unpacked: send smaller batches, or raise --max-body", s.options.MaxBody)
	case errors.Is(err, errTooManyEvents):
		status, err = http.StatusRequestEntityTooLarge, fmt.Errorf("the body has over %d events: send smaller batches", s.mostEvents())
	case body == nil:
		err = fmt.Errorf("cannot read or unpack the body: %w", err)
	}
	if len(trimLine(body)) > 0 {
		e := Event{Text: body}
		e.Refuse(codeBadRequest, "%v", err)
		if err := q.KeepRefused([]*Event{&e}); err != nil {
			s.refuse(w, http.StatusServiceUnavailable, err.Error())
			return
		}
	}
	s.refuse(w, status, err.Error())
}

// answerEvents scores a large request in parts, so that others need not wait for all of it.
func answerEvents(w http.ResponseWriter, q *Queue, texts [][]byte, form shape) {
	const usual = 256 // bytes in an answer
	body := make([]byte, 0, usual*(min(len(texts), MaxBatch)+1))
	status, contentType, between, end := http.StatusOK, jsonType, "\n", "\n"
	switch form {
	case eventArray:
		body, between, end = append(body, '['), ",\n", "]\n"
	case eventLines:
		if contentType = LinesType; len(texts) == 0 {
			end = ""
		}
	}
	separator := ""
	var delivery logs.Delivery
	for part := range slices.Chunk(texts, MaxBatch) {
		events := make([]Event, len(part))
		for i, text := range part {
			events[i] = q.Parse(text)
			events[i].Number(&delivery)
		}
		if err := q.Submit(events); err != nil {
			fail(w, http.StatusServiceUnavailable, "%v: retry", err)
			return
		}
		for i := range events {
			body, separator = events[i].AppendAnswer(append(body, separator...)), between
		}
		if form == oneEvent && events[0].Refused() {
			status = http.StatusUnprocessableEntity
		}
	}
	reply(w, status, contentType, append(body, end...))
}
