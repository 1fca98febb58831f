package serve

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"

	"lan/data/logs"
)

var byteOrderMark = []byte("\xef\xbb\xbf")

// Lines answers each line of JSON with one line, until the input or the context
// ends. Blank lines get none. It never waits for more input to fill a batch.
func Lines(ctx context.Context, q *Queue, in io.Reader, out io.Writer) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	parsed := make(chan []Event, 16)
	var readErr error
	go func() {
		defer close(parsed)
		readErr = readLines(q.Scorer, in, func(l []Event) bool {
			select {
			case parsed <- l:
				return true
			case <-ctx.Done():
				return false
			}
		})
	}()
	var text []byte
	// A read cannot be interrupted, so at a signal only what was parsed by then is finished.
	for last := cap(parsed); last > 0; {
		var batch []Event
		select {
		case l, more := <-parsed:
			if !more {
				return readErr
			}
			batch = l
		case <-q.Stopped():
			return errStopped
		case <-ctx.Done():
			if len(parsed) == 0 {
				return nil
			}
			batch = <-parsed
		}
		if ctx.Err() != nil {
			last--
		}
		for len(parsed) > 0 && len(batch) < MaxBatch {
			batch = append(batch, <-parsed...)
		}
		if err := q.Submit(batch); err != nil {
			return err
		}
		text = text[:0]
		for i := range batch {
			text = append(batch[i].AppendAnswer(text), '\n')
		}
		if _, err := out.Write(text); err != nil {
			return fmt.Errorf("cannot write answers: %w", err)
		}
	}
	return nil
}

// readLines sends the events that it has whenever the next one would have to be waited for.
func readLines(s *Scorer, input io.Reader, send func([]Event) bool) error {
	const run = MaxBatch / 4
	in := bufio.NewReaderSize(input, MaxEventBytes+len("\r\n"))
	if mark, _ := in.Peek(2); string(mark) == "\xff\xfe" || string(mark) == "\xfe\xff" { // as Windows PowerShell writes
		in = bufio.NewReaderSize(unicode.UTF16(unicode.LittleEndian, unicode.ExpectBOM).NewDecoder().Reader(in), in.Size())
	}
	var events []Event
	var delivery logs.Delivery
	for number := 1; ; number++ {
		line, err := in.ReadSlice('\n')
		if !errors.Is(err, bufio.ErrBufferFull) { // a line that is too long must stay so, to be refused
			line = trimLine(line)
		}
		if len(line) > 0 {
			e := s.Parse(bytes.Clone(line))
			e.Number(&delivery)
			e.line = number
			events = append(events, e)
		}
		for errors.Is(err, bufio.ErrBufferFull) {
			_, err = in.ReadSlice('\n')
		}
		ahead, _ := in.Peek(in.Buffered())
		if len(events) > 0 && (len(events) == run || bytes.IndexByte(ahead, '\n') < 0) {
			if !send(events) {
				return nil
			}
			events = nil
		}
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return fmt.Errorf("cannot read line %d of the events: %w", number, err)
		}
	}
}

func trimLine(line []byte) []byte { return bytes.TrimSpace(bytes.TrimPrefix(line, byteOrderMark)) }
