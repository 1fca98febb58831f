package main

import (
	"os"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

// A small heap may always grow by this much, or it would be collected all the time.
const leastGrowth = 160 << 20

// collectSooner has Go collect garbage whenever the heap has grown by this many
// percent, unless GOGC is set. Our large heaps are mostly arrays without
// pointers, which are cheap to collect, and costly to double as Go would.
func collectSooner(percent int) (restore func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	before, stop := debug.SetGCPercent(percent), make(chan struct{})
	go func() {
		live, now := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, percent
		for tick := time.Tick(100 * time.Millisecond); ; {
			metrics.Read(live)
			if next := min(max(int(100*leastGrowth/(live[0].Value.Uint64()+1)), percent), 400); next != now {
				now = next
				debug.SetGCPercent(now)
			}
			select {
			case <-tick:
			case <-stop:
				return
			}
		}
	}()
	return func() {
		stop <- struct{}{}
		debug.SetGCPercent(before)
	}
}
