package train

import (
	"context"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"lan/data"
	"lan/internal/device/gputest"
	"lan/internal/evidence"
	"lan/internal/evidence/habits"
	"lan/internal/evidence/likeness"
	"lan/internal/settings"
	"lan/internal/study/synth"
	"lan/torch"
)

func TestTheDefaultDetectorsStepsDoNotWaitForTheDevice(t *testing.T) {
	dir := t.TempDir()
	require.NoError(t, synth.Write(t.Context(), dir, synth.Options{Users: 8, Days: 21, Seed: 3}))
	each := func(ctx context.Context, use func([]data.Row) error) error {
		logs, err := data.OpenLogs(filepath.Join(dir, "logs"), data.ReadOptions{})
		require.NoError(t, err)
		defer func() { require.NoError(t, logs.Close()) }()
		return logs.Each(ctx, use)
	}
	rt, err := torch.Open("meta", 1)
	require.NoError(t, err)
	defer rt.Close()
	steps, stalled := gputest.Record(func() {
		m, err := Run(t.Context(), rt, Job{Rows: each, Settings: settings.Default()})
		require.NoError(t, err)
		defer m.Close()
		require.NotNil(t, evidence.Find[*habits.Model](m.Parts).Rehearsed)
		require.NotNil(t, evidence.Find[*likeness.Model](m.Parts))
	}).Stalls()
	t.Logf("%d of %d steps follow a wait", stalled, steps)
	assert.Greater(t, steps, 100)
	assert.LessOrEqual(t, stalled, 8, "one for each of the five networks, and the head's searches for hard rows")
}
