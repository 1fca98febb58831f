// Recurrent cells over a forest, a depth at a time, in PyTorch's gate order.

constexpr size_t kRecurrenceBlock = 96;

// The row of `states` that a node starts from, or null for zeros.
const float* state_before(const Recurrence& r, const float* states, const float* initial, int64_t node) {
  if (r.parent[node] >= 0) return states + r.parent[node] * r.width;
  return initial ? initial + node * r.width : nullptr;
}

// `hidden` is h_before · weight + bias, and takes the gates if they are not kept.
[[gnu::flatten]] void cell_forward(const Recurrence r, int64_t node, float* hidden, const float* h_before) {
  const int64_t d = r.width;
  const float* input = r.input + (r.rows ? r.rows[node] : node) * r.gate_width();
  const float* c_before = state_before(r, r.c, r.c0, node);
  float *gates = r.gates ? r.gates + node * r.gate_width() : hidden, *h = r.h + node * d, *c = r.c + node * d;
  across(d, [&](Lanes l) {
    const auto sum = [&](int gate) { return l.get(input + gate * d) + l.get(hidden + gate * d); };
    if (r.cell == kLSTM) {
      const V in = sigmoid(sum(0)), forget = sigmoid(sum(1)), candidate = tanh(sum(2)), out = sigmoid(sum(3));
      const V memory = fma(forget, c_before ? l.get(c_before) : V{}, in * candidate);
      l.put(gates, in);
      l.put(gates + d, forget);
      l.put(gates + 2 * d, candidate);
      l.put(gates + 3 * d, out);
      l.put(c, memory);
      l.put(h, out * tanh(memory));
    } else if (r.cell == kGRU) {
      const V reset = sigmoid(sum(0)), update = sigmoid(sum(1)), recalled = l.get(hidden + 2 * d);
      const V candidate = tanh(fma(reset, recalled, l.get(input + 2 * d)));
      l.put(gates, reset);
      l.put(gates + d, update);
      l.put(gates + 2 * d, candidate);
      l.put(c, recalled);
      l.put(h, fma(update, l.get(h_before) - candidate, candidate));
    } else {
      l.put(c, V{});
      l.put(h, tanh(sum(0)));
    }
  });
}

void recur(const Recurrence& r) {
  const int64_t d = r.width, wide = r.gate_width();
  in_parallel(r.nodes * d * wide, [&](int part, int parts) {
    const int64_t most = std::min<int64_t>(r.nodes, kRecurrenceBlock);
    const bool pack = r.bfloat16 || r.nodes >= kWorthPacking;
    Scratch before(most * d), hidden(most * wide), weights(pack ? packed_size(d, wide) : 0);
    Product step{0, wide, d, before, d, 1, r.weight, wide, hidden, wide, r.bias, false, r.bfloat16};
    if (pack) step = packed(step, weights);
    for (const auto& block : blocks_by_depth(r.parent, r.nodes, part, parts, kRecurrenceBlock)) {
      const int64_t count = step.m = static_cast<int64_t>(block.size());
      for (int64_t i = 0; i < count; i++) copy(before + i * d, state_before(r, r.h, r.h0, block[i]), d);
      product(step, pack);
      for (int64_t i = 0; i < count; i++) cell_forward(r, block[i], hidden + i * wide, before + i * d);
    }
  });
}

// Fills the node's d_input and `d_hidden`, and passes to its parent whatever
// does not go through the weights.
[[gnu::flatten]] void cell_backward(const Recurrence r, int64_t node, float* d_c, float* d_hidden) {
  const int64_t d = r.width, parent = r.parent[node];
  const float *gates = r.gates + node * r.gate_width(), *c = r.c + node * d;
  float* d_input = r.d_input + node * r.gate_width();
  across(d, [&](Lanes l) {
    const auto both = [&](int gate, V v) {
      l.put(d_input + gate * d, v);
      l.put(d_hidden + gate * d, v);
    };
    const V d_h = l.get(r.d_h + node * d);
    if (r.cell == kLSTM) {
      const V in = l.get(gates), forget = l.get(gates + d), candidate = l.get(gates + 2 * d), out = l.get(gates + 3 * d);
      const V squashed = tanh(l.get(c));
      const V d_memory = l.get(d_c + node * d) + d_h * out * (1.f - squashed * squashed);
      both(0, d_memory * candidate * in * (1.f - in));
      both(1, parent < 0 ? V{} : d_memory * l.get(r.c + parent * d) * forget * (1.f - forget));
      both(2, d_memory * in * (1.f - candidate * candidate));
      both(3, d_h * squashed * out * (1.f - out));
      if (parent >= 0) l.add(d_c + parent * d, d_memory * forget);
    } else if (r.cell == kGRU) {
      const V reset = l.get(gates), update = l.get(gates + d), candidate = l.get(gates + 2 * d);
      const V d_candidate = d_h * (1.f - update) * (1.f - candidate * candidate);
      both(0, d_candidate * l.get(c) * reset * (1.f - reset));
      both(1, d_h * (l.get(r.h_before + node * d) - candidate) * update * (1.f - update));
      l.put(d_input + 2 * d, d_candidate);
      l.put(d_hidden + 2 * d, d_candidate * reset);
      if (parent >= 0) l.add(r.d_h + parent * d, d_h * update);
    } else {
      const V h = l.get(r.h + node * d);
      both(0, d_h * (1.f - h * h));
    }
  });
}

void recur_backward(const Recurrence& r) {
  const int64_t d = r.width, wide = r.gate_width();
  Scratch d_c(r.cell == kLSTM ? r.nodes * d : 0);
  in_parallel(r.nodes * d * wide, [&](int part, int parts) {
    Scratch d_hidden(kRecurrenceBlock * wide), d_before(kRecurrenceBlock * d), weights(packed_size(wide, d));
    Product step = packed({0, d, wide, d_hidden, wide, 1, r.weight, d, d_before, d, nullptr, false, r.bfloat16}, weights);
    const auto blocks = blocks_by_depth(r.parent, r.nodes, part, parts, kRecurrenceBlock);
    for (auto block = blocks.rbegin(); block != blocks.rend(); ++block) {
      const int64_t count = step.m = static_cast<int64_t>(block->size());
      for (int64_t i = 0; i < count; i++) {
        const int64_t node = (*block)[i];
        copy(r.h_before + node * d, state_before(r, r.h, nullptr, node), d);
        cell_backward(r, node, d_c, d_hidden + i * wide);
        if (r.d_hidden != r.d_input) copy(r.d_hidden + node * wide, d_hidden + i * wide, wide);
      }
      if (r.parent[block->front()] < 0) continue;
      product(step, true);
      for (int64_t i = 0; i < count; i++) add_scaled(r.d_h + r.parent[(*block)[i]] * d, 1, d_before + i * d, d);
    }
  });
  for (int64_t node = 0; r.rows && node < r.nodes; node++) add_scaled(r.d_rows + r.rows[node] * wide, 1, r.d_input + node * wide, wide);
}
