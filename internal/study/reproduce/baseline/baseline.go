// Package baseline has the models from other papers that the LAN paper compares
// itself with. Each is one file of plain tensor operations, whose comment says
// where it had to be interpreted. Only package reproduce uses them.
package baseline

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"

	"lan/data"
	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/internal/text/progress"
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

const maxGradientNorm = 5 // as in LAN's training

type fitting struct {
	*weights
	rt        *torch.Runtime
	network   network
	optimiser *torch.AdamW
}

// fit trains a network, and tests the epoch that did best on the held-out sessions.
func fit(ctx context.Context, rt *torch.Runtime, build func(*weights) network, t Task) (r Result, err error) {
	f := &fitting{weights: newWeights(rt, t), rt: rt}
	defer f.owner.Close()
	if err := rt.Run(func(s *torch.Scope) {
		s.Seed(uint64(t.Seed))
		f.network = build(f.weights)
		f.optimiser = torch.NewAdamW(f.owner, f.all, t.LearningRate, t.WeightDecay)
		f.optimiser.MaxNorm = maxGradientNorm
	}); err != nil {
		return r, err
	}
	if p, ok := f.network.(pretrained); ok {
		for epoch := range t.Epochs {
			if _, err := f.epoch(ctx, fmt.Sprint("pretraining ", epoch+1), p.pretrain); err != nil {
				return r, err
			}
		}
	}
	best := make([]torch.Array, len(f.all))
	for done := 0; done < t.Epochs && (t.Patience == 0 || done-r.BestEpoch < t.Patience); done++ {
		e := learn.Epoch{Epoch: done + 1}
		if e.Loss, err = f.epoch(ctx, fmt.Sprint("epoch ", e.Epoch), f.loss); err != nil {
			return r, err
		}
		if err := f.validate(ctx, &e); err != nil {
			return r, err
		}
		if r.Epochs = append(r.Epochs, e); done == 0 || e.Better(r.Epochs[r.BestEpoch-1]) {
			r.BestEpoch = e.Epoch
			if err := f.eachWeight(func(i int, w torch.Tensor) { best[i] = w.Array() }); err != nil {
				return r, err
			}
		}
	}
	if err := f.eachWeight(func(i int, w torch.Tensor) { w.Assign(best[i]) }); err != nil {
		return r, err
	}
	unlabelled := data.Sequences{Codes: t.Test.Codes, Ends: t.Test.Ends, Abnormal: make([]bool, len(t.Test.Codes))}
	r.Scores, _, err = f.score(ctx, "testing", &unlabelled)
	return r, err
}

func (f *fitting) eachWeight(use func(int, torch.Tensor)) error {
	return f.rt.Run(func(*torch.Scope) {
		for i, w := range f.all {
			use(i, w)
		}
	})
}

func (f *fitting) loss(b *batch) torch.Tensor {
	_, loss := f.network.judge(b)
	return loss
}

// epoch takes a step for each batch of the shuffled training sessions.
func (f *fitting) epoch(ctx context.Context, title string, objective func(*batch) torch.Tensor) (meanLoss float64, err error) {
	return f.pass(ctx, title, f.Train, f.random.Perm(f.Train.Len()), f.rt.Train, func(b *batch) torch.Tensor {
		loss := objective(b)
		loss.Backward()
		f.optimiser.Step()
		return loss
	})
}

func (f *fitting) score(ctx context.Context, title string, set *data.Sequences) (scores []float32, meanLoss float64, err error) {
	scores = make([]float32, len(set.Codes))
	order := make([]int, set.Len())
	for i := range order {
		order[i] = i
	}
	meanLoss, err = f.pass(ctx, title, set, order, f.rt.Run, func(b *batch) torch.Tensor {
		judged, loss := f.network.judge(b)
		for i, score := range judged.Floats() {
			scores[b.places[i]] = score
		}
		return loss
	})
	return scores, meanLoss, err
}

// pass gives `use` the sessions in batches, and averages the losses that it returns.
func (f *fitting) pass(ctx context.Context, title string, set *data.Sequences, order []int,
	run func(func(*torch.Scope)) error, use func(*batch) torch.Tensor,
) (meanLoss float64, err error) {
	meter := progress.Start(f.Log, title, len(set.Codes), "activities")
	defer meter.Close()
	for len(order) > 0 {
		// LAN's batch counts distinct contexts, each of which stands for about two activities.
		var b *batch
		b, order = nextBatch(f.weights, set, order, 2*f.Batch)
		err := run(func(s *torch.Scope) {
			b.Scope = s
			meanLoss += float64(use(b).Floats()[0]) * float64(b.size()) / float64(len(set.Codes))
		})
		if err := errors.Join(err, ctx.Err()); err != nil {
			return 0, err
		}
		if math.IsNaN(meanLoss) || math.IsInf(meanLoss, 0) {
			return 0, fmt.Errorf("%s: the loss is NaN or infinite; lower --learning-rate", title)
		}
		meter.Add(b.size())
	}
	return meanLoss, nil
}

func (f *fitting) validate(ctx context.Context, e *learn.Epoch) error {
	scores, loss, err := f.score(ctx, "validating", f.HeldOut)
	if err != nil {
		return err
	}
	e.HeldOutLoss = loss
	err = e.Rank(scores, f.HeldOut.Abnormal)
	_, _ = fmt.Fprintf(f.Log, "epoch %d: loss %.4f, held-out %s\n", e.Epoch, e.Loss, e.HeldOut()) // progress is not worth failing for
	return err
}
