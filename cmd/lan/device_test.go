package main

import (
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/internal/device/gputest"
)

func TestAModelFromAnyDeviceScoresAlikeThereOnTheCPUAndLive(t *testing.T) {
	r, _ := newTrainingRig(t)
	for _, device := range gputest.Devices(t) {
		r.model = r.train(t, device, r.logs, "--surprise", "--device", device)
		r.want, _ = r.score(t, r.logs)
		batch, _ := r.score(t, r.logs, "--device", device)
		live, _ := r.run(t, strings.Join(r.events(t)[:300], ""), r.serveArgs("--stdin", "--device", device)...)
		for count, got := range map[int][]answer{len(r.want): batch, 300: parseAnswers(t, live)} {
			require.Len(t, got, count)
			var gap float64
			for i, a := range got {
				gap += math.Abs(a.Score-r.want[i].Score) + math.Abs(a.Surprise-r.want[i].Surprise)
			}
			assert.Less(t, gap/float64(count), 0.01, device)
		}
	}
}
