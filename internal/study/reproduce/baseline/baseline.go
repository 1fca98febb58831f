// Package baseline has the models from other papers that the LAN paper compares
// itself with. Each is one file of plain tensor operations, whose comment says
// where it had to be interpreted. Only package reproduce uses them.
package baseline

import (
	"context"
	"fmt"
	"io"

	"lan/data"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/torch"
)

// Task is the logon sessions to learn from, and those to score.
type Task struct {
	Codes                int // M, the size of the vocabulary
	Train, HeldOut, Test *data.Sequences
	Entries              []Entry // one an activity of Test
	Log                  io.Writer

	settings.Settings // of which the mode, the sizes, the optimiser's and the seed are read
}

// Result is what a baseline makes of a task.
type Result struct {
	Scores    []float32 // one an activity of Test; higher is more suspicious
	Epochs    []learn.Epoch
	BestEpoch int
}

// A network scores a batch's activities, [N], and gives its training loss on them.
type network interface {
	judge(b *batch) (scores, loss torch.Tensor)
}

// A pretrained network first learns by another loss, for as many epochs.
type pretrained interface {
	pretrain(b *batch) (loss torch.Tensor)
}

var networks = map[string]func(*weights) network{
	"RWKV": newRWKV, "TIRESIAS": newTiresias, "DIEN": newDIEN, "BST": newBST, "FMLP": newFMLP,
	"ITDBERT": newITDBERT, "OC4Seq": newOC4Seq,
}

// Run trains the baseline of this name, and scores the test sessions.
func Run(ctx context.Context, rt *torch.Runtime, name string, t Task) (Result, error) {
	if name == "log2vec" {
		return log2vec(ctx, rt, t)
	}
	if networks[name] == nil {
		return Result{}, fmt.Errorf("there is no baseline %q", name)
	}
	return fit(ctx, rt, networks[name], t)
}
