// Command servebench measures lan serve: the latency of a lone event in
// process, then throughput and memory over HTTP on loopback.
//
//	make build && go run ./scripts/servebench -duration 10m
//
// Without -model it first trains the default one on generated logs, or with
// -pool one that includes LAN, and keeps it under -work for the next run.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"syscall"
	"time"

	"lan"
	"lan/data"
	"lan/internal/study/synth"
)

var (
	program  = flag.String("lan", "bin/lan", "the program to measure")
	model    = flag.String("model", "", "a real-time model to use, in place of training one")
	pool     = flag.Int("pool", 0, "train LAN too, with so many vectors in its pool")
	work     = flag.String("work", "build/servebench", "the folder for generated logs, the model and the state")
	users    = flag.Int("users", 1000, "users who send events")
	weeks    = flag.Int("weeks", 30, "of events, which are sent again with later dates when they run out; too few would fit the engine's memo of predictions")
	lone     = flag.Int("lone", 50_000, "lone events to time")
	duration = flag.Duration("duration", time.Minute, "how long to load the HTTP server")
	batch    = flag.Int("batch", 1000, "events in a request")
	clients  = flag.Int("clients", 4, "concurrent connections")
	threads  = flag.Int("threads", 1, "the engine's threads")
)

func main() {
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "servebench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context) (err error) {
	if *pool < 0 || min(*weeks, *lone, *batch, *clients, *threads) < 1 || *duration <= 0 || flag.NArg() > 0 {
		return errors.New("give only flags, with positive values: see -help")
	}
	if *model == "" {
		if err := train(ctx); err != nil {
			return err
		}
	}
	company := filepath.Join(*work, "events")
	if err := synth.Write(ctx, company, synth.Options{Users: *users, Days: 7 * *weeks, Seed: 2}); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(company)) }()
	fmt.Printf("%d cores, %d engine threads; generated events of %d users over %d weeks\n", runtime.NumCPU(), *threads, *users, *weeks)
	if err := measureLatency(ctx); err != nil {
		return err
	}
	return measureThroughput(ctx)
}

func train(ctx context.Context) error {
	*model = filepath.Join(*work, fmt.Sprintf("pool-%d.lan", *pool))
	if _, err := os.Stat(*model); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	// A generated user gives some 800 distinct contexts in these days.
	const days, contextsPerUser = 120, 650
	company := filepath.Join(*work, "training")
	if err := synth.Write(ctx, company, synth.Options{Users: max(*pool/contextsPerUser, 200), Days: days, Seed: 1}); err != nil {
		return err
	}
	command := exec.CommandContext(ctx, *program, "train", "--data", filepath.Join(company, "logs"), "--answers", filepath.Join(company, "answers"),
		"--out", *model)
	if *pool > 0 {
		command.Args = append(command.Args, "--surprise", "--epochs", "1", "--pool-size", fmt.Sprint(*pool), "--deterministic=false")
	}
	command.Stdout, command.Stderr = os.Stderr, os.Stderr
	return errors.Join(command.Run(), os.RemoveAll(company))
}

// each visits the events: the rows of another generated company than the one that was trained on.
func each(ctx context.Context, visit func([]data.Row) error) error {
	logs, err := data.OpenLogs(filepath.Join(*work, "events", "logs"), data.ReadOptions{})
	if err != nil {
		return err
	}
	return errors.Join(logs.Each(ctx, visit), logs.Close())
}

// errEnough ends a visit early.
var errEnough = errors.New("enough events")

// measureLatency times events one at a time, from JSON to their result, through the library, which
// has the server's own queue. Earlier events go first, so that habits and logon sessions are under way.
func measureLatency(ctx context.Context) (err error) {
	const warmUp = 4 // times the number that is timed
	scorer, err := lan.Open(*model, lan.OpenOptions{Threads: *threads})
	if err != nil {
		return err
	}
	var times []time.Duration
	err = each(ctx, func(rows []data.Row) error {
		for _, r := range rows {
			event, start := data.AppendEvent(nil, r), time.Now()
			if _, err := scorer.Score(event); err != nil {
				return err
			}
			times = append(times, time.Since(start))
			if len(times) == (warmUp+1)**lone {
				return errEnough
			}
		}
		return nil
	})
	if errors.Is(err, errEnough) {
		err = nil
	}
	if err := errors.Join(err, scorer.Close()); err != nil {
		return err
	}
	times = times[len(times)*warmUp/(warmUp+1):]
	slices.Sort(times)
	ms := func(percent int) float64 { return times[(len(times)-1)*percent/100].Seconds() * 1000 }
	fmt.Printf("%d lone events in process: median %.3f ms, p99 %.3f ms\n", len(times), ms(50), ms(99))
	return nil
}
