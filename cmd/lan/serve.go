package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"github.com/urfave/cli/v2"

	"lan"
	"lan/internal/device"
	"lan/internal/score"
	"lan/internal/serve"
	"lan/internal/serve/findings"
	"lan/internal/serve/kafka"
	"lan/internal/text/stamp"
)

const httpCategory = "HTTP"

func serveCommand() *cli.Command {
	return &cli.Command{
		Name:  "serve",
		Usage: "score live events from standard input, HTTP or Kafka",
		Description: `An event is a JSON object: "source", and that log's columns under their own names.
SIGHUP loads --model and --verdicts again and keeps all habits. SIGTERM finishes the work under way and saves.

   tail -n +1 -F events.jsonl | lan serve --model model.lan --state state --stdin
   lan serve --model model.lan --state state --listen 8080 --alerts alerts.jsonl --refused refused.jsonl
   lan serve --model model.lan --kafka localhost:9092 --kafka-topic events`,
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "model", Usage: "the real-time `MODEL` that lan train wrote"},
			&cli.BoolFlag{Name: "stdin", Usage: "read JSON Lines, and write one answer a line"},
			&cli.StringFlag{Name: "listen", Usage: "answer over HTTP at `[HOST:]PORT`; the host is loopback unless given"},
			&cli.StringFlag{Name: "kafka", Usage: "work in a consumer group of these `BROKERS`, separated by commas"},
			&cli.StringFlag{Name: "state", Usage: "keep the state in `DIR`; with --kafka, only start new users from it"},
			&cli.DurationFlag{Name: "max-wait", Usage: "let a batch wait this `TIME` for more events, such as 2ms"},
			&cli.DurationFlag{Name: "free-after", Value: serve.DefaultIdle, Usage: "free a session's recurrent state after this `TIME` without events; no score changes"},
			&cli.IntFlag{Name: "max-users", Value: serve.DefaultMaxUsers, Usage: "refuse new users beyond `N` (with --kafka, in one partition)"},

			&cli.StringFlag{Category: httpCategory, Name: "monitor", Usage: "with --stdin or --kafka, serve health and metrics at `[HOST:]PORT`"},
			tokenFlag(),
			&cli.StringFlag{Category: httpCategory, Name: "tls-cert", Usage: "speak TLS with the certificate in this PEM `FILE`"},
			&cli.StringFlag{Category: httpCategory, Name: "tls-key", Usage: "the PEM `FILE` of that certificate's key"},
			&cli.IntFlag{Category: httpCategory, Name: "max-body", Value: serve.DefaultMaxBody, Usage: "refuse a request of over `BYTES` when unpacked"},
			&cli.IntFlag{Category: httpCategory, Name: "max-queue", Value: serve.DefaultMaxQueue, Usage: "answer 429 while `N` events await their score"},
		}, tuningFlags(), outputFlags(), kafkaFlags(), workerFlags(), eventFlags(), deviceFlags()),
		Action: action(runServe),
	}
}

// eventFlags are the flags on reading logs that also apply to one event.
func eventFlags() []cli.Flag {
	return slices.DeleteFunc(inputFlags(), func(f cli.Flag) bool {
		return slices.Contains([]string{"encoding", "on-bad-row", "rejects", "temp-dir"}, f.Names()[0])
	})
}

func tokenFlag() cli.Flag {
	return &cli.StringFlag{Category: httpCategory, Name: "token-file", Usage: "the `FILE` of the bearer token, if that is not in $LAN_TOKEN"}
}

func checkServeFlags(c *call) {
	stdin, listen, brokers := c.Bool("stdin"), c.has("listen"), c.has("kafka")
	routes := slices.DeleteFunc([]bool{stdin, listen, brokers}, func(set bool) bool { return !set })
	c.refuse(len(routes) != 1, "choose one of --stdin, --listen and --kafka")
	for _, name := range []string{"max-users", "max-body", "max-queue"} {
		c.refuse(c.Int(name) < 1 || c.Int(name) > 1<<30, "--%s is %d: choose from 1 to %d", name, c.Int(name), 1<<30)
	}
	wait := c.Duration("max-wait")
	c.refuse(wait < 0 || wait > 10*time.Second, "--max-wait is %v: choose from 0 to 10s", wait)
	c.refuse(c.Duration("free-after") <= 0, "--free-after must be more than 0")
	c.require("model")
	c.together("tls-cert", "tls-key")
	c.onlyWith(listen, "--listen", "max-body", "max-queue")
	c.onlyWith(!listen, "--stdin or --kafka", "monitor")
	c.onlyWith(!brokers, "--stdin or --listen", "max-wait")
	c.onlyWith(listen || c.IsSet("monitor"), "--listen or --monitor", "token-file", "tls-cert")
	c.onlyWith(brokers, "--kafka", flagNames(slices.Concat(kafkaFlags(), workerFlags()))...)
}

func runServe(c *call) (err error) {
	checkServeFlags(c)
	tuning, read, worker, outputs := c.readTuning(), c.readOptions(), c.workerOptions(), c.readOutputs()
	worker.Webhook = outputs.Webhook

	// From here on a SIGHUP waits its turn, and does not end the process.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	defer func() {
		signal.Stop(hangups)
		close(hangups)
	}()
	metrics := serve.NewMetrics()
	server, err := listen(c, metrics)
	if err != nil {
		return err
	}
	ready := func(*serve.Queue) {}
	if server != nil {
		ready = server.Ready
		defer func() { err = errors.Join(err, server.Drain()) }()
	}
	rt, err := c.openRuntime(device.Live)
	if err != nil {
		return err
	}
	defer collectSooner(30)()
	scorer, err := serve.NewScorer(serve.Config{
		Load: func() (*score.Engine, error) { return score.Open(rt, c.String("model"), tuning) },
		Read: read, Outputs: outputs, MaxUsers: c.Int("max-users"), Idle: c.Duration("free-after"), Metrics: metrics, Notify: c.tell,
	})
	if errors.Is(err, score.ErrPostHoc) {
		return fmt.Errorf("%s: %w", c.String("model"), err)
	} else if err != nil {
		return err
	}
	defer scorer.Close()
	go func() {
		for range hangups {
			scorer.Reload()
		}
	}()
	if c.has("kafka") {
		worker.Ready = func() {
			ready(nil)
			c.tell(fmt.Sprintf("ready: scoring the topic %s into %s with model %s", worker.Topics.Events, worker.Topics.Scores, scorer.Engine().Version()))
		}
		err = kafka.Run(c.ctx, scorer, worker)
	} else {
		err = serveQueue(c, scorer, server, ready)
	}
	if err == nil {
		c.tell(metrics.Summary())
	}
	return err
}

// listen starts the HTTP server, if one is wanted. It comes before the model,
// so that a port in use fails at once and health checks pass meanwhile.
func listen(c *call, metrics *serve.Metrics) (*serve.Server, error) {
	given := cmp.Or(c.String("listen"), c.String("monitor"))
	if given == "" {
		return nil, c.fault
	}
	token := c.secret("token-file", "LAN_TOKEN")
	address, err := serve.Address(given, token != "")
	c.blame(err)
	if c.fault != nil {
		return nil, c.fault
	}
	server, err := serve.Listen(serve.ServerOptions{
		Address: address, Token: token, CertFile: c.String("tls-cert"), KeyFile: c.String("tls-key"),
		MaxBody: int64(c.Int("max-body")), MaxQueue: int64(c.Int("max-queue")), Metrics: metrics, Notify: c.tell,
	})
	if err == nil {
		c.tell("listening on " + server.URL)
	}
	return server, err
}

func serveQueue(c *call, scorer *serve.Scorer, server *serve.Server, ready func(*serve.Queue)) error {
	version := scorer.Engine().Version()
	q, err := serve.NewQueue(scorer, serve.QueueOptions{State: c.String("state"), MaxWait: c.Duration("max-wait")})
	if err != nil {
		return err
	}
	if !c.has("state") {
		c.tell("without --state, habits are lost when this process ends")
	}
	if c.Bool("stdin") {
		ready(nil)
		c.tell("ready: scoring standard input with model " + version)
		err = serve.Lines(c.ctx, q, c.App.Reader, c.App.Writer)
		return cmp.Or(q.Close(), err) // the queue's error is the cause of any other
	}
	ready(q)
	c.tell("ready: scoring with model " + version)
	select {
	case <-c.Done():
	case <-q.Stopped():
	case err = <-server.Failed():
	}
	return errors.Join(err, server.Drain(), q.Close())
}

func outputFlags() []cli.Flag {
	text := textFlags("Outputs")
	return []cli.Flag{
		text("alerts", "", "append alerts and notices to this `FILE` of JSON Lines"),
		text("cases", "", "append a case to this `FILE` of JSON Lines when it opens or grows"),
		text("refused", "", "append refused events to this `FILE` of JSON Lines"),
		text("webhook", "", "post each alert, case and notice to this `URL`, or to $LAN_WEBHOOK, until it is taken"),
		text("webhook-token-file", "", "the `FILE` of the webhook's bearer token, if that is not in $LAN_WEBHOOK_TOKEN"),
		text("finding-format", "lan", "write findings in this `FORMAT`: lan, or ocsf for OCSF's Detection Finding"),
	}
}

func (c *call) readOutputs() serve.Outputs {
	o := serve.Outputs{Alerts: c.String("alerts"), Cases: c.String("cases"), Refused: c.String("refused")}
	format, address := c.String("finding-format"), cmp.Or(c.String("webhook"), os.Getenv("LAN_WEBHOOK"))
	c.refuse(format != "lan" && format != "ocsf", "--finding-format is lan or ocsf, not %q", format)
	zone, _ := stamp.LoadZone(c.String("time-zone")) // nil for as-written; readOptions refuses any other that is unknown
	o.Format = findings.Format{OCSF: format == "ocsf", Zone: zone, Version: lan.Version}
	c.refuseSameFile([]string{"alerts", "cases", "refused"}, "model", "verdicts", "mapping", "token-file", "webhook-token-file")
	c.onlyWith(address != "", "--webhook", "webhook-token-file")
	if address != "" {
		c.refuse(!c.has("state") && !c.has("kafka"), "--webhook needs --state, where findings wait until they are delivered")
		hook, err := findings.NewWebhook(address, c.secret("webhook-token-file", "LAN_WEBHOOK_TOKEN"), c.tell)
		c.blame(err)
		o.Webhook = hook
	}
	return o
}
