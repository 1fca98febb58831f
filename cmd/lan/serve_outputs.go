package main

import (
	"cmp"
	"os"

	"github.com/urfave/cli/v2"

	"lan"
	"lan/internal/serve"
	"lan/internal/serve/findings"
	"lan/internal/text/stamp"
)

func outputFlags() []cli.Flag {
	text := func(name, value, usage string) cli.Flag {
		return &cli.StringFlag{Category: "Outputs", Name: name, Value: value, Usage: usage}
	}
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
