// Command lan learns from a company's activity logs and scores every activity
// for insider threat.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/urfave/cli/v2"

	"lan"
)

// commit is set by the linker.
var commit = "devel"

var version = lan.Version + "+" + commit

func newApp() *cli.App {
	onUsageError := func(_ *cli.Context, err error, _ bool) error { return usageError{err} }
	app := &cli.App{
		Name:                 "lan",
		Usage:                "find insider threats in activity logs",
		Version:              version,
		EnableBashCompletion: true,
		OnUsageError:         onUsageError,
		ExitErrHandler:       func(*cli.Context, error) {},
		Action: func(c *cli.Context) error {
			if c.Args().Present() {
				return misuse("there is no command %q", c.Args().First())
			}
			return errors.Join(cli.ShowAppHelp(c), misuse("name a command"))
		},
	}
	app.Commands = []*cli.Command{
		checkCommand(), completionCommand(), doctorCommand(), eraseCommand(), evalCommand(), inspectCommand(), presetCommand(),
		replayCommand(), reportCommand(), reproduceCommand(), scoreCommand(), serveCommand(), synthCommand(), trainCommand(),
	}
	for _, command := range app.Commands {
		command.OnUsageError = onUsageError
		command.HideHelpCommand = true
		if command.ArgsUsage == "" {
			command.Before = refuseArguments
		}
	}
	return app
}

func refuseArguments(c *cli.Context) error {
	if c.Args().Present() {
		return misuse("unexpected argument %q", c.Args().First())
	}
	return nil
}

func main() {
	// The first signal cancels the command's context; a second one kills.
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop)
	err := newApp().RunContext(ctx, os.Args)
	if err == nil {
		return
	}
	fmt.Fprintln(os.Stderr, "lan:", err)
	if errors.As(err, new(usageError)) {
		fmt.Fprintln(os.Stderr, "See 'lan help COMMAND'.")
		os.Exit(2)
	}
	os.Exit(1)
}
