package days

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"lan/internal/evidence/learn"
	"lan/internal/prefetch"
	"lan/torch"
)

// The users are dealt into folds, and each fold teaches a network of its own. Later rows get the mean of their
// ratios. But the rows that set the thresholds get that of the network which never saw their user, as the other is too sure of them.
const folds = 2

// noFold is that of a user once training is over.
const noFold = -1

// A company has few distinct days to learn from, so the networks are small, and are held back by noise and decay.
const (
	width = 32
	leak  = 0.2 // which keeps them nearer to linear
	steps = 800
	rate  = 0.01
	decay = 0.7

	inputNoise = 0.4 // in standard deviations
)

// judge turns signals into a log likelihood ratio.
type judge struct {
	Inputs []input

	weights map[string]torch.Array
	scaling learn.Scaling // of the Inputs
	inOrder bool          // the Inputs are all the signals, as they lie
}

// An input is a signal that a judge reads.
type input struct {
	Name string
	learn.Input

	signal int
}

// network is one fold's weights, on the device.
type network struct{ hidden, hiddenBias, output, outputBias torch.Tensor }

// newNetworks asks for each weight by its name and shape.
func newNetworks(inputs int, weight func(name string, shape ...int) torch.Tensor) (all [folds]network) {
	for fold := range all {
		own := func(name string, shape ...int) torch.Tensor { return weight(fmt.Sprint(fold, ".", name), shape...) }
		all[fold] = network{own("hidden.weight", width, inputs), own("hidden.bias", width), own("output.weight", 1, width), own("output.bias", 1)}
	}
	return all
}

// ratios gives each row's log likelihood ratio of misuse.
func (n *network) ratios(x torch.Tensor) torch.Tensor { // [N, inputs] → [N, 1]
	hidden := x.Linear(n.hidden, n.hiddenBias).LeakyRelu(leak)
	return hidden.Linear(n.output, n.outputBias)
}

// loss is the weighted sum of the binary cross-entropies, given the log odds of misuse
// among the weights. A sign is +1 for usual work, and −1 for misuse.
func loss(ratios torch.Tensor, prior float64, signs, weights torch.Tensor) torch.Tensor {
	return ratios.Shift(prior).Mul(signs).Softplus().Mul(weights).Sum()
}

func (j *judge) prepare() {
	j.scaling = learn.NewScaling(len(j.Inputs), func(i int) learn.Input { return j.Inputs[i].Input })
	j.inOrder = slices.EqualFunc(j.Inputs, names, func(in input, name string) bool { return in.Name == name })
}

// batch gathers and scales some rows' inputs, in the given room.
func (j *judge) batch(room []float32, rows int, row func(i int) *signals) []float32 {
	room = slices.Grow(room[:0], rows*len(j.Inputs))[:rows*len(j.Inputs)]
	for k := range rows {
		x, to := row(k), room[k*len(j.Inputs):][:len(j.Inputs)]
		if j.inOrder {
			copy(to, x[:])
			continue
		}
		for i := range to {
			to[i] = x[j.Inputs[i].signal]
		}
	}
	j.scaling.Apply(room)
	return room
}

// A course says what a judge is taught.
type course []lot

// A lot is the rows that each batch draws from one class. A class with few examples is thus replicated.
type lot struct {
	class, rows int
	weight      float32 // of all those rows: positive for usual work, and negative for misuse
}

// A pupil is one fold's network while it is taught, with its batch.
type pupil struct {
	from               [][]signals // for each row, the examples that it is drawn from
	in, signs, weights []float32
	prior              float64
}

func (c course) pupil(own *[classes][]signals) (p pupil) {
	var usual, misuse float32
	for _, l := range c {
		if len(own[l.class]) == 0 {
			continue
		}
		sign := 2*truth(l.weight > 0) - 1
		usual, misuse = usual+max(l.weight, 0), misuse+max(-l.weight, 0)
		for range l.rows {
			p.from, p.signs, p.weights = append(p.from, own[l.class]), append(p.signs, sign), append(p.weights, sign*l.weight/float32(l.rows))
		}
	}
	p.prior = math.Log(float64(misuse / usual))
	return p
}

func (c course) teach(ctx context.Context, rt *torch.Runtime, e *examples, steps int, random *rand.Rand) (*judge, error) {
	j := &judge{Inputs: c.inputs(e), weights: map[string]torch.Array{}}
	j.prepare()
	pupils := [folds]pupil{c.pupil(&e[0]), c.pupil(&e[1])}
	noise := make([]float32, 2*max(len(pupils[0].from), len(pupils[1].from))*len(j.Inputs))
	for i := range noise {
		noise[i] = float32(inputNoise * random.NormFloat64())
	}
	var networks [folds]network
	named := map[string]torch.Tensor{}
	return j, learn.Lesson{
		Steps: steps, WarmUp: steps / 40, Rate: rate, Decay: decay,
		Begin: func(owner *torch.Scope) (parameters []torch.Tensor) {
			networks = newNetworks(len(j.Inputs), func(name string, shape ...int) torch.Tensor {
				named[name] = owner.Parameter(firstWeight(shape, random))
				parameters = append(parameters, named[name])
				return named[name]
			})
			return parameters
		},
		Draw: func(int) error {
			for fold := range pupils {
				p := &pupils[fold]
				p.in = j.batch(p.in, len(p.from), func(i int) *signals { return pick(random, p.from[i]) })
				for i, x := range noise[random.IntN(len(p.in)):][:len(p.in)] {
					p.in[i] += x
				}
			}
			return nil
		},
		Loss: func(s *torch.Scope) torch.Tensor {
			var losses [folds]torch.Tensor
			for fold, p := range pupils {
				rows := len(p.from)
				losses[fold] = loss(networks[fold].ratios(s.Floats(p.in, rows, len(j.Inputs))), p.prior, s.Floats(p.signs, rows, 1), s.Floats(p.weights, rows, 1))
			}
			return losses[0].Add(losses[1])
		},
		End: func() {
			for name, weight := range named {
				j.weights[name] = weight.Array()
			}
		},
	}.Teach(ctx, rt)
}

// inputs scales the signals by their spread among the examples.
func (c course) inputs(e *examples) (inputs []input) {
	var moments [len(signals{})]learn.Moments
	for _, l := range c {
		for _, rows := range [...][]signals{e[0][l.class], e[1][l.class]} {
			for i := 0; i < len(rows); i += 1 + len(rows)/5000 {
				for signal, x := range &rows[i] {
					moments[signal].Add(x)
				}
			}
		}
	}
	for signal, name := range names {
		inputs = append(inputs, input{name, moments[signal].Input(0.01), signal})
	}
	return inputs
}

// firstWeight is small and random for a matrix, and 0 for a bias.
func firstWeight(shape []int, random *rand.Rand) torch.Array {
	if len(shape) == 1 {
		return torch.Array{Shape: shape, Values: make([]float32, shape[0])}
	}
	values := make([]float32, shape[0]*shape[1])
	for i := range values {
		values[i] = float32(0.3 * random.NormFloat64() / math.Sqrt(float64(shape[1])))
	}
	return torch.Array{Shape: shape, Values: values}
}

// seated is a judge on a device, for one goroutine.
type seated struct {
	*judge
	rt       *torch.Runtime
	networks [folds]network
	room     []float32
}

// seat gives nil for no judge.
func (j *judge) seat(rt *torch.Runtime, state *torch.Scope) (*seated, error) {
	if j == nil {
		return nil, nil
	}
	s := &seated{judge: j, rt: rt}
	return s, rt.Run(func(*torch.Scope) {
		s.networks = newNetworks(len(j.Inputs), func(name string, _ ...int) torch.Tensor { return state.Parameter(j.weights[name]) })
	})
}

// ratios judges rows, each with the fold of its user.
func (s *seated) ratios(rows int, row func(i int) (x *signals, fold int)) (ratios []float32, err error) {
	if rows == 0 {
		return nil, nil
	}
	s.room = s.batch(s.room, rows, func(i int) *signals {
		ahead, _ := row(min(i+2, rows-1))
		prefetch.Value(ahead)
		x, _ := row(i)
		return x
	})
	err = s.rt.Run(func(scope *torch.Scope) {
		x := scope.Floats(s.room, rows, len(s.Inputs))
		both := [folds][]float32{s.networks[0].ratios(x).Floats(), s.networks[1].ratios(x).Floats()}
		for i := range rows {
			if _, fold := row(i); fold == noFold {
				ratios = append(ratios, (both[0][i]+both[1][i])/2)
			} else {
				ratios = append(ratios, both[1-fold][i])
			}
		}
	})
	return ratios, err
}
