package main

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"lan/internal/serve/kafka"
)

const kafkaCategory = "Kafka"

var kafkaString = textFlags(kafkaCategory)

// kafkaFlags are those that lan serve and lan replay share.
func kafkaFlags() []cli.Flag {
	return append([]cli.Flag{kafkaString("kafka-topic", "lan-events", "the `TOPIC` of events")}, connectionFlags()...)
}

func connectionFlags() []cli.Flag {
	return []cli.Flag{
		&cli.BoolFlag{Category: kafkaCategory, Name: "kafka-tls", Usage: "connect with TLS"},
		kafkaString("kafka-ca", "", "connect with TLS, trusting the authorities in this PEM `FILE`"),
		kafkaString("kafka-cert", "", "connect with TLS, showing the certificate in this PEM `FILE`"),
		kafkaString("kafka-key", "", "the PEM `FILE` of that certificate's key"),
		kafkaString("kafka-sasl", "", "log in by this `MECHANISM`: "+strings.Join(kafka.Mechanisms, ", ")),
		kafkaString("kafka-user", "", "log in under this `NAME`"),
		kafkaString("kafka-password-file", "", "the `FILE` of the password, if that is not in $LAN_KAFKA_PASSWORD"),
	}
}

// stateTopicFlags are those that lan serve and lan erase share.
func stateTopicFlags() []cli.Flag {
	return []cli.Flag{
		kafkaString("kafka-group", "lan", "the consumer `GROUP` that the workers share"),
		kafkaString("kafka-state", "", "the compacted `TOPIC` of users' state (default: GROUP-state)"),
	}
}

func workerFlags() []cli.Flag {
	return append(stateTopicFlags(),
		kafkaString("kafka-scores", "", "the `TOPIC` of scores (default: GROUP-scores)"),
		kafkaString("kafka-dead-letters", "", "the `TOPIC` of refused events (default: GROUP-dead-letters)"),
		&cli.DurationFlag{
			Category: kafkaCategory, Name: "kafka-timeout", Value: 30 * time.Second,
			Usage: "the `TIME` after which a silent worker's partitions go to others",
		},
	)
}

func (c *call) kafkaConnection() kafka.Connection {
	k := kafka.Connection{
		Brokers: c.list("kafka"), SASL: strings.ToLower(c.String("kafka-sasl")), User: c.String("kafka-user"),
		TLS: c.Bool("kafka-tls"), CAFile: c.String("kafka-ca"), CertFile: c.String("kafka-cert"), KeyFile: c.String("kafka-key"),
	}
	c.together("kafka-cert", "kafka-key")
	c.together("kafka-sasl", "kafka-user")
	c.onlyWith(k.SASL != "", "--kafka-sasl", "kafka-password-file")
	if k.SASL != "" {
		c.refuse(!slices.Contains(kafka.Mechanisms, k.SASL), "--kafka-sasl is %q: choose from %s", k.SASL, strings.Join(kafka.Mechanisms, ", "))
		k.Password = c.secret("kafka-password-file", "LAN_KAFKA_PASSWORD")
		c.refuse(k.Password == "", "--kafka-sasl needs a password: set --kafka-password-file or LAN_KAFKA_PASSWORD")
	}
	return k
}

func (c *call) kafkaTopics() kafka.Topics {
	group := c.String("kafka-group")
	return kafka.Topics{
		Events: c.String("kafka-topic"), ByUser: group + "-by-user", Findings: group + "-findings", Company: group + "-company",
		Scores:      cmp.Or(c.String("kafka-scores"), group+"-scores"),
		DeadLetters: cmp.Or(c.String("kafka-dead-letters"), group+"-dead-letters"),
		State:       cmp.Or(c.String("kafka-state"), group+"-state"),
	}
}

func (c *call) workerOptions() kafka.Options {
	t, timeout := c.kafkaTopics(), c.Duration("kafka-timeout")
	topics := []string{t.Events, t.Scores, t.DeadLetters, t.State, t.ByUser, t.Findings, t.Company}
	c.refuse(len(slices.Compact(slices.Sorted(slices.Values(topics)))) < len(topics),
		"the topics of events, scores, dead letters and state must be four different ones, and not %s, %s or %s", t.ByUser, t.Findings, t.Company)
	c.refuse(timeout < time.Second, "--kafka-timeout is %v: give at least 1s", timeout)
	c.require("kafka-topic", "kafka-group")
	return kafka.Options{Connection: c.kafkaConnection(), Group: c.String("kafka-group"), Topics: t, Timeout: timeout, Seed: c.String("state"), Notify: c.tell}
}
