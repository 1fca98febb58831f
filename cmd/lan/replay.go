package main

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/internal/serve/replay"
)

func replayCommand() *cli.Command {
	return &cli.Command{
		Name:  "replay",
		Usage: "turn logs into a stream of live events",
		Description: `Sends the rows in time order: as JSON Lines to standard output, to a server, or to Kafka.

An hour of the logs each second:

   lan replay --data r4.2 --from 2011-01-01 --speed 3600 | lan serve --model model.lan --stdin

As fast as a server takes them:

   lan replay --data r4.2 --post http://127.0.0.1:8080 > answers.jsonl`,
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "data", Usage: "the `LOGS`: a folder or an archive"},
			&cli.StringFlag{Name: "from", Usage: "start at this `DATE`"},
			&cli.StringFlag{Name: "until", Usage: "stop before this `DATE`"},
			&cli.Float64Flag{Name: "speed", Usage: "play `N` seconds of the logs each second; 1 is real time", DefaultText: "no waiting"},
			&cli.DurationFlag{Name: "max-pause", Usage: "wait no longer than this `TIME` between two events", DefaultText: "no limit"},
			&cli.StringFlag{Category: httpCategory, Name: "post", Usage: "post to lan serve at this `URL`, and print its answers"},
			tokenFlag(),
			&cli.StringFlag{Category: kafkaCategory, Name: "kafka", Usage: "produce to these `BROKERS`, separated by commas"},
		}, kafkaFlags(), inputFlags()),
		Action: action(runReplay),
	}
}

func runReplay(c *call) error {
	o := replay.Options{From: c.seconds("from", math.MinInt64), Until: c.seconds("until", math.MaxInt64), Speed: c.Float64("speed"), MaxPause: c.Duration("max-pause")}
	c.refuse(o.From >= o.Until, "--from must be before --until")
	c.refuse(math.IsNaN(o.Speed) || o.Speed < 0 || o.MaxPause < 0, "--speed and --max-pause cannot be negative")
	c.refuse(c.has("post") && c.has("kafka"), "choose one of --post and --kafka")
	c.require("data", "kafka-topic")
	c.onlyWith(c.has("post"), "--post", "token-file")
	c.onlyWith(c.has("kafka"), "--kafka", flagNames(kafkaFlags())...)
	send, connection := replay.ToLines(c.App.Writer), c.kafkaConnection()
	if c.has("post") {
		base := strings.TrimSuffix(strings.TrimSuffix(c.String("post"), "/"), "/v1/events")
		u, err := url.Parse(base)
		c.refuse(err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https", "--post is %q: give a URL such as http://127.0.0.1:8080", c.String("post"))
		send = replay.ToServer(base, c.secret("token-file", "LAN_TOKEN"), c.App.Writer)
	}
	logs, err := c.openLogs(c.readOptions())
	if err != nil {
		return err
	}
	if c.has("kafka") {
		client, err := connection.Connect(c.ctx)
		if err != nil {
			return err
		}
		defer client.Close()
		send = replay.ToKafka(client, c.String("kafka-topic"))
	}
	sent, err := replay.Run(c.ctx, logs.Each, o, send)
	c.tell(fmt.Sprintf("sent %d events", sent))
	if errors.Is(err, context.Canceled) {
		return errors.New("interrupted")
	}
	return err
}
