// Registers the CPU kernels as differentiable libtorch operators, lan::NAME.
// Every shape and index is checked here, because the kernels check nothing.
#include <ATen/core/Tensor.h>
#include <torch/csrc/autograd/custom_function.h>
#include <torch/library.h>

#include "kernels.h"

namespace lan {
namespace {

using at::Tensor;
using torch::autograd::AutogradContext;
using torch::autograd::Function;
using torch::autograd::variable_list;
using Optional = c10::optional<Tensor>;

// Returns t, contiguous, once it is known to have this shape; -1 is any size.
Tensor shaped(const char* name, const Tensor& t, at::IntArrayRef shape) {
  bool fits = t.is_cpu() && t.dim() == static_cast<int64_t>(shape.size());
  for (int64_t i = 0; fits && i < t.dim(); i++) fits = shape[i] < 0 || shape[i] == t.size(i);
  TORCH_CHECK(fits, name, " has shape ", t.sizes(), " on ", t.device(), ", but must be ", shape, " on the CPU");
  return t.contiguous();
}

Tensor shaped(const char* name, const Optional& t, at::IntArrayRef shape) {
  return t.has_value() ? shaped(name, *t, shape) : Tensor();
}

// Moves t to a device. What comes from meta, which holds no values, is zero.
Tensor moved(const Tensor& t, at::Device to = at::kCPU) {
  if (!t.defined() || t.device() == to) return t;
  return t.is_meta() ? t.new_zeros(t.sizes(), t.options().device(to)) : t.to(to);
}

float* floats(const Tensor& t) { return t.defined() ? t.data_ptr<float>() : nullptr; }
const int64_t* indices(const Tensor& t) { return t.defined() ? t.data_ptr<int64_t>() : nullptr; }

void check_range(const Tensor& index, int64_t least, int64_t limit) {
  const int64_t *values = indices(index), count = index.numel();
  for (int64_t i = 0; i < count; i++) {
    TORCH_CHECK(values[i] >= least && values[i] < limit, "index ", values[i], " is outside a table of ", limit, " rows");
  }
}

Tensor parents(const Tensor& given, int64_t nodes) {
  const Tensor parent = shaped("parents", given, {nodes});
  const int64_t* values = indices(parent);
  for (int64_t i = 0; i < nodes; i++) TORCH_CHECK(values[i] < i, "node ", i, " comes before its parent");
  return parent;
}

// a · b + bias, where b is contiguous.
Tensor product(const Tensor& a, const Tensor& b, bool bfloat16, const Tensor& bias = {}) {
  Tensor c = a.new_empty({a.size(0), b.size(1)});
  kernels().multiply({a.size(0), b.size(1), a.size(1), floats(a), a.stride(0), a.stride(1), floats(b), b.size(1), floats(c),
                      b.size(1), floats(bias), false, bfloat16});
  return c;
}

Tensor zeroed(const Tensor& t) { return t.defined() ? t.new_zeros(t.sizes()) : t; }

struct Linear : Function<Linear> {
  static Tensor forward(AutogradContext* ctx, const Tensor& x, const Tensor& weight, const Optional& bias, bool bfloat16) {
    const Tensor rows = shaped("the input", x, {-1, -1});
    const Tensor columns = shaped("the transposed weight", weight.t(), {rows.size(1), -1});
    ctx->save_for_backward({rows, weight});
    ctx->saved_data["biased"] = bias.has_value();
    ctx->saved_data["bfloat16"] = bfloat16;
    return product(rows, columns, bfloat16, shaped("the bias", bias, {columns.size(1)}));
  }

  static variable_list backward(AutogradContext* ctx, variable_list grads) {
    const variable_list saved = ctx->get_saved_variables();
    const Tensor d_out = grads[0].contiguous();
    const bool bfloat16 = ctx->saved_data["bfloat16"].toBool();
    return {ctx->needs_input_grad(0) ? product(d_out, saved[1].contiguous(), bfloat16) : Tensor(), product(saved[0].t(), d_out, bfloat16).t(),
            ctx->saved_data["biased"].toBool() ? d_out.sum(0) : Tensor(), {}};
  }
};

struct Recur : Function<Recur> {
  static variable_list forward(AutogradContext* ctx, const Tensor& given, const Tensor& weight, const Tensor& given_bias,
                               const Tensor& given_parents, int64_t cell, const Optional& given_rows, const Optional& given_h,
                               const Optional& given_c, bool bfloat16, bool training) {
    Recurrence r{static_cast<Cell>(cell), given_parents.numel(), weight.size(1), nullptr, nullptr, nullptr, nullptr, nullptr, nullptr};
    const Tensor rows = shaped("the rows", given_rows, {r.nodes});
    const Tensor input = shaped("the input gates", given, {rows.defined() ? -1 : r.nodes, r.gate_width()});
    if (rows.defined()) check_range(rows, 0, input.size(0));
    const Tensor columns = shaped("the transposed weight", weight.t(), {r.width, r.gate_width()});
    const Tensor bias = shaped("the bias", given_bias, {r.gate_width()}), parent = parents(given_parents, r.nodes);
    const Tensor h0 = shaped("h", given_h, {r.nodes, r.width}), c0 = shaped("c", given_c, {r.nodes, r.width});
    const Tensor h = input.new_empty({r.nodes, r.width}), c = h.new_empty(h.sizes());
    const Tensor gates = training ? h.new_empty({r.nodes, r.gate_width()}) : Tensor();
    r = {r.cell,        r.nodes,       r.width,       indices(parent), floats(columns), floats(h), floats(c),
         floats(gates), indices(rows), floats(input), floats(bias),    floats(h0),      floats(c0)};
    ctx->saved_data["bfloat16"] = r.bfloat16 = bfloat16;
    kernels().recur(r);
    ctx->save_for_backward({weight, parent, h, c, gates, rows});
    ctx->saved_data["cell"] = cell;
    ctx->saved_data["inputs"] = input.size(0);
    ctx->saved_data["resumed"] = h0.defined();
    ctx->mark_non_differentiable({c});
    ctx->set_materialize_grads(false);  // or c's would be made, of zeros
    return {h, c};
  }

  static variable_list backward(AutogradContext* ctx, variable_list grads) {
    TORCH_CHECK(!ctx->saved_data["resumed"].toBool(), "a step from a given state has no gradient");
    const variable_list saved = ctx->get_saved_variables();
    const Tensor weight = saved[0].contiguous(), &h = saved[2], &gates = saved[4], &rows = saved[5];
    Recurrence r{static_cast<Cell>(ctx->saved_data["cell"].toInt()),
                 h.size(0), h.size(1), indices(saved[1]), floats(weight), floats(h), floats(saved[3]), floats(gates), indices(rows)};
    const Tensor d_h = grads[0].clone(at::MemoryFormat::Contiguous), h_before = h.new_empty(h.sizes());
    const Tensor d_input = h.new_empty(gates.sizes()), d_hidden = r.cell == kGRU ? h.new_empty(gates.sizes()) : d_input;
    const Tensor d_given = rows.defined() ? h.new_zeros({ctx->saved_data["inputs"].toInt(), r.gate_width()}) : d_input;
    r.d_h = floats(d_h);
    r.d_input = floats(d_input);
    r.d_hidden = floats(d_hidden);
    r.h_before = floats(h_before);
    r.d_rows = floats(d_given);
    r.bfloat16 = ctx->saved_data["bfloat16"].toBool();
    kernels().recur_backward(r);
    return {d_given, product(h_before.t(), d_hidden, r.bfloat16).t(), d_hidden.sum(0), {}, {}, {}, {}, {}, {}, {}};
  }
};

struct Attend : Function<Attend> {
  // `in` is q, k, v, parents, ends.
  static Attention describe(const variable_list& in, int64_t heads) {
    return {in[0].size(0),  in[1].size(0), in[0].size(1), heads,        indices(in[3]),
            indices(in[4]), floats(in[0]), floats(in[1]), floats(in[2])};
  }

  static Tensor forward(AutogradContext* ctx, const Tensor& q, const Tensor& k, const Tensor& v, const Tensor& parent,
                        const Tensor& end, int64_t heads) {
    const variable_list in = {shaped("q", q, {-1, -1}), shaped("k", k, {-1, q.size(1)}), shaped("v", v, k.sizes()),
                              parents(parent, k.size(0)), shaped("ends", end, {q.size(0)})};
    TORCH_CHECK(heads > 0 && q.size(1) % heads == 0, heads, " heads do not divide a width of ", q.size(1));
    check_range(in[4], 0, k.size(0));
    const Tensor out = q.new_empty(q.sizes());
    Attention a = describe(in, heads);
    a.out = floats(out);
    kernels().attend(a);
    ctx->save_for_backward(in);
    ctx->saved_data["heads"] = heads;
    return out;
  }

  static variable_list backward(AutogradContext* ctx, variable_list grads) {
    const variable_list in = ctx->get_saved_variables();
    const Tensor d_out = grads[0].contiguous(), d_q = d_out.new_empty(d_out.sizes());
    const Tensor d_k = d_out.new_zeros(in[1].sizes()), d_v = d_out.new_zeros(in[1].sizes());
    Attention a = describe(in, ctx->saved_data["heads"].toInt());
    a.d_out = floats(d_out);
    a.d_q = floats(d_q);
    a.d_k = floats(d_k);
    a.d_v = floats(d_v);
    kernels().attend_backward(a);
    return {d_q, d_k, d_v, {}, {}, {}};
  }
};

// Checks a batch of graphs, and returns its own, others and index.
variable_list checked_nodes(const Tensor& own, const Tensor& others, const Tensor& index) {
  variable_list in = {shaped("own", own, {-1, -1}), shaped("others", others, {-1, own.size(1)}), shaped("the index", index, {own.size(0), -1})};
  check_range(in[2], -1, others.size(0));
  return in;
}

// Without an index, own is [graphs, count, width].
Nodes nodes(const variable_list& in) {
  return {in[0].size(0), in[2].defined() ? in[2].size(1) + 1 : in[0].size(1), in[0].size(-1), floats(in[0]), floats(in[1]), indices(in[2])};
}

struct Link : Function<Link> {
  // `in` is own, others, index, weight, gram.
  static Similarity describe(const variable_list& in, double threshold) {
    return {nodes(in), in[3].size(0), static_cast<float>(threshold), floats(in[3]), floats(in[4])};
  }

  static variable_list forward(AutogradContext* ctx, const Tensor& own, const Tensor& others, const Tensor& weight,
                               const Tensor& index, double threshold, bool training) {
    variable_list in = checked_nodes(moved(own), moved(others), moved(index));
    in.insert(in.end(), {shaped("the weight", moved(weight), {-1, own.size(1)}), Tensor()});
    Similarity s = describe(in, threshold);
    const Tensor adjacency = in[0].new_empty({s.x.graphs, s.x.count, s.x.count}), terms = in[0].new_zeros({s.x.graphs, 3});
    s.adjacency = floats(adjacency);
    if (training) {
      s.gram = floats(in[4] = terms.new_empty({s.x.graphs, s.gram_size()}));
      s.terms = floats(terms);
    }
    kernels().link(s);
    ctx->save_for_backward(in);
    ctx->saved_data["threshold"] = threshold;
    return {moved(adjacency, own.device()), moved(terms, own.device())};
  }

  static variable_list backward(AutogradContext* ctx, variable_list grads) {
    const variable_list in = ctx->get_saved_variables();
    Similarity s = describe(in, ctx->saved_data["threshold"].toDouble());
    const Tensor d_adjacency = moved(grads[0]).contiguous(), d_terms = moved(grads[1]).contiguous();
    const Tensor d_own = zeroed(in[0]), d_others = ctx->needs_input_grad(1) ? zeroed(in[1]) : Tensor(), d_weight = zeroed(in[3]);
    s.d_adjacency = floats(d_adjacency);
    s.d_terms = floats(d_terms);
    s.d_own = floats(d_own);
    s.d_others = floats(d_others);
    s.d_weight = floats(d_weight);
    kernels().link_backward(s);
    const at::Device device = grads[0].device();
    return {moved(d_own, device), moved(d_others, device), moved(d_weight, device), {}, {}, {}};
  }
};

struct Mix : Function<Mix> {
  // `in` is own, others, index, weights, readout.
  static Mixture describe(const variable_list& in, bool relu) {
    return {nodes(in), in[3].size(1), in[3].size(2), relu, floats(in[3]), floats(in[4])};
  }

  static Tensor forward(AutogradContext* ctx, const Tensor& own, const Optional& others, const Optional& index, const Tensor& weights,
                        const Optional& readout, bool relu) {
    variable_list in = index ? checked_nodes(own, others.value(), *index) : variable_list{shaped("the nodes", own, {-1, -1, -1}), {}, {}};
    const Nodes x = nodes(in);
    in.push_back(shaped("the weights", weights, {x.graphs, -1, -1, x.count}));
    in.push_back(shaped("the readout", readout, {x.graphs, 1, weights.size(2)}));
    Mixture m = describe(in, relu);
    TORCH_CHECK(m.heads > 0 && x.width % m.heads == 0, "the heads do not divide the width");
    const Tensor out = own.new_empty({x.graphs, readout ? 1 : m.rows, x.width});
    m.out = floats(out);
    kernels().mix(m);
    ctx->save_for_backward(in);
    ctx->saved_data["relu"] = relu;
    return out;
  }

  static variable_list backward(AutogradContext* ctx, variable_list grads) {
    const variable_list in = ctx->get_saved_variables();
    Mixture m = describe(in, ctx->saved_data["relu"].toBool());
    const Tensor d_out = grads[0].contiguous(), d_own = zeroed(in[0]), d_others = zeroed(in[1]);
    const Tensor d_weights = d_out.new_empty(in[3].sizes()), d_readout = zeroed(in[4]);
    m.d_out = floats(d_out);
    m.d_own = floats(d_own);
    m.d_others = floats(d_others);
    m.d_weights = floats(d_weights);
    m.d_readout = floats(d_readout);
    kernels().mix_backward(m);
    return {d_own, d_others, {}, d_weights, d_readout, {}};
  }
};

// Updates the parameters and their moments in place, from gradients that are scaled down to a joint norm unless that is 0.
void adamw(at::TensorList parameters, at::TensorList gradients, at::TensorList means, at::TensorList squares, double max_norm,
           double beta1, double beta2, double kept, double rate, double epsilon) {
  const size_t count = parameters.size();
  TORCH_CHECK(gradients.size() == count && means.size() == count && squares.size() == count, "the lists differ in length");
  double norm = 0;
  for (size_t i = 0; i < count; i++) {
    for (const Tensor& t : {parameters[i], gradients[i], means[i], squares[i]}) {
      bool alike = t.is_cpu() && t.is_non_overlapping_and_dense() && t.sizes() == parameters[i].sizes();
      for (int64_t dim = 0; alike && dim < t.dim(); dim++) alike = t.size(dim) == 1 || t.stride(dim) == parameters[i].stride(dim);
      TORCH_CHECK(alike, "parameter ", i, " is not laid out as its gradient and moments are");
    }
    if (max_norm > 0) norm += kernels().sum_of_squares(floats(gradients[i]), gradients[i].numel());
  }
  const auto single = [](double x) { return static_cast<float>(x); };
  Update u{max_norm > 0 ? single(std::min(max_norm / std::sqrt(norm), 1.0)) : 1, single(1 - beta1), single(1 - beta2), single(kept), single(rate), single(epsilon)};
  for (size_t i = 0; i < count; i++) {
    u.count = parameters[i].numel();
    u.gradient = floats(gradients[i]);
    u.parameter = floats(parameters[i]);
    u.mean = floats(means[i]);
    u.square = floats(squares[i]);
    kernels().update(u);
  }
}

Tensor linear(const Tensor& x, const Tensor& weight, const Optional& bias, bool bfloat16) { return Linear::apply(x, weight, bias, bfloat16); }

std::tuple<Tensor, Tensor> recur(const Tensor& gates, const Tensor& weight, const Tensor& bias, const Tensor& parent,
                                 int64_t cell, const Optional& rows, const Optional& h, const Optional& c, bool bfloat16) {
  const variable_list out = Recur::apply(gates, weight, bias, parent, cell, rows, h, c, bfloat16, at::GradMode::is_enabled());
  return {out[0], out[1]};
}

Tensor attend(const Tensor& q, const Tensor& k, const Tensor& v, const Tensor& parent, const Tensor& end, int64_t heads) {
  return Attend::apply(q, k, v, parent, end, heads);
}

std::tuple<Tensor, Tensor> link_graphs(const Tensor& own, const Tensor& others, const Tensor& weight, const Tensor& index,
                                       double threshold) {
  const variable_list out = Link::apply(own, others, weight, index, threshold, at::GradMode::is_enabled());
  return {out[0], out[1]};
}

Tensor mix(const Tensor& own, const Optional& others, const Optional& index, const Tensor& weights, const Optional& readout, bool relu) {
  return Mix::apply(own, others, index, weights, readout, relu);
}

}  // namespace

TORCH_LIBRARY(lan, m) {
  m.def("linear", &linear);
  m.def("recur", &recur);
  m.def("attend", &attend);
  m.def("link", &link_graphs);
  m.def("mix", &mix);
  m.def("adamw", &adamw);
}

}  // namespace lan
