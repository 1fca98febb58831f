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
	topics map[string]int // lines in the period under way
}

// NewThrottle writes through notify.
func NewThrottle(notify func(string)) *Throttle {
	return &Throttle{notify: notify, topics: map[string]int{}}
}

// Say says a line, unless its topic has had its share. A topic is a plural, like "refused requests".
func (t *Throttle) Say(topic, format string, args ...any) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.topics[topic]++
	if t.topics[topic] == 1 {
		time.AfterFunc(throttlePeriod, func() {
			t.mu.Lock()
			defer t.mu.Unlock()
			t.end(topic)
		})
	}
	if t.topics[topic] <= throttleLines {
		t.notify(fmt.Sprintf(format, args...))
	}
}

func (t *Throttle) end(topic string) {
	if more := t.topics[topic] - throttleLines; more > 0 {
		t.notify(fmt.Sprintf("warning: %d more %s in the last minute", more, topic))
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
