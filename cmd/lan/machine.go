package main

import (
	"os"
	"runtime"
	"sync"
	"unsafe"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// useWholeMachine is for commands that go through whole logs. It has huge pages ready, and lets Go run two
// more threads than there are cores, unless it has been given a limit: a call into libtorch makes Go
// pass work from one thread to another, and meanwhile a core would stand idle.
func useWholeMachine() (restore func()) {
	readyHugePages()
	if os.Getenv("GOMAXPROCS") != "" || runtime.GOMAXPROCS(0) != runtime.NumCPU() {
		return func() {}
	}
	runtime.GOMAXPROCS(runtime.NumCPU() + 2)
	return runtime.SetDefaultGOMAXPROCS
}

// readyHugePages grows the heap by what a large job will need, and advises on it before its first
// use, which spares moving it later. Nothing is written there, so a small job pays nothing.
var readyHugePages = sync.OnceFunc(func() {
	_ = unix.Madvise(make([]byte, 2*leastGrowth), unix.MADV_HUGEPAGE)
	runtime.GC()
})

var inHeap = make([]byte, os.Getpagesize())

// moveToHugePages asks Linux for pages of 2 MB under Go's heap, which is at most so large. Rows
// jump all over users' pasts, and with small pages much of their time goes to translating
// addresses. It is only advice: where it is refused, nothing changes.
func moveToHugePages(size uintptr) {
	self, err := procfs.Self()
	if err != nil {
		return
	}
	mappings, _ := self.ProcMaps()
	within := uintptr(unsafe.Pointer(&inHeap[0]))
	for _, m := range mappings {
		if m.Inode == 0 && m.Perms.Write && m.EndAddr+size > within && m.StartAddr < within+size {
			_, _, _ = unix.Syscall(unix.SYS_MADVISE, m.StartAddr, m.EndAddr-m.StartAddr, unix.MADV_COLLAPSE)
		}
	}
}
