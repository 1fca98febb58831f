// Package kafka scores a topic as one of any number of workers. A worker runs
// up to three stages, each a member of a consumer group of its own:
//
//	events ─ router ─► by-user ─ scoring ─► scores, state, findings ─ delivery ─► webhook
//
// A stage commits what it writes and its offsets in one transaction, so each
// event takes effect exactly once, whichever worker dies. What is known of the
// whole company passes between the scoring stages through a topic of its own.
package kafka

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sasl/plain"
	"github.com/twmb/franz-go/pkg/sasl/scram"

	"lan/internal/text/safetext"
)

// Connection says how to reach a cluster.
type Connection struct {
	Brokers []string

	TLS               bool
	CAFile            string // in place of the system's authorities
	CertFile, KeyFile string // the client's own certificate

	SASL           string // one of Mechanisms, or empty
	User, Password string
}

// Mechanisms lists the kinds of SASL.
var Mechanisms = []string{"plain", "scram-sha-256", "scram-sha-512"}

// Topics names the events' topic, and those that workers write.
type Topics struct {
	Events, ByUser, Scores, Findings, DeadLetters, State, Company string
}

// Connect returns a client of a cluster that has answered.
func (c Connection) Connect(ctx context.Context, more ...kgo.Opt) (*kgo.Client, error) {
	options, err := c.options()
	if err != nil {
		return nil, err
	}
	client, err := kgo.NewClient(append(options, more...)...)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	if err := client.Ping(ctx); err != nil {
		client.Close()
		return nil, fmt.Errorf("cannot reach Kafka at %s: %w; check the address, and the TLS and SASL flags", strings.Join(c.Brokers, ","), err)
	}
	return client, nil
}

func (c Connection) options() ([]kgo.Opt, error) {
	options := []kgo.Opt{kgo.SeedBrokers(c.Brokers...), kgo.ClientID("lan")}
	if c.TLS || c.CAFile != "" || c.CertFile != "" {
		config, err := c.tlsConfig()
		if err != nil {
			return nil, err
		}
		options = append(options, kgo.DialTLSConfig(config))
	}
	switch c.SASL {
	case "":
	case "plain":
		options = append(options, kgo.SASL(plain.Auth{User: c.User, Pass: c.Password}.AsMechanism()))
	case "scram-sha-256":
		options = append(options, kgo.SASL(scram.Auth{User: c.User, Pass: c.Password}.AsSha256Mechanism()))
	case "scram-sha-512":
		options = append(options, kgo.SASL(scram.Auth{User: c.User, Pass: c.Password}.AsSha512Mechanism()))
	default:
		return nil, fmt.Errorf("there is no SASL mechanism %q: choose from %s", c.SASL, strings.Join(Mechanisms, ", "))
	}
	return options, nil
}

func (c Connection) tlsConfig() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		pem, err := os.ReadFile(c.CAFile)
		if err != nil {
			return nil, err
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", c.CAFile)
		}
	}
	if c.CertFile != "" {
		pair, err := tls.LoadX509KeyPair(c.CertFile, c.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("cannot use the client certificate %s with the key %s: %w", c.CertFile, c.KeyFile, err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

const clientWarnings = "warnings from Kafka's client"

// logger passes on the client's warnings, such as a broker that has gone away.
type logger struct{ *safetext.Throttle }

func (logger) Level() kgo.LogLevel { return kgo.LogLevelWarn }

func (l logger) Log(_ kgo.LogLevel, message string, pairs ...any) {
	for i := 0; i+1 < len(pairs); i += 2 {
		message += fmt.Sprintf(" %v=%v", pairs[i], pairs[i+1])
	}
	l.Say(clientWarnings, "kafka: %s", message)
}
