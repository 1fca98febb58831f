package main

import (
	"cmp"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/data"
)

const inputCategory = "Reading logs (docs/logs.md):"

// inputFlags say how to read logs. The command itself adds --data.
func inputFlags() []cli.Flag {
	text := textFlags(inputCategory)
	return []cli.Flag{
		text("mapping", "", "YAML `FILE` that names the columns and activities of your own logs"),
		text("preset", "", "read by the built-in mapping `NAME` alone, recognised or not (lan preset lists them)"),
		text("domain", "", "the company's `DOMAINS`, with commas between: there CORP\\ann and ann@corp.example are ann (default: the model's, or the one that the logs show)"),
		text("aliases", "", "CSV `FILE` of alias,user: people's other names"),
		text("exported", "", "`DATE` that times without a year do not pass (default: each file's own date)"),
		text("date-order", "", "`ORDER` of dates like 01/02/2010: mdy (month first) or dmy (day first)"),
		text("encoding", "", "`NAME` of the encoding of files without a byte-order mark, like windows-1252 (default: UTF-8)"),
		text("time-zone", "", "the company's `ZONE`, like America/New_York, for times that state a zone; as-written keeps their hours"),
		&cli.BoolFlag{Name: "fold-names", Usage: "ignore letter case in users, PCs and activities", Category: inputCategory},
		text("on-bad-row", "stop", "`stop` at a bad row, or skip it and write it to the rejects file"),
		text("rejects", "", "`FILE` for skipped rows (default: the name of --out plus .rejects.csv)"),
		text("temp-dir", "", "`DIR` for sorting and parsed rows (default: $TMPDIR)"),
	}
}

func (c *call) readOptions() data.ReadOptions {
	o := data.ReadOptions{
		DateOrder: c.String("date-order"),
		Encoding:  c.String("encoding"),
		TimeZone:  c.String("time-zone"),
		FoldNames: c.Bool("fold-names"),
		TempDir:   c.String("temp-dir"),
		Notify:    c.note,
		Preset:    c.String("preset"),
		Exported:  c.String("exported"),
		Domains:   c.list("domain"),
	}
	policy := cmp.Or(c.String("on-bad-row"), "stop")
	c.refuse(policy != "stop" && policy != "skip", "--on-bad-row is stop or skip, not %q", policy)
	c.refuse(policy == "stop" && c.has("rejects"), "--rejects needs --on-bad-row skip")
	if policy == "skip" {
		o.SkipBadRows, o.Rejects = true, rejectsPath(c)
	}
	// A wrong flag is misuse, and a wrong mapping file a failure.
	_, err := o.Prepare()
	c.blame(err)
	o.Mapping, o.Aliases = c.String("mapping"), c.String("aliases")
	o, err = o.Prepare()
	c.check(err)
	return o
}

// openLogs opens --data until the command ends, unless the flags have a fault.
func (c *call) openLogs(o data.ReadOptions) (*data.Logs, error) {
	if c.fault != nil {
		return nil, c.fault
	}
	logs, err := data.OpenLogs(c.String("data"), o)
	if err == nil {
		c.atEnd(func() { _ = logs.Close() }) // which only frees the space for sorting
	}
	return logs, err
}

func rejectsPath(c *call) string {
	out := strings.TrimRight(c.String("out"), "/")
	switch {
	case c.String("rejects") != "":
		return c.String("rejects")
	case out == "" || out == "-" || out == "." || strings.HasPrefix(out, "/dev/"):
		return "lan.rejects.csv"
	}
	return out + ".rejects.csv"
}

// answerFlags name the labels.
func answerFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "answers", Usage: "labels at `PATH`: CERT's answers (folder or archive), or a CSV list of source and id"},
		&cli.StringFlag{Name: "release", Usage: "use only this `RELEASE` of CERT's answers, like 4.2 (default: the one that matches)"},
	}
}

// readAnswers returns nil without --answers.
func (c *call) readAnswers() *data.Answers {
	c.refuse(!c.has("answers") && (c.IsSet("answers") || c.has("release")), "--answers needs the path of the labels")
	if !c.has("answers") || c.fault != nil {
		return nil
	}
	answers, err := data.ReadAnswers(c.String("answers"), data.AnswerOptions{Release: c.String("release"), Encoding: c.String("encoding"), Notify: c.note})
	c.check(err)
	return answers
}
