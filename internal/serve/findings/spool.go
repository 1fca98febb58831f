package findings

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"lan/internal/store/safefile"
	"lan/internal/text/safetext"
)

// A spool is a folder within a state folder. It has numbered segments of JSON
// Lines, which are sent in the order of their names and then deleted.
const (
	spoolFolder   = "outbox"
	segmentPrefix = "pending-"
	segmentName   = segmentPrefix + "%012d.jsonl"
	rejectedName  = "rejected.jsonl"
	spoolVersion  = 1

	// A segment takes no more batches at this size. It bounds what a kill sends twice.
	segmentBytes = 256 << 10
)

type spooled struct {
	Format int `json:"format"`
	Message
}

// Spool keeps messages on the disk until a webhook has taken them. Its owner
// must hold the state folder's lock.
type Spool struct {
	Pending atomic.Int64

	dir    string
	hook   *Webhook
	notify func(string)

	rejections *safetext.Throttle

	mu       sync.Mutex
	segments []string // to be sent, oldest first
	room     int      // bytes that the last of them may yet take
	number   int      // of the newest

	added  chan struct{}
	cancel func()
	done   chan struct{}
	err    error // set before done is closed
}

func listSpool(dir string) (paths []string, err error) {
	files, err := os.ReadDir(dir)
	for _, file := range files {
		if strings.HasSuffix(file.Name(), ".jsonl") {
			paths = append(paths, filepath.Join(dir, file.Name()))
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return paths, err
}

func isSegment(path string) bool { return strings.HasPrefix(filepath.Base(path), segmentPrefix) }

// Waiting reports whether a state folder has messages that were never delivered.
func Waiting(state string) bool {
	paths, _ := listSpool(filepath.Join(state, spoolFolder))
	return slices.ContainsFunc(paths, isSegment)
}

// OpenSpool starts to deliver what a state folder holds.
func OpenSpool(state string, hook *Webhook, notify func(string)) (*Spool, error) {
	s := &Spool{dir: filepath.Join(state, spoolFolder), hook: hook, notify: notify, added: make(chan struct{}, 1), done: make(chan struct{})}
	s.rejections = safetext.NewThrottle(notify)
	if err := safefile.MakePrivateFolder(s.dir); err != nil {
		return nil, err
	}
	paths, err := listSpool(s.dir)
	if err != nil {
		return nil, err
	}
	for _, path := range slices.DeleteFunc(paths, func(path string) bool { return !isSegment(path) }) {
		messages, err := readSegment(path, notify)
		if err != nil {
			return nil, err
		}
		s.Pending.Add(int64(len(messages)))
		s.segments = append(s.segments, path)
		var number int
		_, _ = fmt.Sscanf(filepath.Base(path), segmentName, &number) // an operator may have named one
		s.number = max(s.number, number)
	}
	if n := s.Pending.Load(); n > 0 {
		notify(fmt.Sprintf("%d findings from before await the webhook", n))
	}
	ctx, cancel := context.WithCancel(context.Background())
	s.cancel = cancel
	go func() {
		defer close(s.done)
		s.err = s.run(ctx)
	}()
	return s, nil
}

// readSegment passes over what a crash left of an unfinished write, whose events were not answered.
func readSegment(path string, notify func(string)) (messages []Message, err error) {
	text, err := os.ReadFile(path)
	number := 0
	for line := range bytes.Lines(text) {
		var m spooled
		if number++; json.Unmarshal(line, &m) != nil || m.Format == 0 {
			notify(fmt.Sprintf("warning: %s:%d is not whole, and is dropped: %.200q", path, number, line))
		} else if m.Format > spoolVersion {
			return nil, fmt.Errorf("%s %w: upgrade lan", path, safefile.ErrNewer)
		} else {
			messages = append(messages, m.Message)
		}
	}
	return messages, err
}

func spoolLines(messages []Message) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	for _, m := range messages {
		_ = encoder.Encode(spooled{spoolVersion, m}) // strings and valid JSON cannot fail
	}
	return text.Bytes()
}

// rewrite leaves a segment with just these messages.
func rewrite(path string, messages []Message) error {
	if len(messages) == 0 {
		return os.Remove(path)
	}
	return safefile.WritePrivate(path, safefile.Content(spoolLines(messages)))
}

// Add returns once the messages are on the disk.
func (s *Spool) Add(messages []Message) error {
	select {
	case <-s.done:
		return fmt.Errorf("findings can no longer be delivered: %w", s.err)
	default:
	}
	if len(messages) == 0 {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.room <= 0 {
		s.number, s.room = s.number+1, segmentBytes
		s.segments = append(s.segments, filepath.Join(s.dir, fmt.Sprintf(segmentName, s.number)))
	}
	text := spoolLines(messages)
	if err := safefile.AppendLines(s.segments[len(s.segments)-1], text, 0o600); err != nil {
		return err
	}
	s.room -= len(text)
	s.Pending.Add(int64(len(messages)))
	select {
	case s.added <- struct{}{}:
	default:
	}
	return nil
}

// take gives the oldest segment, to which nothing more is added, or else "".
func (s *Spool) take() (path string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.segments) <= 1 {
		s.room = 0
	}
	if len(s.segments) > 0 {
		path, s.segments = s.segments[0], s.segments[1:]
	}
	return path
}

func (s *Spool) run(ctx context.Context) error {
	for ctx.Err() == nil {
		if path := s.take(); path != "" {
			if err := s.send(ctx, path); err != nil {
				return err
			}
			continue
		}
		select {
		case <-s.added:
		case <-ctx.Done():
		}
	}
	return nil
}

func (s *Spool) send(ctx context.Context, path string) error {
	messages, err := readSegment(path, func(string) {}) // OpenSpool has said it
	if err != nil {
		return err
	}
	for ; len(messages) > 0; messages = messages[1:] {
		if err := s.hook.Deliver(ctx, &messages[0]); errors.Is(err, ErrRejected) {
			aside := filepath.Join(s.dir, rejectedName)
			s.rejections.Say("rejected findings", "warning: %v; it is kept in %s", err, aside)
			if err := safefile.AppendLines(aside, spoolLines(messages[:1]), 0o600); err != nil {
				return err
			}
		} else if err != nil {
			break
		}
		s.Pending.Add(-1)
	}
	return rewrite(path, messages)
}

// Close gives delivery a moment to finish, and leaves the rest for the next start.
func (s *Spool) Close() error {
	const patience, step = 3 * time.Second, 10 * time.Millisecond
	failed := s.hook.Failed.Load()
	for waited := time.Duration(0); waited < patience && s.Pending.Load() > 0 && s.hook.Failed.Load() == failed; waited += step {
		time.Sleep(step)
	}
	s.cancel()
	<-s.done
	s.rejections.Flush()
	if n := s.Pending.Load(); n > 0 {
		s.notify(fmt.Sprintf("warning: %d findings await the webhook in %s, and will be sent after the next start", n, s.dir))
	}
	return s.err
}

// Erase removes a user's messages from a state folder whose lock is held, and counts them.
func Erase(state, user string, notify func(string)) (count int, err error) {
	paths, err := listSpool(filepath.Join(state, spoolFolder))
	for _, path := range paths {
		messages, err := readSegment(path, notify)
		if err != nil {
			return count, err
		}
		before := len(messages)
		messages = slices.DeleteFunc(messages, func(m Message) bool { return m.User == user })
		if err := rewrite(path, messages); err != nil {
			return count, err
		}
		count += before - len(messages)
	}
	return count, err
}
