package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/prometheus/procfs"
	"golang.org/x/sync/errgroup"

	"lan/data"
	"lan/internal/serve/replay"
)

// measureThroughput loads a server that journals its state, and samples its memory.
func measureThroughput(ctx context.Context) (err error) {
	state := filepath.Join(*work, "state")
	if err := os.RemoveAll(state); err != nil {
		return err
	}
	server, url, err := startServer(state)
	if err != nil {
		return err
	}
	defer func() {
		err = errors.Join(err, server.Process.Signal(syscall.SIGTERM), server.Wait(), os.RemoveAll(state),
			os.Remove(state+".alerts"), os.Remove(state+".cases"), os.Remove(state+".refused"))
	}()

	var scored tally
	start := time.Now()
	group, ctx := errgroup.WithContext(ctx)
	connections := make([]chan []data.Row, *clients)
	for i := range connections {
		connections[i] = make(chan []data.Row, 2)
		send := replay.ToServer(url, "", &scored)
		group.Go(func() error {
			for rows := range connections[i] {
				if err := send(ctx, rows); err != nil {
					return err
				}
			}
			return nil
		})
	}
	var passes int64
	group.Go(func() (err error) {
		passes, err = deal(ctx, connections, start.Add(*duration))
		return err
	})
	group.Go(func() error { return watch(ctx, server.Process.Pid, &scored, start) })
	if err := group.Wait(); err != nil {
		return err
	}
	fmt.Printf("HTTP with --state, %d connections, batches of %d: %.0f events/s over %v, ending in pass %d over the events\n",
		*clients, *batch, float64(scored.Load())/time.Since(start).Seconds(), *duration, passes)
	return nil
}

func startServer(state string) (server *exec.Cmd, url string, err error) {
	server = exec.Command(*program, "serve", "--model", *model, "--state", state, "--alerts", state+".alerts", "--cases", state+".cases", "--refused", state+".refused",
		"--listen", "127.0.0.1:0", "--threads", fmt.Sprint(*threads))
	server.Env = append(os.Environ(), "LAN_TOKEN=")
	log, err := server.StderrPipe()
	if err != nil {
		return nil, "", err
	}
	if err := server.Start(); err != nil {
		return nil, "", err
	}
	lines := bufio.NewScanner(log)
	for lines.Scan() {
		if address, found := strings.CutPrefix(lines.Text(), "listening on "); found {
			url = address
		} else if strings.HasPrefix(lines.Text(), "ready") {
			go func() { _, _ = io.Copy(os.Stderr, log) }() // until the server ends
			return server, url, nil
		} else {
			fmt.Fprintln(os.Stderr, lines.Text())
		}
	}
	return nil, "", errors.Join(errors.New("the server did not start"), server.Wait())
}

// deal hands out batches until the given moment, and closes the connections.
// Each user's events go through one connection, and so stay in order.
func deal(ctx context.Context, connections []chan []data.Row, until time.Time) (passes int64, err error) {
	batches := make([][]data.Row, len(connections))
	for ; err == nil; passes++ {
		shift := passes * int64(*weeks) * 7 * 24 * 3600
		err = each(ctx, func(rows []data.Row) error {
			for _, r := range rows {
				r.Time += shift
				i := int(crc32.ChecksumIEEE([]byte(r.User))) % len(connections)
				if batches[i] = append(batches[i], r); len(batches[i]) < *batch {
					continue
				} else if time.Now().After(until) {
					return errEnough
				}
				select {
				case connections[i] <- batches[i]:
					batches[i] = make([]data.Row, 0, *batch)
				case <-ctx.Done():
					return ctx.Err()
				}
			}
			return nil
		})
	}
	for _, connection := range connections {
		close(connection)
	}
	if errors.Is(err, errEnough) {
		err = nil
	}
	return passes, err
}

// tally counts answers. Any that took less than the full work fails the run.
type tally struct{ atomic.Int64 }

func (t *tally) Write(answers []byte) (int, error) {
	for _, mark := range []string{`"error":`, `"duplicate":`} {
		if i := bytes.Index(answers, []byte(mark)); i >= 0 {
			return 0, fmt.Errorf("an event was not scored: %.200s", answers[i:])
		}
	}
	t.Add(int64(bytes.Count(answers, []byte("\n"))))
	return len(answers), nil
}

// watch prints the rate and the server's peak resident memory in each tenth of the run.
func watch(ctx context.Context, pid int, scored *tally, start time.Time) error {
	const periods, samples = 10, 30
	process, err := procfs.NewProc(pid)
	if err != nil {
		return err
	}
	var before int64
	for period := range time.Duration(periods) {
		peak := 0
		for sample := range time.Duration(samples) {
			if err := replay.Sleep(ctx, time.Until(start.Add(*duration/(periods*samples)*(period*samples+sample+1)))); err != nil {
				return err
			}
			stat, err := process.Stat()
			if err != nil {
				return err
			}
			peak = max(peak, stat.ResidentMemory())
		}
		now := scored.Load()
		fmt.Printf("  until %5.0f s: %7.0f events/s, at most %5d MiB resident\n",
			time.Since(start).Seconds(), float64(now-before)/(*duration/periods).Seconds(), peak>>20)
		before = now
	}
	return nil
}
