package main

import (
	"os"
	"runtime"
	"sync"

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
