package habits

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sort"

	"lan/internal/evidence"
	"lan/internal/evidence/learn"
	"lan/internal/evidence/subject"
	"lan/internal/prefetch"
	"lan/model"
	"lan/torch"
)

// The labels come from a few dozen insiders at best, so the network is small
// and held back by noise and decay, on a fixed schedule: stopping early on the
// few held-out insiders would add more variance than it saves.
const (
	width        = 128
	batch        = 256
	abnormalRows = 26 // of a batch
	learningRate = 5e-3
	totalDecay   = 1600 // over all steps, so that a network with little to learn from is held back more
	inputNoise   = 0.2  // in standard deviations
	foreignShare = 0.15 // of rows, shown as if the company knew none of their names
	minSteps     = 1200
	maxSteps     = 4000
)

// surpriseInputs are one slope for each kind of row, and one that they share.
const surpriseInputs = subject.Kinds + 1

// network is the part of a head that is taught by labels, or by rehearsals.
type network struct {
	Inputs                 bySignal[learn.Input]
	Surprise               [subject.Kinds]learn.Input
	AbnormalRows, Insiders int

	Sums   learn.Tail `json:",omitempty"` // of a rehearsed network's evidence
	Unseen float64    // evidence.UnseenShare, as it was in training
	Weight float64    `json:",omitempty"` // evidence.RehearsedWeight, likewise

	weights    map[string]torch.Array
	scaling    learn.Scaling // of the Inputs
	unseenOdds float64
}

// rehearsed tells that the abnormal rows were borrowed ones.
func (n *network) rehearsed() bool { return n.Insiders == 0 }

// prepare derives the scaling from what is stored.
func (n *network) prepare() {
	n.scaling = learn.NewScaling(Signals, func(i int) learn.Input { return n.Inputs[i] })
	n.unseenOdds = evidence.UnseenOdds(n.Unseen, n.Insiders)
}

func squashed(surprise float32) float32 { return float32(math.Sqrt(float64(max(surprise, 0)))) }

func (n *network) fitScalings(s *sample) {
	const leastVariance = 1.0 / 16
	var inputs [Signals]learn.Moments
	var surprise [subject.Kinds]learn.Moments
	for _, rows := range [][]example{s.normal, s.abnormal} {
		for i := range rows {
			for j, x := range &rows[i].signals {
				inputs[j].Add(x)
			}
			if rows[i].blind {
				surprise[rows[i].kind].Add(squashed(rows[i].surprise))
			}
		}
	}
	for i := range inputs {
		n.Inputs[i] = inputs[i].Input(leastVariance)
	}
	for i := range surprise {
		n.Surprise[i] = surprise[i].Input(leastVariance)
	}
}

// inputs is a batch for the network, on the host.
type inputs struct{ signals, surprise []float32 }

// fill scales some rows for a network.
func (in *inputs) fill(n *network, rows []view) {
	in.signals, in.surprise = in.signals[:0], in.surprise[:0]
	for i := range rows {
		v := &rows[i]
		var slopes [surpriseInputs]float32
		if v.readSurprise {
			z := n.Surprise[v.kind].Apply(squashed(v.surprise))
			slopes[v.kind], slopes[subject.Kinds] = z, z
		}
		in.signals, in.surprise = append(in.signals, v.signals[:]...), append(in.surprise, slopes[:]...)
	}
	n.scaling.Apply(in.signals)
}

func (in *inputs) tensors(s *torch.Scope) (signals, surprise torch.Tensor) {
	rows := len(in.signals) / Signals
	return s.Floats(in.signals, rows, Signals), s.Floats(in.surprise, rows, surpriseInputs)
}

// trainer draws batches with a fixed share of abnormal rows.
type trainer struct {
	*network
	*sample
	random *rand.Rand
	head   *model.Head
	noise  []float32

	// A normal row is drawn in proportion to its step in odds, and weighted back.
	odds  []float64
	total float64 // the rows that the normal ones stand for

	rows          []view
	in            inputs
	signs, shares []float32
}

func trainNetwork(ctx context.Context, rt *torch.Runtime, s *sample, random *rand.Rand) (*network, error) {
	rt = rt.Lane() // the steps are too small to share among threads
	n := &network{AbnormalRows: len(s.abnormal), Insiders: s.insiders, Unseen: evidence.UnseenShare}
	n.fitScalings(s)
	n.prepare()
	t := &trainer{network: n, sample: s, random: random, noise: make([]float32, 1<<16), odds: make([]float64, len(s.normal))}
	for i := range t.noise {
		t.noise[i] = inputNoise * float32(random.NormFloat64())
	}
	for i := range s.normal {
		t.odds[i] = float64(i + 1)
		t.total += float64(s.normal[i].weight)
	}
	steps := min(max(len(s.abnormal), minSteps), maxSteps)
	if n.rehearsed() {
		steps, n.Weight = max(len(s.abnormal)/75, minSteps/3), evidence.RehearsedWeight // the rows of one rehearsal are much alike
	}
	err := learn.Lesson{
		Steps: steps, WarmUp: 50, Rate: learningRate, Decay: totalDecay / float64(max(steps, minSteps)),
		Begin: func(owner *torch.Scope) []torch.Tensor {
			t.head = model.NewHead(owner, model.HeadWeights(Signals, surpriseInputs, width, random))
			return t.head.Parameters()
		},
		Draw: func(step int) (err error) {
			if step == steps/4 || step == steps*5/8 {
				err = t.favourHardRows(rt)
			}
			t.draw()
			return err
		},
		Loss: func(s *torch.Scope) torch.Tensor {
			signals, surprise := t.in.tensors(s)
			return t.head.Loss(signals, surprise, s.Floats(t.signs, batch, 1), s.Floats(t.shares, batch, 1))
		},
		End: func() { n.weights = t.head.Weights() },
	}.Teach(ctx, rt)
	if err == nil {
		err = n.check(Signals)
	}
	if err != nil {
		return nil, fmt.Errorf("training the habit head: %w", err)
	}
	return n, nil
}

func (t *trainer) draw() {
	t.rows, t.signs, t.shares = t.rows[:0], t.signs[:0], t.shares[:0]
	for range abnormalRows {
		t.add(&t.abnormal[t.random.IntN(len(t.abnormal))], -1, 1)
	}
	all := t.odds[len(t.odds)-1]
	for range batch - abnormalRows {
		i := sort.SearchFloat64s(t.odds, t.random.Float64()*all)
		step := t.odds[i]
		if i > 0 {
			step -= t.odds[i-1]
		}
		t.add(&t.normal[i], 1, float64(t.normal[i].weight)/t.total*all/step)
	}
	t.in.fill(t.network, t.rows)
	for x := range slices.Chunk(t.in.signals, Signals) {
		if t.random.Float64() < foreignShare {
			for _, s := range CompanySignals {
				x[s] = t.Inputs[s].Apply(0)
			}
		}
		for i, noise := range t.noise[t.random.IntN(len(t.noise)-len(x)):][:len(x)] {
			x[i] += noise
		}
	}
}

func (t *trainer) add(e *example, sign float32, weight float64) {
	prefetch.Value(e)
	t.rows, t.signs, t.shares = append(t.rows, e.view()), append(t.signs, sign), append(t.shares, float32(weight)/batch)
}

// favourHardRows draws the normal rows that look abnormal more often, and
// weights them less. The loss is the same on average, with less variance where
// the false alarms are.
func (t *trainer) favourHardRows(rt *torch.Runtime) error {
	var all float64
	for first := 0; first < len(t.normal); first += atOnce {
		rows := t.normal[first:min(first+atOnce, len(t.normal))]
		t.rows = t.rows[:0]
		for i := range rows {
			t.rows = append(t.rows, rows[i].view())
		}
		t.in.fill(t.network, t.rows)
		var logits []float32
		if err := rt.Run(func(s *torch.Scope) { logits = t.head.Logits(t.in.tensors(s)).Floats() }); err != nil {
			return err
		}
		for i, logit := range logits {
			all += float64(rows[i].weight) * (0.01 + 1/(1+math.Exp(-float64(logit))))
			t.odds[first+i] = all
		}
	}
	return nil
}

var batchOdds = math.Log(float64(abnormalRows) / float64(batch-abnormalRows))

// combine adds a network's word to the score so far.
func (n *network) combine(logit, nats float32) float32 {
	ratio := float64(logit) - batchOdds
	if n.rehearsed() {
		return n.Sums.Nats(evidence.WithRehearsal(nats, ratio, n.Weight), tailSlope)
	}
	return evidence.WithLabels(nats, ratio, n.unseenOdds)
}
