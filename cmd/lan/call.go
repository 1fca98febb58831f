package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"lan/data"
	"lan/internal/store/safefile"
	"lan/internal/text/safetext"
)

// A call is one run of a command. Reading its flags keeps the first thing that is
// wrong with them as its fault, so that a command can read them all and then ask once.
type call struct {
	*cli.Context
	ctx     context.Context // which a signal ends
	fault   error
	closers []func()
}

// action makes a command's action of a function.
func action(run func(*call) error) cli.ActionFunc {
	return func(flags *cli.Context) error {
		c := &call{Context: flags, ctx: flags.Context}
		err := run(c)
		for _, free := range slices.Backward(c.closers) {
			free()
		}
		return cmp.Or(c.fault, err)
	}
}

// atEnd has something freed once the command has run.
func (c *call) atEnd(free func()) { c.closers = append(c.closers, free) }

// check keeps an error that is a failure: exit status 1.
func (c *call) check(err error) { c.fault = cmp.Or(c.fault, err) }

// usageError is a mistake on the command line: exit status 2.
type usageError struct{ error }

func misuse(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// refuse keeps a mistake on the command line, if it was made.
func (c *call) refuse(made bool, format string, args ...any) {
	if made {
		c.check(misuse(format, args...))
	}
}

// blame is refuse for an error, or nil.
func (c *call) blame(err error) { c.refuse(err != nil, "%w", err) }

func (c *call) has(flag string) bool { return c.String(flag) != "" }

func (c *call) require(flags ...string) {
	for _, flag := range flags {
		c.refuse(!c.has(flag), "--%s is required", flag)
	}
}

// together refuses one of two flags without the other.
func (c *call) together(a, b string) {
	c.refuse(c.has(a) != c.has(b), "--%s and --%s go together", a, b)
}

// onlyWith refuses flags that would have no effect.
func (c *call) onlyWith(applies bool, what string, flags ...string) {
	for _, flag := range flags {
		c.refuse(!applies && c.IsSet(flag), "--%s applies only with %s", flag, what)
	}
}

// refuseSameFile catches an output that names an input, or another output.
func (c *call) refuseSameFile(outputs []string, inputs ...string) {
	for i, output := range outputs {
		path := c.String(output)
		if path == "" || path == "-" || safefile.IsStream(path) {
			continue
		}
		out, _ := os.Stat(path) // it need not exist yet
		for _, flag := range slices.Concat(inputs, outputs[:i]) {
			other, _ := os.Stat(c.String(flag))
			same := os.SameFile(out, other) || filepath.Clean(path) == filepath.Clean(c.String(flag))
			c.refuse(same, "--%s names the same file as --%s", output, flag)
		}
	}
}

// date reads a flag like --until 2011-01-01. It is zero if the flag was left out.
func (c *call) date(flag string) time.Time {
	if !c.has(flag) && !c.IsSet(flag) {
		return time.Time{}
	}
	seconds, err := data.ParseDate(c.String(flag))
	c.refuse(err != nil, "--%s: %v", flag, err)
	return time.Unix(seconds, 0).UTC()
}

// seconds is date as a row's time.
func (c *call) seconds(flag string, otherwise int64) int64 {
	if date := c.date(flag); !date.IsZero() {
		return date.Unix()
	}
	return otherwise
}

// list reads a flag whose values have commas or spaces between them.
func (c *call) list(flag string) []string {
	return strings.FieldsFunc(c.String(flag), func(r rune) bool { return r == ',' || r == ' ' })
}

// secret comes from a file or the environment, never from the command line, which others can read.
func (c *call) secret(fileFlag, variable string) string {
	if !c.has(fileFlag) {
		return strings.TrimSpace(os.Getenv(variable))
	}
	content, err := os.ReadFile(c.String(fileFlag))
	text := strings.TrimSpace(string(content))
	if err != nil {
		c.check(fmt.Errorf("--%s: %w", fileFlag, err))
	} else if text == "" || strings.ContainsAny(text, "\r\n") {
		c.check(fmt.Errorf("--%s: %s must hold just one line of text", fileFlag, c.String(fileFlag)))
	}
	return text
}

// tell writes one line of progress. There is nowhere to report a failure to.
func (c *call) tell(line string) { _, _ = fmt.Fprintln(c.App.ErrWriter, safetext.Text(line)) }

func (c *call) note(notice string) { c.tell("note: " + notice) }

// print writes a command's result.
func (c *call) print(text string) error {
	_, err := io.WriteString(c.App.Writer, text)
	return err
}

func (c *call) printJSON(value any) error {
	encoder := json.NewEncoder(c.App.Writer)
	encoder.SetIndent("", "  ")
	return encoder.Encode(value)
}

func flagNames(flags []cli.Flag) (names []string) {
	for _, f := range flags {
		names = append(names, f.Names()[0])
	}
	return names
}

// textFlags makes the flags of one category that take a text.
func textFlags(category string) func(name, value, usage string) cli.Flag {
	return func(name, value, usage string) cli.Flag {
		return &cli.StringFlag{Category: category, Name: name, Value: value, Usage: usage}
	}
}
