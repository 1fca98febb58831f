package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"lan/data"
	"lan/internal/evidence/paper"
	"lan/internal/store/modelfile"
	"lan/torch"
)

const modelFile, sessionsFile = "model.lan", "test.json"

// score uses a new predictor, which remembers nothing from training or from an earlier pass.
func score(ctx context.Context, rt *torch.Runtime, m *paper.Model, sessions *data.Sequences) (surprises []float32, seconds float64, err error) {
	started := time.Now()
	p, err := m.Predictor(rt)
	if err != nil {
		return nil, 0, err
	}
	defer p.Close()
	surprises, err = p.Surprises(ctx, sessions, func(int) bool { return true }, func(int) {})
	return surprises, time.Since(started).Seconds(), err
}

// scoreAgain answers each line of its input with the seconds that a pass took.
func scoreAgain(ctx context.Context, o options) error {
	var sessions data.Sequences
	text, err := os.ReadFile(filepath.Join(o.out, sessionsFile))
	if err != nil {
		return err
	}
	if err := json.Unmarshal(text, &sessions); err != nil {
		return err
	}
	m, err := modelfile.Load(filepath.Join(o.out, modelFile))
	if err != nil {
		return err
	}
	defer m.Close()
	rt, err := torch.Open("cpu", o.threads)
	if err != nil {
		return err
	}
	defer rt.Close()
	lines := bufio.NewScanner(os.Stdin)
	for lines.Scan() {
		_, seconds, err := score(ctx, rt, m.Paper(), &sessions)
		if err != nil {
			return err
		}
		fmt.Println(seconds)
	}
	return lines.Err()
}
