package safetext

import (
	"fmt"
	"sync"
	"time"
)

const (
	throttleLines  = 5
	throttlePeriod = time.Minute
)

// Throttle passes on a few lines a minute of each topic, and counts the rest.
// It is safe for concurrent use.
type Throttle struct {
	notify func(string)

	mu     sync.Mutex
	topics map[string]*int // lines in the period under way
}

// NewThrottle writes through notify.
func NewThrottle(notify func(string)) *Throttle {
	return &Throttle{notify: notify, topics: map[string]*int{}}
}

// Say says a line, unless its topic has had its share. A topic is a plural, like "refused requests".
func (t *Throttle) Say(topic, format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	lines := t.topics[topic]
	if lines == nil {
		lines = new(int)
		t.topics[topic] = lines
		time.AfterFunc(throttlePeriod, func() {
			t.mu.Lock()
			defer t.mu.Unlock()
			t.end(topic)
		})
	}
	if *lines++; *lines <= throttleLines {
		t.notify(fmt.Sprintf(format, args...))
	}
}

func (t *Throttle) end(topic string) {
	if lines := t.topics[topic]; lines != nil && *lines > throttleLines {
		t.notify(fmt.Sprintf("warning: %d more %s in the last minute", *lines-throttleLines, topic))
	}
	delete(t.topics, topic)
}

// Flush gives the counts that are still owed.
func (t *Throttle) Flush() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for topic := range t.topics {
		t.end(topic)
	}
}
