package main

import (
	"cmp"
	"os"
	"time"

	"github.com/urfave/cli/v2"

	"lan"
	"lan/internal/serve"
	"lan/internal/serve/findings"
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

func readOutputs(c *cli.Context) (o serve.Outputs, err error) {
	o = serve.Outputs{Alerts: c.String("alerts"), Cases: c.String("cases"), Refused: c.String("refused")}
	format, address := c.String("finding-format"), cmp.Or(c.String("webhook"), os.Getenv("LAN_WEBHOOK"))
	if format != "lan" && format != "ocsf" {
		return o, misuse("--finding-format is lan or ocsf, not %q", format)
	}
	o.Format = findings.Format{OCSF: format == "ocsf", Zone: companyZone(c.String("time-zone")), Version: lan.Version}
	err = cmp.Or(
		refuseSameFile(c, []string{"alerts", "cases", "refused"}, "model", "verdicts", "mapping", "token-file", "webhook-token-file"),
		onlyWith(c, address != "", "--webhook", "webhook-token-file"),
	)
	if err != nil || address == "" {
		return o, err
	}
	if c.String("state") == "" && c.String("kafka") == "" {
		return o, misuse("--webhook needs --state, where findings wait until they are delivered")
	}
	token, err := secret(c, "webhook-token-file", "LAN_WEBHOOK_TOKEN")
	if err != nil {
		return o, err
	}
	if o.Webhook, err = findings.NewWebhook(address, token, tell(c)); err != nil {
		return o, usageError{err}
	}
	return o, nil
}

// companyZone is nil unless --time-zone names one.
func companyZone(name string) *time.Location {
	if zone, err := time.LoadLocation(name); err == nil {
		return zone
	}
	for _, layout := range []string{"-07:00", "-0700", "-07"} {
		if t, err := time.ParseInLocation(layout, name, time.UTC); err == nil {
			return t.Location()
		}
	}
	return nil
}
