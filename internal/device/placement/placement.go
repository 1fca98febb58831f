// Package placement decides what --device auto means for each job. A GPU pays
// only for batches of the paper's model. The default detector's networks are too
// small for it, and a live event would spend longer waiting for it than computing.
package placement

import (
	"lan/internal/settings"
	"lan/internal/store/modelfile"
)

// Training is the device on which to train with these settings.
func Training(asked string, s settings.Settings) string { return choose(asked, s.TrainsLAN) }

// Scoring is the device on which to score whole logs with a model's file.
func Scoring(asked, model string) string {
	return choose(asked, func() bool { return modelfile.HasLAN(model) })
}

// Live is the device for a few activities at a time.
func Live(asked string) string { return choose(asked, func() bool { return false }) }

func choose(asked string, gpuPays func() bool) string {
	switch {
	case asked != "" && asked != "auto":
		return asked
	case gpuPays():
		return "auto"
	}
	return "cpu"
}
