package serve

import (
	"cmp"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"lan/internal/cases"
	"lan/internal/serve/findings"
	"lan/internal/store/userstate"
)

// Metrics counts what a server does, for Prometheus and for its last words.
type Metrics struct {
	registry *prometheus.Registry

	scored, late, duplicates, alerts, unknown, refused, leftOut, lost, opened, silenced, steps atomic.Int64

	hook  atomic.Pointer[findings.Webhook]
	spool atomic.Pointer[findings.Spool]

	refusals, reloads, requests *prometheus.CounterVec
	users, sessions, drifted    prometheus.Gauge
	model                       *prometheus.GaugeVec
	batchSeconds, batchEvents   prometheus.Histogram
}

// NewMetrics starts from zero, with the Go runtime's and the process's own figures.
func NewMetrics() *Metrics {
	m := &Metrics{registry: prometheus.NewRegistry()}
	m.registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	add := promauto.With(m.registry)
	counter := func(name, help string) prometheus.CounterOpts {
		return prometheus.CounterOpts{Name: "lan_" + name + "_total", Help: help}
	}
	expose := func(count *atomic.Int64, name, help string) {
		add.NewCounterFunc(counter(name, help), func() float64 { return float64(count.Load()) })
	}
	expose(&m.scored, "events_scored", "Events that were counted and scored.")
	expose(&m.late, "events_late", "Scored events that were older than their user's latest.")
	expose(&m.unknown, "events_unknown", "Scored events of a type that the model never saw.")
	expose(&m.duplicates, "events_duplicate", "Events that had been scored before.")
	expose(&m.alerts, "alerts", "Scored events that were alerts.")
	expose(&m.opened, "cases_opened", "Cases that were opened.")
	expose(&m.silenced, "events_silenced", "Scored events that a harmless verdict kept from a case.")
	m.drifted = add.NewGauge(prometheus.GaugeOpts{Name: "lan_drifted", Help: "1 while the events or the alert rate are unlike those of training."})
	expose(&m.leftOut, "events_left_out", "Records that a mapping left out on purpose.")
	expose(&m.lost, "kafka_records_lost", "Records that Kafka deleted before they were read.")
	m.exposeWebhook(add)
	m.refusals = add.NewCounterVec(counter("events_refused", "Events that got an error in place of a score."), []string{"code"})
	m.reloads = add.NewCounterVec(counter("model_reloads", "Attempts to load the model again."), []string{"result"})
	m.requests = add.NewCounterVec(counter("http_requests", "Requests to score events."), []string{"code"})
	expose(&m.steps, "steps", "Activities that LAN predicted. Folded events need none.")
	m.users = add.NewGauge(prometheus.GaugeOpts{Name: "lan_users", Help: "Users in the state."})
	m.sessions = add.NewGauge(prometheus.GaugeOpts{Name: "lan_warm_sessions", Help: "Logon sessions whose recurrent state is held."})
	m.model = add.NewGaugeVec(prometheus.GaugeOpts{Name: "lan_model_info", Help: "The model in use."}, []string{"version"})
	m.batchSeconds = add.NewHistogram(prometheus.HistogramOpts{
		Name: "lan_batch_seconds", Help: "Time to score a batch and make it durable.", Buckets: prometheus.ExponentialBuckets(125e-6, 2, 16),
	})
	m.batchEvents = add.NewHistogram(prometheus.HistogramOpts{
		Name: "lan_batch_events", Help: "Events in a batch.", Buckets: prometheus.ExponentialBuckets(1, 4, 8),
	})
	// A counter that first appears at 1 shows no increase, and so raises no alarm.
	for counters, labels := range map[*prometheus.CounterVec][]string{
		m.refusals: refusalCodes, m.reloads: {"loaded", "failed"},
		m.requests: {"200", "400", "401", "403", "404", "413", "415", "422", "429", "503"},
	} {
		for _, label := range labels {
			counters.WithLabelValues(label)
		}
	}
	return m
}

func (m *Metrics) exposeWebhook(add promauto.Factory) {
	for result, count := range map[string]func(*findings.Webhook) int64{
		"delivered": func(w *findings.Webhook) int64 { return w.Delivered.Load() },
		"failed":    func(w *findings.Webhook) int64 { return w.Failed.Load() },
		"rejected":  func(w *findings.Webhook) int64 { return w.Rejected.Load() },
	} {
		add.NewCounterFunc(prometheus.CounterOpts{
			Name: "lan_webhook_total", ConstLabels: prometheus.Labels{"result": result},
			Help: "Findings that were delivered, attempts that failed, and findings that were rejected for good.",
		}, func() float64 { return float64(count(cmp.Or(m.hook.Load(), new(findings.Webhook)))) })
	}
	add.NewGaugeFunc(prometheus.GaugeOpts{Name: "lan_webhook_pending", Help: "Findings in the state folder that await the webhook."},
		func() float64 { return float64(cmp.Or(m.spool.Load(), new(findings.Spool)).Pending.Load()) })
}

func (m *Metrics) setModel(version string) {
	m.model.Reset()
	m.model.WithLabelValues(version).Set(1)
}

func (m *Metrics) count(events []*Event, took time.Duration) {
	m.batchSeconds.Observe(took.Seconds())
	m.batchEvents.Observe(float64(len(events)))
	add := func(counter *atomic.Int64, applies bool) {
		if applies {
			counter.Add(1)
		}
	}
	for _, e := range events {
		a, counted := &e.Answer, e.Counted()
		add(&m.duplicates, e.Refusal == nil && a.Standing == userstate.Seen)
		add(&m.scored, counted)
		add(&m.late, counted && a.Result.Late)
		add(&m.alerts, counted && a.Result.Alert)
		add(&m.opened, a.Outcome == cases.Opened)
		add(&m.silenced, a.Outcome == cases.Silenced)
		add(&m.unknown, a.Unknown)
		add(&m.steps, a.Stepped)
	}
}

// Summary accounts for every event in one line.
func (m *Metrics) Summary() string {
	summary := fmt.Sprintf("scored %d events (%d alerts, %d late); %d were repeats and %d were refused",
		m.scored.Load(), m.alerts.Load(), m.late.Load(), m.duplicates.Load(), m.refused.Load())
	if n := m.leftOut.Load(); n > 0 {
		summary += fmt.Sprintf("; %d records were left out on purpose", n)
	}
	summary += fmt.Sprintf("; opened %d cases", m.opened.Load())
	if n := m.silenced.Load(); n > 0 {
		summary += fmt.Sprintf("; verdicts silenced %d events", n)
	}
	return summary
}
