package likeness

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"lan/internal/evidence/learn"
	"lan/torch"
)

// A company has few distinct days to learn from, and a hidden layer would learn
// them by heart. So each plot's logit is linear, and is held back by noise.
const (
	judgeSteps        = 800
	judgeRate         = 0.02
	ownRows, plotRows = 256, 32 // of a batch; the latter for each plot
	judgeNoise        = 0.4     // in standard deviations
)

// plotShares weighs the plots. A user's own drift looks most like a takeover that
// is under way, and rows in place of the user's give themselves away over the day, so those need less weight.
var plotShares = [plots]float64{insteadFirst: 0.1, insteadLater: 0.2, amongFirst: 1, amongLater: 0.03}

type linear struct{ weight, bias torch.Tensor }

func (l linear) of(x torch.Tensor) torch.Tensor { return x.Linear(l.weight, l.bias) }

// judge gives, for each plot, the log likelihood ratio of that plot against the user's own behaviour.
type judge struct {
	direct     linear
	graphs     *[2]graphNetwork // of the row and of the day; nil if they are not read
	fromGraphs torch.Tensor
}

// newJudge asks for each weight by its name and shape, and the spread with which it starts.
func newJudge(inputs int, graphs bool, weight func(name string, spread float64, shape ...int) torch.Tensor) *judge {
	layer := func(name string, in, out int, gain float64) linear {
		return linear{weight(name+".weight", gain/math.Sqrt(float64(in)), out, in), weight(name+".bias", 0, out)}
	}
	j := &judge{direct: layer("direct", inputs, int(plots), 0)}
	if graphs {
		j.graphs, j.fromGraphs = new([2]graphNetwork), weight("graphs.weight", 0, int(plots), 2*graphWidth)
		for i, name := range []string{"row.", "day."} {
			j.graphs[i] = graphNetwork{weight(name+"epsilon", 0.3, graphHeads), layer(name+"first", traits, graphWidth, 2), layer(name+"second", graphWidth, graphWidth, 2)}
		}
	}
	return j
}

func (j *judge) logits(s *torch.Scope, in *batch) torch.Tensor { // → [N, plots]
	x := s.Floats(in.signals, in.rows, len(in.signals)/in.rows)
	logits := j.direct.of(x)
	if j.graphs == nil {
		return logits
	}
	var read [2]torch.Tensor
	for i, g := range j.graphs {
		read[i] = g.read(s.Floats(in.cosines[i], in.rows, nodes, nodes), s.Floats(in.traits[i], in.rows*nodes, traits))
	}
	return logits.Add(torch.Cat(1, read[:]...).Linear(j.fromGraphs, torch.Tensor{}))
}

// loss is the weighted sum of the binary cross-entropies. A sign is +1 for an own row, and −1 for a borrowed one.
func loss(logits, signs, weights torch.Tensor) torch.Tensor {
	return logits.Mul(signs).Softplus().Mul(weights).Sum()
}

// prior is the log odds of a plot in training.
var prior = math.Log(float64(plotRows) / ownRows)

// ratio mixes one row's logits into one log likelihood ratio.
func (m *Model) ratio(logits []float32) float32 {
	most := float64(max(logits[0], logits[1], logits[2], logits[3]))
	var sum, all float64
	for p, share := range m.Shares {
		sum, all = sum+share*math.Exp(float64(logits[p])-most), all+share
	}
	return float32(most + math.Log(sum/all) - prior)
}

// An input is a signal that the judge reads.
type input struct {
	Name string
	learn.Input

	signal int
	cause  cause
}

func (m *Model) prepareInputs() {
	for i := range m.Inputs {
		m.Inputs[i].cause = causeOf(m.Inputs[i].Name)
	}
	m.scaling = learn.NewScaling(len(m.Inputs), func(i int) learn.Input { return m.Inputs[i].Input })
	m.inOrder = slices.EqualFunc(m.Inputs, names, func(in input, name string) bool { return in.Name == name })
}

// inputs appends a row's inputs, which are yet to be scaled.
func (m *Model) inputs(to []float32, o *Observation) []float32 {
	if m.inOrder {
		return append(to, o.signals[:]...)
	}
	for i := range m.Inputs {
		to = append(to, o.signals[m.Inputs[i].signal])
	}
	return to
}

// batch is rows for the judge, on the host.
type batch struct {
	rows            int
	signals         []float32
	cosines, traits [2][]float32
}

func (b *batch) fill(m *Model, rows int, row func(i int) *Observation) {
	b.rows, b.signals = rows, b.signals[:0]
	for i := range b.cosines {
		b.cosines[i], b.traits[i] = b.cosines[i][:0], b.traits[i][:0]
	}
	for k := range rows {
		o := row(k)
		b.signals = m.inputs(b.signals, o)
		for i := 0; m.Reads.Graph && i < len(b.cosines); i++ {
			g := o.views[i].graph
			if g == nil {
				g = new(graph)
			}
			for node := range nodes {
				b.cosines[i], b.traits[i] = append(b.cosines[i], g.cosines[node][:]...), append(b.traits[i], g.traits[node][:]...)
			}
		}
	}
	m.scaling.Apply(b.signals)
}

func (m *Model) fitInputs(examples [][]Observation) {
	var moments [len(signals{})]learn.Moments
	for _, rows := range examples {
		for i := range rows {
			for signal, x := range &rows[i].signals {
				moments[signal].Add(x)
			}
		}
	}
	for signal, name := range names {
		if in := moments[signal].Input(0.01); m.Reads.has(name) {
			m.Inputs = append(m.Inputs, input{Name: name, Input: in, signal: signal})
		}
	}
	m.prepareInputs()
}

func (m *Model) learnJudge(ctx context.Context, rt *torch.Runtime, examples [][]Observation, steps int, random *rand.Rand) error {
	m.fitInputs(examples)
	const rows = ownRows + int(plots)*plotRows
	signs, weights := make([]float32, rows*int(plots)), make([]float32, rows*int(plots))
	for i := range signs { // the plots' rows come first, and each teaches its own logit alone
		if row, taught := i/int(plots), i%int(plots); row >= int(plots)*plotRows {
			signs[i], weights[i] = 1, 1.0/ownRows
		} else if row/plotRows == taught {
			signs[i], weights[i] = -1, 1.0/ownRows
		}
	}
	noise := make([]float32, 2*rows*len(m.Inputs))
	for i := range noise {
		noise[i] = judgeNoise * float32(random.NormFloat64())
	}
	var j *judge
	var in batch
	named := map[string]torch.Tensor{}
	return learn.Lesson{
		Steps: steps, Rate: judgeRate,
		Begin: func(owner *torch.Scope) (parameters []torch.Tensor) {
			j = newJudge(len(m.Inputs), m.Reads.Graph, func(name string, spread float64, shape ...int) torch.Tensor {
				named[name] = owner.Parameter(firstWeight(name, spread, shape, random))
				parameters = append(parameters, named[name])
				return named[name]
			})
			return parameters
		},
		Draw: func(int) error {
			in.fill(m, rows, func(row int) *Observation {
				from := examples[min(row/plotRows, int(ownRow))]
				return &from[random.IntN(len(from))]
			})
			for i, x := range noise[random.IntN(len(in.signals)):][:len(in.signals)] {
				in.signals[i] += x
			}
			return nil
		},
		Loss: func(s *torch.Scope) torch.Tensor {
			return loss(j.logits(s, &in), s.Floats(signs, rows, int(plots)), s.Floats(weights, rows, int(plots)))
		},
		End: func() {
			m.weights = map[string]torch.Array{}
			for name, weight := range named {
				m.weights[name] = weight.Array()
			}
		},
	}.Teach(ctx, rt)
}

func firstWeight(name string, spread float64, shape []int, random *rand.Rand) torch.Array {
	values := make([]float32, shape[0]*append(shape[1:], 1)[0])
	for i := range values {
		values[i] = float32(spread * random.NormFloat64())
		if name == "direct.bias" {
			values[i] = -3
		}
	}
	return torch.Array{Shape: shape, Values: values}
}
