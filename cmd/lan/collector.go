package main

import (
	"os"
	"runtime/debug"
)

// collectSooner has Go collect garbage whenever the heap has grown by this many
// percent, unless GOGC is set. Our heaps are mostly large arrays without
// pointers, which are cheap to collect, and costly to double as Go would.
func collectSooner(percent int) (restore func()) {
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	before := debug.SetGCPercent(percent)
	return func() { debug.SetGCPercent(before) }
}
