package serve

import (
	"cmp"
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"crypto/tls"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/semaphore"

	"lan/internal/text/safetext"
)

//go:embed openapi.json
var openAPI []byte

const (
	headerTimeout = 10 * time.Second
	readTimeout   = 30 * time.Second
	writeTimeout  = 2 * time.Minute // covers a wait behind a checkpoint
	idleTimeout   = 2 * time.Minute
	drainTimeout  = 25 * time.Second // within the usual 30 s from SIGTERM to SIGKILL
)

type ServerOptions struct {
	Address           string // as from Address
	Token             string // if set, events and metrics need it as a bearer token
	CertFile, KeyFile string // if set, the server speaks TLS
	MaxBody           int64  // bytes in one request, unpacked
	MaxQueue          int64  // events in all requests that await their answer
	Metrics           *Metrics
	Notify            func(string)
}

// Address completes "8080" and ":8080" to the loopback address. Any host but
// loopback needs a token.
func Address(given string, hasToken bool) (string, error) {
	if !strings.Contains(given, ":") {
		given = ":" + given
	}
	host, port, err := net.SplitHostPort(given)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return "", fmt.Errorf("%q is no address: give PORT or HOST:PORT", strings.TrimPrefix(given, ":"))
	}
	if host == "" || host == "localhost" {
		host = "127.0.0.1"
	}
	if !net.ParseIP(host).IsLoopback() && !hasToken {
		return "", fmt.Errorf("%s can be reached from other machines, so it needs a token: set --token-file or LAN_TOKEN", given)
	}
	return net.JoinHostPort(host, port), nil
}

// Server answers over HTTP. It is healthy from the start, and ready once told so.
type Server struct {
	URL string

	options ServerOptions
	http    *http.Server
	ready   atomic.Bool
	queue   atomic.Pointer[Queue]
	failed  chan error

	refusals *safetext.Throttle

	bytes, events *semaphore.Weighted // in flight
}

func Listen(o ServerOptions) (*Server, error) {
	o.MaxBody, o.MaxQueue = cmp.Or(o.MaxBody, DefaultMaxBody), cmp.Or(o.MaxQueue, DefaultMaxQueue)
	s := &Server{
		options: o, failed: make(chan error, 1), refusals: safetext.NewThrottle(o.Notify),
		bytes: semaphore.NewWeighted(bodiesInFlight * max(o.MaxBody, DefaultMaxBody)), events: semaphore.NewWeighted(o.MaxQueue),
	}
	s.http = &http.Server{
		Handler:           s.routes(),
		ReadHeaderTimeout: headerTimeout, ReadTimeout: readTimeout, WriteTimeout: writeTimeout, IdleTimeout: idleTimeout,
		MaxHeaderBytes: 16 << 10,
		ErrorLog:       log.New(lineWriter(func(line string) { s.refusals.Say("connections failed", "%s", line) }), "", 0),
	}
	scheme, serve := "http", s.http.Serve
	if o.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(o.CertFile, o.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("cannot use the TLS certificate %s with the key %s: %w", o.CertFile, o.KeyFile, err)
		}
		s.http.TLSConfig = &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}
		scheme, serve = "https", func(l net.Listener) error { return s.http.ServeTLS(l, "", "") }
	}
	listener, err := net.Listen("tcp", o.Address)
	if err != nil {
		return nil, err
	}
	s.URL = scheme + "://" + listener.Addr().String()
	go func() { s.failed <- serve(listener) }()
	return s, nil
}

type lineWriter func(string)

func (w lineWriter) Write(p []byte) (int, error) {
	w(strings.TrimSpace(string(p)))
	return len(p), nil
}

func (s *Server) routes() http.Handler {
	mux := http.NewServeMux()
	// Without this, any web page open on this machine could post to a server that has no token.
	sameOrigin := http.NewCrossOriginProtection()
	sameOrigin.SetDenyHandler(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		s.refuse(w, http.StatusForbidden, "web pages of other origins may not send events")
	}))
	events := promhttp.InstrumentHandlerCounter(s.options.Metrics.requests, sameOrigin.Handler(s.guard(http.HandlerFunc(s.postEvents))))
	for _, route := range []string{"POST /v1/events", "PUT /v1/events", "POST /{$}"} { // the last is Fluent Bit's default
		mux.Handle(route, events)
	}
	mux.HandleFunc("POST /", func(w http.ResponseWriter, r *http.Request) {
		s.refuse(w, http.StatusNotFound, fmt.Sprintf("there is no route %.80q: send events to /v1/events", r.URL.Path))
	})
	mux.Handle("GET /metrics", s.guard(promhttp.HandlerFor(s.options.Metrics.registry, promhttp.HandlerOpts{})))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusOK, jsonType, []byte(`{"status":"alive"}`+"\n"))
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if !s.ready.Load() {
			fail(w, http.StatusServiceUnavailable, "the server is starting or stopping")
			return
		}
		reply(w, http.StatusOK, jsonType, []byte(`{"status":"ready"}`+"\n"))
	})
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) {
		reply(w, http.StatusOK, jsonType, openAPI)
	})
	return mux
}

// isLoopback reads a Host header. A page whose own name has been pointed at
// this machine (DNS rebinding) passes for the same origin, but sends that name.
func isLoopback(hostHeader string) bool {
	host := (&url.URL{Host: hostHeader}).Hostname()
	return host == "" || strings.EqualFold(strings.TrimSuffix(host, "."), "localhost") || net.ParseIP(host).IsLoopback()
}

func (s *Server) guard(next http.Handler) http.Handler {
	want := sha256.Sum256([]byte(s.options.Token))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
		got := sha256.Sum256([]byte(token))
		switch open := s.options.Token == ""; {
		case open && !isLoopback(r.Host):
			s.refuse(w, http.StatusForbidden, fmt.Sprintf("the Host is %.80q: a server without a token answers only to localhost and loopback addresses", r.Host))
		case !open && (subtle.ConstantTimeCompare(got[:], want[:]) != 1 || !strings.EqualFold(scheme, "Bearer")):
			w.Header().Set("WWW-Authenticate", "Bearer")
			s.refuse(w, http.StatusUnauthorized, "send the server's token as the header Authorization: Bearer TOKEN")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func reply(w http.ResponseWriter, status int, contentType string, body []byte) {
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(body) // a client that has gone will retry
}

// fail refuses a whole request.
func fail(w http.ResponseWriter, status int, format string, args ...any) {
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	body, _ := json.Marshal(map[string]string{"error": fmt.Sprintf(format, args...)}) // strings cannot fail
	reply(w, status, jsonType, append(body, '\n'))
}

// refuse is fail for a request that the operator should hear of, since its sender may say nothing.
func (s *Server) refuse(w http.ResponseWriter, status int, message string) {
	s.refusals.Say(fmt.Sprintf("requests were refused with status %d", status), "warning: refused a request (%d): %s", status, message)
	fail(w, status, "%s", message)
}

// Ready lets the readiness route pass. With a queue, the server also takes events.
func (s *Server) Ready(q *Queue) {
	s.queue.Store(q)
	s.ready.Store(true)
}

// Failed delivers the error if the listener breaks.
func (s *Server) Failed() <-chan error { return s.failed }

// Drain stops listening and finishes the requests under way.
func (s *Server) Drain() error {
	s.ready.Store(false)
	defer s.refusals.Flush()
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	err := s.http.Shutdown(ctx)
	if errors.Is(err, context.DeadlineExceeded) {
		s.options.Notify("warning: closing connections whose requests are still unfinished")
		return s.http.Close()
	}
	return err
}
