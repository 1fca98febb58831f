package torch

import "math"

const beta1, beta2, epsilon = 0.9, 0.999, 1e-8

// AdamW is Adam with decoupled weight decay, with PyTorch's β and ε. Its step
// never waits for the device.
type AdamW struct {
	Rate, Decay float64
	MaxNorm     float64 // gradients are scaled down to this joint norm; 0 is no limit

	// Twins are further lists of the parameters (see Scope.Twin), whose gradients are added in.
	Twins [][]Tensor

	// The state, to be saved and assigned when resuming.
	Steps          int
	Means, Squares []Tensor // one of each a parameter

	parameters []Tensor

	// Without the fused CPU kernels: room for every gradient, and each parameter's part of it.
	flat  Tensor
	parts []Tensor
}

// NewAdamW keeps its state in the given scope. Call it inside Run.
func NewAdamW(state *Scope, parameters []Tensor, rate, decay float64) *AdamW {
	a := &AdamW{Rate: rate, Decay: decay, parameters: parameters, parts: make([]Tensor, len(parameters))}
	size := 0
	for _, p := range parameters {
		size += elements(p.Shape())
		a.Means = append(a.Means, state.Keep(p.op("aten::zeros_like")))
		a.Squares = append(a.Squares, state.Keep(p.op("aten::zeros_like")))
	}
	if state.Fused() {
		return a
	}
	a.flat, size = state.Floats(nil, size), 0
	for i, p := range parameters {
		shape := p.Shape()
		a.parts[i] = state.Keep(a.flat.Narrow(0, size, elements(shape)).Reshape(shape...))
		size += elements(shape)
	}
	return a
}

// Step updates the parameters from their gradients, and clears those.
func (a *AdamW) Step() {
	rt := a.parameters[0].runtime()
	defer rt.setTraining(rt.training)
	rt.setTraining(false)

	a.Steps++
	var grads, parts, means, squares, parameters []Tensor
	for i, p := range a.parameters {
		if grad := a.gradient(i); grad.Defined() {
			grads, parts, parameters = append(grads, grad), append(parts, a.parts[i]), append(parameters, p)
			means, squares = append(means, a.Means[i]), append(squares, a.Squares[i])
		}
	}
	if len(grads) == 0 {
		return
	}
	meanBias, rootBias := 1-math.Pow(beta1, float64(a.Steps)), math.Sqrt(1-math.Pow(beta2, float64(a.Steps)))
	kept, rate := 1-a.Rate*a.Decay, a.Rate*rootBias/meanBias
	if !a.flat.Defined() {
		rt.call("lan::adamw", parameters, grads, means, squares, a.MaxNorm, beta1, beta2, kept, rate, epsilon*rootBias)
		return
	}
	// Each operator updates all parameters, since a GPU's time would otherwise go to launching small kernels.
	gather := func(list []Tensor) {
		a.flat.op("aten::zero_")
		rt.call("aten::_foreach_add_.List", parts, list)
	}
	if gather(grads); a.MaxNorm > 0 {
		a.flat.op("aten::mul_.Tensor", a.flat.Mul(a.flat).Sum().Rsqrt().Scale(a.MaxNorm).op("aten::clamp_max", 1.0))
	}
	rt.call("aten::_foreach_mul_.Scalar", means, beta1)
	rt.call("aten::_foreach_add_.List", means, parts, 1-beta1)
	rt.call("aten::_foreach_mul_.Scalar", squares, beta2)
	rt.call("aten::_foreach_addcmul_.Scalar", squares, parts, parts, 1-beta2)
	gather(squares)
	a.flat.op("aten::sqrt_").op("aten::add_.Scalar", epsilon*rootBias)
	rt.call("aten::_foreach_mul_.Scalar", parameters, kept)
	rt.call("aten::_foreach_addcdiv_.Scalar", parameters, means, parts, -rate)
}

func (a *AdamW) gradient(i int) Tensor {
	s, sum := a.parameters[i].Scope(), a.parameters[i].TakeGrad()
	for _, twins := range a.Twins {
		if grad := s.takeGrad(twins[i]); !sum.Defined() {
			sum = grad
		} else if grad.Defined() {
			sum.op("aten::add_.Tensor", grad)
		}
	}
	return sum
}
