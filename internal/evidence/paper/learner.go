package paper

import (
	"errors"

	"golang.org/x/sync/errgroup"

	"lan/internal/evidence/learn"
	"lan/internal/settings"
	"lan/model"
	"lan/torch"
)

const (
	maxGradientNorm = 5
	lossTerms       = 5
)

// learner is what changes at every step, all of it on the device.
type learner struct {
	rt        *torch.Runtime
	scope     *torch.Scope
	lan       *model.LAN
	optimiser *torch.AdamW
	losses    torch.Tensor // the epoch's sums so far: the total, then its four terms, then the steps
	shards    []shard      // one for each CPU thread, or one for a GPU
	bfloat16  bool
	room      Room
}

// A shard is a twin of the model in a lane of its own.
type shard struct {
	rt    *torch.Runtime
	scope *torch.Scope
	lan   *model.LAN
}

// learned is a learner on the host.
type learned struct {
	weights, first, second map[string]torch.Array // AdamW's moments are nil before the first step
	losses                 []float32
	steps                  int
}

func newLearner(rt *torch.Runtime, s settings.Settings, codes int, from learned) (*learner, error) {
	l := &learner{rt: rt.Lane(), shards: make([]shard, 1), bfloat16: s.BFloat16(), room: NewRoom(rt, s.Config, codes)}
	if l.scope = l.rt.NewScope(); rt.Device() == "cpu" {
		l.shards = make([]shard, rt.Threads())
	}
	for i := range l.shards {
		l.shards[i].rt = rt.Lane()
		l.shards[i].scope = l.shards[i].rt.NewScope()
	}
	return l, l.rt.Run(func(*torch.Scope) {
		l.lan = model.New(l.scope, s.Config, codes, from.weights)
		names, parameters := l.lan.Parameters()
		l.optimiser = torch.NewAdamW(l.scope, parameters, s.LearningRate, s.WeightDecay)
		l.optimiser.MaxNorm, l.optimiser.Steps = maxGradientNorm, from.steps
		l.losses = l.scope.Floats(from.losses, lossTerms+1)
		for i, name := range names {
			if from.first != nil {
				l.optimiser.Means[i].Assign(from.first[name])
				l.optimiser.Squares[i].Assign(from.second[name])
			}
		}
		for i := range l.shards {
			l.shards[i].lan = l.lan.Twin(l.shards[i].scope)
			_, twins := l.shards[i].lan.Parameters()
			l.optimiser.Twins = append(l.optimiser.Twins, twins)
		}
	})
}

func (l *learner) close() {
	for _, h := range l.shards {
		h.scope.Close()
	}
	l.scope.Close()
}

func (l *learner) snapshot() (learned, error) {
	now := learned{map[string]torch.Array{}, map[string]torch.Array{}, map[string]torch.Array{}, nil, l.optimiser.Steps}
	err := l.rt.Run(func(*torch.Scope) {
		names, parameters := l.lan.Parameters()
		for i, name := range names {
			now.weights[name] = parameters[i].Array()
			now.first[name], now.second[name] = l.optimiser.Means[i].Array(), l.optimiser.Squares[i].Array()
		}
		now.losses = l.losses.Floats()
	})
	return now, err
}

func (l *learner) totalLoss() (sum float32, err error) {
	err = l.rt.Run(func(*torch.Scope) { sum = l.losses.Floats()[0] })
	return sum, err
}

func (l *learner) clearLosses() error {
	return l.rt.Run(func(*torch.Scope) { l.losses.Assign(torch.Array{Shape: []int{lossTerms + 1}}) })
}

var errNotFinite = errors.New("the loss is NaN or infinite")

func (l learned) means(e *learn.Epoch) error {
	if !learn.Finite(l.losses[0]) {
		return errNotFinite
	}
	for i, mean := range []*float64{&e.Loss, &e.Prediction, &e.Dirichlet, &e.Connectivity, &e.Sparsity} {
		*mean = float64(l.losses[i] / max(l.losses[lossTerms], 1))
	}
	return nil
}

// step learns from a batch. Each shard takes a part from end to end, so that
// threads wait for each other once a step rather than at every operation.
// A GPU's one shard takes the parts in turn, and their gradients add up.
func (l *learner) step(parts []part, pool *epochPool, abnormalWeight, meanBatch float64) error {
	var group errgroup.Group
	group.SetLimit(len(l.shards))
	losses, results := make([]torch.Tensor, len(parts)), make([]*torch.Scope, len(parts))
	for i, p := range parts {
		results[i] = l.rt.NewScope()
		defer results[i].Close()
		group.Go(func() error {
			h := l.shards[i%len(l.shards)]
			return h.rt.Train(func(s *torch.Scope) {
				if l.bfloat16 {
					s.UseBFloat16()
				}
				loss, steps := h.backward(s, p, pool, abnormalWeight, meanBatch), s.Floats([]float32{float32(1 - min(i, 1))})
				losses[i] = results[i].Keep(torch.Stack(0, loss.Total, loss.Prediction, loss.Dirichlet, loss.Connectivity, loss.Sparsity, steps))
			})
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return l.rt.Run(func(*torch.Scope) {
		l.optimiser.Step()
		for _, terms := range losses {
			l.losses.Accumulate(terms)
		}
	})
}

// backward adds a part's gradients to the shard's.
func (h shard) backward(s *torch.Scope, p part, pool *epochPool, abnormalWeight, meanBatch float64) model.Objective {
	s.Seed(p.seed)
	in := model.Input{Contexts: p.Contexts, Neighbours: p.neighbours}
	if p.neighbours != nil {
		in.Pool, in.Table = pool.Pool, pool.Table
	}
	out := h.lan.Forward(s, in)
	loss := h.lan.Objective(out.Logits, out.Regularisers, p.Targets, abnormalWeight, meanBatch)
	loss.Total.Backward()
	return loss
}
