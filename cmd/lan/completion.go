package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/urfave/cli/v2"
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:      "completion",
		Usage:     "print a shell's completion script",
		ArgsUsage: "bash|zsh|fish",
		Description: `make install puts these where the shells look for them.

Example:
   source <(lan completion bash)`,
		Action: action(func(c *call) error {
			if c.NArg() != 1 {
				return misuse("name one shell: bash, zsh or fish")
			}
			script, err := completionScript(c.App, c.Args().First())
			return cmp.Or(err, c.print(script))
		}),
	}
}

// The scripts list the words themselves rather than ask lan for them, which
// would load libtorch at every key press. File names complete as usual.
const (
	bashCompletion = `_lan() {
	local word=${COMP_WORDS[COMP_CWORD]} words=
	if ((COMP_CWORD == 1)); then
		words='%s'
	elif [[ $word == -* ]]; then
		case ${COMP_WORDS[1]} in
%s		esac
	fi
	COMPREPLY=($(compgen -W "$words" -- "$word"))
}
complete -o default -F _lan lan
`
	zshCompletion = `#compdef lan
_lan() {
	if ((CURRENT == 2)); then
		compadd -- %s
	elif [[ $PREFIX == -* ]]; then
		case $words[2] in
%s		esac
	else
		_files
	fi
}
if [[ $funcstack[1] == _lan ]]; then _lan; else compdef _lan lan; fi
`
)

func completionScript(app *cli.App, shell string) (string, error) {
	var script, branch string
	switch shell {
	case "bash":
		script, branch = bashCompletion, "\t\t%s) words='%s' ;;\n"
	case "zsh":
		script, branch = zshCompletion, "\t\t%s) compadd -- %s ;;\n"
	case "fish":
		return app.ToFishCompletion()
	default:
		return "", misuse("there is no completion for %q: choose bash, zsh or fish", shell)
	}
	first := flagWords(app.VisibleFlags())
	var branches strings.Builder
	for _, command := range app.VisibleCommands() {
		first += " " + command.Name
		fmt.Fprintf(&branches, branch, command.Name, flagWords(command.VisibleFlags()))
	}
	return fmt.Sprintf(script, first, branches.String()), nil
}

func flagWords(flags []cli.Flag) string {
	words := "--help"
	for _, flag := range flags {
		if name := flag.Names()[0]; name != "help" {
			words += " --" + name
		}
	}
	return words
}
