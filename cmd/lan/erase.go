package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/urfave/cli/v2"

	"lan/internal/serve/findings"
	"lan/internal/serve/kafka"
	"lan/internal/store/userstate"
)

func eraseCommand() *cli.Command {
	return &cli.Command{
		Name:  "erase",
		Usage: "remove one person from a state folder or Kafka's state topic",
		Description: `Removes all that scoring keeps of a user: habits, sessions, cases, remembered events and undelivered findings.
Logs, models, and scores and alerts that were written out stay as they are.

   lan erase --user ACM2278 --state state
   lan erase --user ACM2278 --kafka localhost:9092 --kafka-group lan`,
		Flags: slices.Concat([]cli.Flag{
			&cli.StringFlag{Name: "user", Usage: "the user's `NAME`, as scores have it"},
			&cli.StringFlag{Name: "state", Usage: "erase from the state in `DIR`, which no other lan may be using"},
			&cli.StringFlag{Name: "kafka", Usage: "erase from the state topic at these `BROKERS`; workers may be running"},
		}, eraseKafkaFlags()),
		Action: action(runErase),
	}
}

func eraseKafkaFlags() []cli.Flag { return slices.Concat(stateTopicFlags(), connectionFlags()) }

func runErase(c *call) error {
	user, dir, brokers := c.String("user"), c.String("state"), c.String("kafka")
	c.refuse(dir == "" && brokers == "", "name the state with --state, --kafka or both")
	c.require("user")
	c.onlyWith(brokers != "", "--kafka", flagNames(eraseKafkaFlags())...)
	connection := c.kafkaConnection()
	if c.fault != nil {
		return c.fault
	}
	var known []string
	if dir != "" {
		var undelivered int
		inFolder, err := userstate.Erase(dir, user, func() (err error) {
			undelivered, err = findings.Erase(dir, user, c.tell)
			return err
		})
		if err != nil {
			return err
		}
		known = inFolder
		if undelivered > 0 {
			known = append(known, user)
		}
		if slices.Contains(known, user) {
			c.tell(fmt.Sprintf("erased %q from %s, with %d undelivered findings", user, dir, undelivered))
		}
	}
	if brokers != "" {
		topics := c.kafkaTopics()
		inTopic, err := kafka.Erase(c.ctx, connection, topics, user)
		if err != nil {
			return err
		}
		if known = append(known, inTopic...); slices.Contains(inTopic, user) {
			c.tell(fmt.Sprintf("erased %q from the topic %s; the bytes go when Kafka next compacts it", user, topics.State))
		}
	}
	return reportSpellings(c, user, known)
}

// reportSpellings fails if the user was not found, and names others who may be the same person.
func reportSpellings(c *call, user string, known []string) error {
	bare := func(name string) string {
		name, _, _ = strings.Cut(name[strings.LastIndexAny(name, `/\`)+1:], "@")
		return name
	}
	found := slices.Contains(known, user)
	alike := slices.DeleteFunc(known, func(name string) bool { return name == user || !strings.EqualFold(bare(name), bare(user)) })
	if slices.Sort(alike); len(alike) > 0 {
		c.tell(fmt.Sprintf("warning: the state also has %q, which stay", slices.Compact(alike)))
	}
	if !found {
		return fmt.Errorf("the state has no user %q", user)
	}
	return nil
}
