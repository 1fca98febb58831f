package main

import (
	"github.com/urfave/cli/v2"

	"lan/internal/settings"
)

// settingsFlags has one flag for each setting, and --settings for a file of them.
func settingsFlags() []cli.Flag {
	flags := []cli.Flag{&cli.StringFlag{Name: "settings", Usage: "YAML or JSON `FILE` of settings, named as these flags are; flags override it"}}
	flags = append(flags, &cli.StringFlag{
		Name: "detector", Category: "Detector:", DefaultText: "default",
		Usage: "default scores against each user's own past; paper is the paper's model at the paper's settings, on a GPU if there is one",
	})
	defaults := settings.Default()
	for _, f := range defaults.Fields() {
		name, group := f.Flag(), f.Group+":"
		if on, isSwitch := f.Value.(*bool); isSwitch {
			flags = append(flags, &cli.BoolFlag{Name: name, Usage: f.Help, Category: group, Value: *on})
		} else {
			flags = append(flags, &cli.StringFlag{Name: name, Usage: f.Help, Category: group, DefaultText: f.String()})
		}
	}
	return flags
}

func (c *call) readSettings() settings.Settings {
	s := settings.Default()
	if c.has("settings") {
		c.check(settings.Load(c.String("settings"), &s))
	}
	given := map[string]string{}
	for _, name := range flagNames(settingsFlags()) {
		if name != "settings" && c.IsSet(name) {
			given[name] = c.String(name)
		}
	}
	err := s.SetAll(given)
	c.refuse(err != nil, "--%v", err)
	c.blame(s.Check())
	return s
}
