// Weighted sums of each small graph's nodes.

// out[rows, width] = weights · x, head by head.
void mix_rows(const Mixture& m, int64_t g, const float* x, float* out) {
  const int64_t n = m.x.count, d = m.x.width, size = d / m.heads;
  for (int64_t h = 0; h < m.heads; h++) {
    product({m.rows, size, n, m.weights + (g * m.heads + h) * m.rows * n, n, 1, x + h * size, d, out + h * size, d});
  }
  if (m.relu) across(m.rows * d, [&](Lanes l) { l.put(out, l.get(out) < 0.f ? V{} : l.get(out)); });
}

// out = Σ by[i] · rows[i]
void read_out(const float* by, const float* rows, int64_t count, int64_t width, float* out) {
  across(width, [&](Lanes l) {
    V sum{};
    for (int64_t i = 0; i < count; i++) sum = fma(splat(by[i]), l.get(rows + i * width), sum);
    l.put(out, sum);
  });
}

void mix(const Mixture& m) {
  const int64_t n = m.x.count, d = m.x.width;
  in_shares(m.x.graphs, (m.rows + 8) * n * d, [&](int64_t first, int64_t last) {
    Scratch x(n * d), mixed(m.rows * d);
    for (int64_t g = first; g < last; g++) {
      gather(m.x, g, x, d);
      mix_rows(m, g, x, m.readout ? mixed : m.out + g * m.rows * d);
      if (m.readout) read_out(m.readout + g * m.rows, mixed, m.rows, d, m.out + g * d);
    }
  });
}

// out[Rows, count] = a · bᵀ, over the first `size` floats of rows that lie `stride` apart.
template <int Rows>
void dots(const float* a, const float* b, int64_t count, int64_t size, int64_t stride, float* out) {
  for (int64_t first = 0; first < count; first += 4) {
    const float* right[4];
#pragma GCC unroll 4
    for (int j = 0; j < 4; j++) right[j] = b + std::min(first + j, count - 1) * stride;
    V sum[Rows][4] = {};
    across(size, [&](Lanes l) __attribute__((always_inline)) {
#pragma GCC unroll 8
      for (int k = 0; k < 4 * Rows; k++) sum[k / 4][k % 4] = fma(l.get(a + k / 4 * stride), l.get(right[k % 4]), sum[k / 4][k % 4]);
    });
#pragma GCC unroll 2
    for (int i = 0; i < Rows; i++) {
      const Quad four = totals(sum[i][0], sum[i][1], sum[i][2], sum[i][3]);
      if (first + 4 <= count) {
        std::memcpy(out + i * count + first, &four, sizeof four);
      } else {
        std::memcpy(out + i * count + first, &four, (count - first) * sizeof(float));
      }
    }
  }
}

// Graphs share their nodes, so this keeps to one thread. It mixes again, which is quicker than to store the mixtures.
void mix_backward(const Mixture& m) {
  const int64_t n = m.x.count, d = m.x.width, size = d / m.heads;
  const Nodes d_x{m.x.graphs, n, d, m.d_own, m.d_others, m.x.index};
  Scratch x(n * d), mixed(m.rows * d), d_nodes(n * d), absent(d);
  for (int64_t g = 0; g < m.x.graphs; g++) {
    gather(m.x, g, x, d);
    for (int64_t j = 0; j < n; j++) fetch(d_x.row(g, j, absent), d);
    if (m.relu || m.readout) mix_rows(m, g, x, mixed);
    if (m.readout) dots<1>(m.d_out + g * d, mixed, m.rows, d, d, m.d_readout + g * m.rows);
    for (int64_t i = 0; i < m.rows; i++) {  // the mixtures give way to their gradients
      const float *d_out = m.d_out + (m.readout ? g : g * m.rows + i) * d, share = m.readout ? m.readout[g * m.rows + i] : 1;
      const float least = m.relu ? 0 : -INFINITY;
      float* row = mixed + i * d;
      across(d, [&](Lanes l) { l.put(row, l.get(row) <= least ? V{} : l.get(d_out) * share); });
    }
    for (int64_t h = 0; h < m.heads; h++) {
      const int64_t at = (g * m.heads + h) * m.rows * n;
      const float *d_head = mixed + h * size, *head = x + h * size;
      product({n, size, m.rows, m.weights + at, 1, n, d_head, d, d_nodes + h * size, d});
      int64_t i = 0;
      for (; i + 2 <= m.rows; i += 2) dots<2>(d_head + i * d, head, n, size, d, m.d_weights + at + i * n);
      if (i < m.rows) dots<1>(d_head + i * d, head, n, size, d, m.d_weights + at + i * n);
    }
    for (int64_t j = 0; j < n; j++) add_scaled(d_x.row(g, j, absent), 1, d_nodes + j * d, d);
  }
}
