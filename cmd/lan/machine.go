package main

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// useWholeMachine is for commands that go through whole logs. It asks for huge pages, and lets Go
// run two more threads than there are cores, unless it has been given a limit: a call into
// libtorch makes Go pass work from one thread to another, and meanwhile a core would stand idle.
func useWholeMachine() (restore func()) {
	preferHugePages()
	if os.Getenv("GOMAXPROCS") != "" || runtime.GOMAXPROCS(0) != runtime.NumCPU() {
		return func() {}
	}
	runtime.GOMAXPROCS(runtime.NumCPU() + 2)
	return runtime.SetDefaultGOMAXPROCS
}

// preferHugePages grows the heap, asks Linux for pages of 2 MB there, and frees it for use. Rows
// jump all over users' pasts, and with small pages more of their time goes to translating addresses.
// Nothing is written, so a small job pays nothing; and where the advice is refused, nothing changes.
var preferHugePages = sync.OnceFunc(func() {
	_ = unix.Madvise(make([]byte, 2*leastGrowth), unix.MADV_HUGEPAGE)
	runtime.GC()
})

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
