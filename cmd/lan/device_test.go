package main

import (
	"math"
	"strings"
	"testing"

	"lan/internal/device"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAModelFromAnyDeviceScoresAlikeThereOnTheCPUAndLive(t *testing.T) {
	r, _ := newTrainingRig(t)
	for _, name := range device.All() {
		r.model = r.train(t, name, r.logs, "--surprise", "--device", name)
		r.want, _ = r.score(t, r.logs)
		batch, _ := r.score(t, r.logs, "--device", name)
		live, _ := r.run(t, strings.Join(r.events(t)[:300], ""), r.serveArgs("--stdin", "--device", name)...)
		for count, got := range map[int][]answer{len(r.want): batch, 300: parseAnswers(t, live)} {
			require.Len(t, got, count)
			var gap float64
			for i, a := range got {
				gap += math.Abs(a.Score-r.want[i].Score) + math.Abs(a.Surprise-r.want[i].Surprise)
			}
			assert.Less(t, gap/float64(count), 0.01, name)
		}
	}
}
