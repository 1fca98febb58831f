package findings

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"sync/atomic"
	"time"
)

const (
	postTimeout = 15 * time.Second

	firstPause    = 250 * time.Millisecond
	longestPause  = 10 * time.Second
	longestAsked  = 5 * time.Minute // by a Retry-After header
	complainEvery = time.Minute

	// rejections of one message, after which the fault is taken to be its own.
	rejections = 3
)

// ErrRejected marks a message that the receiver will never take, and that must not hold up the rest.
var ErrRejected = errors.New("the webhook rejects a finding")

// Webhook posts each message as one JSON object. One goroutine at a time may use it.
type Webhook struct {
	Delivered, Failed, Rejected atomic.Int64 // messages, attempts and messages

	url, host, token string
	client           *http.Client
	notify           func(string)
}

// NewWebhook checks the address. A token, if there is one, is sent as a bearer's.
func NewWebhook(address, token string, notify func(string)) (*Webhook, error) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the webhook's address must be a URL such as https://siem.example/lan")
	}
	return &Webhook{url: address, host: u.Host, token: token, notify: notify, client: &http.Client{
		Timeout: postTimeout,
		// Following would turn the POST into a GET, whose success means nothing.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}}, nil
}

// Deliver tries until the message is taken, is rejected, or the context ends.
// A wrong address or token counts as an outage, since mending it mends all.
func (w *Webhook) Deliver(ctx context.Context, m *Message) error {
	var complained time.Time
	for pause, rejected := firstPause, 0; ; pause = min(2*pause, longestPause) {
		status, asked, err := w.post(ctx, m)
		switch {
		case err == nil:
			if w.Delivered.Add(1); !complained.IsZero() {
				w.notify("the webhook at " + w.host + " takes findings again")
			}
			return nil
		case ctx.Err() != nil:
			return ctx.Err()
		}
		w.Failed.Add(1)
		if status == http.StatusBadRequest || status == http.StatusRequestEntityTooLarge || status == http.StatusUnprocessableEntity || status == http.StatusConflict {
			if rejected++; rejected == rejections {
				w.Rejected.Add(1)
				return fmt.Errorf("%w: %w", ErrRejected, err)
			}
		} else if time.Since(complained) >= complainEvery {
			complained = time.Now()
			w.notify(fmt.Sprintf("warning: the webhook at %s fails: %v; findings are kept, and tried again", w.host, err))
		}
		select {
		case <-time.After(max(pause, min(asked, longestAsked))):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func (w *Webhook) post(ctx context.Context, m *Message) (status int, retryAfter time.Duration, err error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url, bytes.NewReader(m.Body))
	if err != nil {
		return 0, 0, err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Idempotency-Key", m.Key)
	if w.token != "" {
		request.Header.Set("Authorization", "Bearer "+w.token)
	}
	response, err := w.client.Do(request)
	if err != nil {
		return 0, 0, errors.Unwrap(err) // without the URL, whose path may be a secret
	}
	answer, _ := io.ReadAll(io.LimitReader(response.Body, 64<<10)) // the status is what counts
	_ = response.Body.Close()
	if response.StatusCode/100 == 2 {
		return response.StatusCode, 0, nil
	}
	seconds, _ := strconv.ParseInt(response.Header.Get("Retry-After"), 10, 32)
	return response.StatusCode, time.Duration(seconds) * time.Second, fmt.Errorf("status %d %.200q", response.StatusCode, bytes.TrimSpace(answer))
}
