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
// A heap that outgrows what is ready is also moved to huge pages.
func collectSooner(percent int) (restore func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	before, stop := debug.SetGCPercent(percent), make(chan struct{})
	go func() {
		heap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/total:bytes"}}
		now, advised := percent, uint64(3*leastGrowth)
		for tick := time.Tick(100 * time.Millisecond); ; {
			metrics.Read(heap)
			if next := min(max(int(100*leastGrowth/(heap[0].Value.Uint64()+1)), percent), 400); next != now {
				now = next
				debug.SetGCPercent(now)
			}
			if size := heap[1].Value.Uint64(); size > advised+advised/16 {
				advised = size
				moveToHugePages(uintptr(size))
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
