package torch

// The operations below broadcast as PyTorch's do.

// Add is t + u.
func (t Tensor) Add(u Tensor) Tensor { return t.op("aten::add.Tensor", u) }

// Sub is t − u.
func (t Tensor) Sub(u Tensor) Tensor { return t.op("aten::sub.Tensor", u) }

// Mul is t ⊙ u.
func (t Tensor) Mul(u Tensor) Tensor { return t.op("aten::mul.Tensor", u) }

// Div is t / u.
func (t Tensor) Div(u Tensor) Tensor { return t.op("aten::div.Tensor", u) }

// Scale is t · x.
func (t Tensor) Scale(x float64) Tensor { return t.op("aten::mul.Scalar", x) }

// Shift is t + x.
func (t Tensor) Shift(x float64) Tensor { return t.op("aten::add.Scalar", x) }

// Log is the natural logarithm.
func (t Tensor) Log() Tensor { return t.op("aten::log") }

// Exp is eᵗ.
func (t Tensor) Exp() Tensor { return t.op("aten::exp") }

// Rsqrt is 1/√t.
func (t Tensor) Rsqrt() Tensor { return t.op("aten::rsqrt") }

// Sigmoid is 1/(1 + e⁻ᵗ).
func (t Tensor) Sigmoid() Tensor { return t.op("aten::sigmoid") }

// Tanh is the hyperbolic tangent.
func (t Tensor) Tanh() Tensor { return t.op("aten::tanh") }

// ZeroBelow is t where that reaches the threshold, and zero elsewhere.
func (t Tensor) ZeroBelow(threshold float64) Tensor { return t.Mul(t.op("aten::ge.Scalar", threshold)) }

// Normalize scales the last dimension to unit length. A vector of zeros stays so.
func (t Tensor) Normalize() Tensor {
	const keepDim = true
	return t.Mul(t.Mul(t).op("aten::sum.dim_IntList", []int{-1}, keepDim).Shift(1e-24).Rsqrt())
}

// Relu is max(t, 0).
func (t Tensor) Relu() Tensor { return t.op("aten::relu") }

// LeakyRelu is t where that is positive, and slope · t elsewhere.
func (t Tensor) LeakyRelu(slope float64) Tensor { return t.op("aten::leaky_relu", slope) }

// Softplus is log(1 + eᵗ).
func (t Tensor) Softplus() Tensor { return t.op("aten::softplus") }

// Softmax normalises the last dimension.
func (t Tensor) Softmax() Tensor { return t.op("aten::softmax.int", -1) }

// LogSoftmax is the logarithm of Softmax, computed stably.
func (t Tensor) LogSoftmax() Tensor { return t.op("aten::log_softmax.int", -1) }

// LayerNorm standardises the last dimension, then scales and shifts it.
func (t Tensor) LayerNorm(weight, bias Tensor) Tensor {
	return t.op("aten::layer_norm", weight.Shape(), weight, bias)
}

// Sum adds along the given dimensions and drops them; with none given, along all.
func (t Tensor) Sum(dims ...int) Tensor {
	if len(dims) == 0 {
		return t.op("aten::sum")
	}
	return t.op("aten::sum.dim_IntList", dims)
}

// Max returns the greatest value along the last dimension, and its position.
func (t Tensor) Max() (values, positions Tensor) {
	results := t.runtime().call("aten::max.dim", t, -1)
	return results[0], results[1]
}

// Top gives the positions of the k greatest values along the last dimension, greatest first.
func (t Tensor) Top(k int) Tensor { return t.runtime().call("aten::topk", t, k)[1] }

// FillWhereZero is t with `value` wherever mask is zero.
func (t Tensor) FillWhereZero(mask Tensor, value float64) Tensor {
	return t.op("aten::masked_fill.Scalar", mask.op("aten::eq.Scalar", 0), value)
}

// MatMul is the matrix product, batched over leading dimensions.
func (t Tensor) MatMul(u Tensor) Tensor {
	if a, b := t.Shape(), u.Shape(); len(a) == 3 && len(b) == 3 && a[0] == b[0] {
		return t.product("aten::bmm", u) // whose gradient needs no reshaping
	}
	return t.product("aten::matmul", u)
}

// product runs an operator in the precision that the scope asks for.
func (t Tensor) product(name string, operands ...Tensor) Tensor {
	const float32Type, bfloat16Type = 6, 15 // c10::ScalarType
	as := func(x Tensor, scalarType int) optional {
		if rt := t.runtime(); x.Defined() && rt.bfloat16 && !rt.fused {
			x = x.op("aten::to.dtype", scalarType)
		}
		return optional(x)
	}
	args := []any{as(t, bfloat16Type)}
	for _, operand := range operands {
		args = append(args, as(operand, bfloat16Type))
	}
	return Tensor(as(t.runtime().call(name, args...)[0], float32Type))
}

// Linear is t · weightᵀ + bias: [N, in] → [N, out]. The bias may be none. On
// the CPU a row's result has the same bits whatever the other rows are.
func (t Tensor) Linear(weight, bias Tensor) Tensor {
	if t.runtime().fused {
		return t.op("lan::linear", weight, optional(bias), t.runtime().bfloat16)
	}
	return t.product("aten::linear", weight, bias)
}

// Dropout zeroes a share of the elements inside Train, and scales up the rest.
func (t Tensor) Dropout(share float64) Tensor {
	rt := t.runtime()
	if !rt.training || share == 0 {
		return t
	}
	if !rt.fused {
		return t.op("aten::native_dropout", share, true)
	}
	// libtorch's CPU generator takes ten times as long as this.
	shape := t.Shape()
	count := elements(shape)
	if cap(rt.mask) < count+4 {
		rt.mask = make([]float32, count+4)
	}
	mask := rt.mask[:count+4]
	outcomes, cut := [2]float32{float32(1 / (1 - share)), 0}, uint64(share*(1<<16))
	for i := 0; i < count; i += 4 {
		bits := rt.random.Uint64()
		for j := range 4 {
			mask[i+j] = outcomes[(bits>>(16*j)&0xffff-cut)>>63]
		}
	}
	return t.Mul(t.Scope().Floats(mask[:count], shape...))
}

// Reshape gives t another shape; one size may be -1.
func (t Tensor) Reshape(shape ...int) Tensor { return t.op("aten::reshape", shape) }

// Unsqueeze inserts a dimension of size 1.
func (t Tensor) Unsqueeze(dim int) Tensor { return t.op("aten::unsqueeze", dim) }

// Transpose swaps two dimensions.
func (t Tensor) Transpose(a, b int) Tensor { return t.op("aten::transpose.int", a, b) }

// T swaps the last two dimensions.
func (t Tensor) T() Tensor { return t.Transpose(-2, -1) }

// Contiguous lays t out in row-major order.
func (t Tensor) Contiguous() Tensor { return t.op("aten::contiguous") }

// Narrow is a view of `length` entries along a dimension.
func (t Tensor) Narrow(dim, start, length int) Tensor {
	return t.op("aten::narrow", dim, start, length)
}

// Rows picks entries of the first dimension by a list of Indices.
func (t Tensor) Rows(index Tensor) Tensor {
	if t.runtime().fused && index.Size(0) > t.Size(0)/4 {
		t = t.Contiguous() // cheaper than striding through a parameter for every row
	}
	return t.op("aten::index_select", 0, index)
}

// Pick is Rows with the list on the host.
func (t Tensor) Pick(rows []int64) Tensor { return t.Rows(t.Scope().Indices(rows, len(rows))) }

// Cat joins tensors along a dimension.
func Cat(dim int, parts ...Tensor) Tensor { return parts[0].runtime().call("aten::cat", parts, dim)[0] }

// Stack joins tensors of one shape along a new dimension.
func Stack(dim int, parts ...Tensor) Tensor {
	return parts[0].runtime().call("aten::stack", parts, dim)[0]
}

// Accumulate adds u to t in place.
func (t Tensor) Accumulate(u Tensor) { t.op("aten::add_.Tensor", t.Scope().Keep(u)) }

// Assign overwrites t, which may be a parameter outside Train, with an array of its shape.
func (t Tensor) Assign(a Array) { t.op("aten::copy_", t.Scope().Floats(a.Values, a.Shape...)) }
