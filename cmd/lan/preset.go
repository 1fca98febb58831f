package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/internal/preset"
)

func presetCommand() *cli.Command {
	return &cli.Command{
		Name:      "preset",
		Usage:     "list the built-in mappings for products' exports, or print one to edit",
		ArgsUsage: "[NAME]",
		Description: `Examples:
  lan preset
  lan preset okta > okta.yaml    # edit it, and give it as --mapping`,
		Action: action(func(c *call) error {
			text := preset.Text(c.Args().First())
			if c.NArg() == 0 {
				for _, name := range slices.Sorted(slices.Values(preset.Names)) {
					text += fmt.Sprintf("%-11s %s\n", name, preset.Title(name))
				}
			} else if text == "" || c.NArg() > 1 {
				return misuse("name one of the presets: %s", strings.Join(preset.Names, ", "))
			}
			return c.print(text)
		}),
	}
}
