package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"lan/data"
	"lan/internal/store/modelfile"
	"lan/torch"
)

const modelFile, sessionsFile = "model.lan", "test.json"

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
		_, took, err := m.Paper().Time(ctx, rt, &sessions)
		if err != nil {
			return err
		}
		fmt.Println(took.Seconds())
	}
	return lines.Err()
}
