// Linking small dense graphs, one at a time, so that each stays in the first-level cache.

// Copies a graph's nodes into rows `stride` apart, and meanwhile fetches the next graph's.
void gather(const Nodes& x, int64_t graph, float* rows, int64_t stride) {
  for (int64_t i = 0; i < x.count; i++) {
    copy(rows + i * stride, x.row(graph, i, nullptr), x.width);
    if (graph + 1 < x.graphs) fetch(x.row(graph + 1, i, rows), x.width);
  }
}

// Graph is the working memory for one similarity graph. Similarities are
// symmetric, so a Gram matrix lists each pair i ≤ j once, row after row. There
// is one for every four heads, of Quads, and then the unweighted one.
struct Graph {
  const Similarity& s;
  const int64_t n, pairs, stride;  // rows are padded with zeros to whole pairs of vectors
  Scratch x, squares, inverse_norm, a, degree, scale;

  explicit Graph(const Similarity& spec)
      : s(spec), n(s.x.count), pairs(n * (n + 1) / 2), stride((s.x.width + 2 * W - 1) / (2 * W) * 2 * W), x(n * stride),
        squares(4 * s.quads() * stride), inverse_norm(4 * s.quads() * n), a(n * n), degree(n), scale(n) {
    for (int64_t z = 0; z < s.heads; z++) {
      const float* weight = s.weight + z * s.x.width;
      across(s.x.width, [&](Lanes l) { l.put(squares + z * stride, l.get(weight) * l.get(weight)); });
    }
  }

  int64_t pair(int64_t i, int64_t j) const { return i * n - i * (i + 1) / 2 + j; }
  Quad* weighted(float* gram, int64_t q) const { return reinterpret_cast<Quad*>(gram) + q * pairs; }
  Quad* norms(int64_t q) { return reinterpret_cast<Quad*>(+inverse_norm) + q * n; }
  float* plain(float* gram) const { return gram + 4 * s.quads() * pairs; }

  // ½‖x_i − x_j‖²
  float half_distance(float* gram, int64_t i, int64_t j) const {
    return (plain(gram)[pair(i, i)] + plain(gram)[pair(j, j)]) / 2 - plain(gram)[pair(i, j)];
  }

  float present(int64_t g) const {
    int count = 0;
    for (int64_t i = 0; i < n; i++) count += s.x.row(g, i, nullptr) != nullptr;
    return static_cast<float>(count);
  }

  // Takes two pairs at a time, whose products serve four heads.
  template <bool Plain>
  void measure(float* gram, int64_t q) {
    const float *rows = x, *weights = squares + 4 * q * stride;
    for (int64_t i = 0, j = 0, at = 0; at < pairs; at += 2) {
      const float *left[2], *right[2];
#pragma GCC unroll 2
      for (int p = 0; p < 2; p++) {
        left[p] = rows + i * stride;
        right[p] = rows + j * stride;
        if (++j == n) j = i = std::min(i + 1, n - 1);
      }
      V sum[2][4] = {}, bare[2] = {};
      for (Lanes l{0, W}; l.at < stride; l.at += W) {
        const V products[2] = {l.get(left[0]) * l.get(right[0]), l.get(left[1]) * l.get(right[1])};
#pragma GCC unroll 4
        for (int z = 0; z < 4; z++) {
          const V weight = l.get(weights + z * stride);
#pragma GCC unroll 2
          for (int p = 0; p < 2; p++) sum[p][z] = fma(weight, products[p], sum[p][z]);
        }
#pragma GCC unroll 2
        for (int p = 0; p < 2; p++) bare[p] += products[p];
      }
#pragma GCC unroll 2
      for (int p = 0; p < 2; p++) {
        if (at + p == pairs) break;
        weighted(gram, q)[at + p] = totals(sum[p][0], sum[p][1], sum[p][2], sum[p][3]);
        if (Plain) plain(gram)[at + p] = total(bare[p]);
      }
    }
  }

  // Fills a, the thresholded mean cosine, with its degrees.
  void connect(float* gram) {
    float* const edges = a;
    copy(edges, nullptr, n * n);
    for (int64_t q = 0; q < s.quads(); q++) {
      const Quad* products = weighted(gram, q);
      Quad* r = norms(q);
      for (int64_t i = 0; i < n; i++) {
        const Quad square = products[pair(i, i)];
        r[i] = 1.f / root(square < 1e-24f ? Quad{} + 1e-24f : square);
      }
      for (int64_t i = 0; i < n; i++) {
        for (int64_t j = i; j < n; j++) edges[j * n + i] = edges[i * n + j] += total(*products++ * r[i] * r[j]);
      }
    }
    across(n * n, [&](Lanes l) {
      const V mean = l.get(edges) / static_cast<float>(s.heads);
      l.put(edges, mean < s.threshold ? V{} : mean);
    });
    for (int64_t i = 0; i < n; i++) edges[i * n + i] = 1;
    across(n, [&](Lanes l) {
      V sum{};
      for (int64_t i = 0; i < n; i++) sum += l.get(edges + i * n);
      l.put(degree, sum);
    });
    for (int64_t i = 0; i < n; i++) scale[i] = 1 / __builtin_sqrtf(degree[i]);
  }
};

void regularisers(Graph& graph, int64_t g, float* gram, float* terms) {
  const int64_t n = graph.n;
  const float count = graph.present(g);
  float energy = 0, logs = 0;
  for (int64_t i = 0; i < n; i++) {
    float row = 0;
    for (int64_t j = i + 1; j < n; j++) row += graph.a[i * n + j] * graph.half_distance(gram, i, j);
    energy += 2 * row;
    logs += std::log(graph.degree[i]);
  }
  terms[0] = energy / (count * count);
  terms[1] = -logs / count;
  terms[2] = (dot(graph.a, graph.a, n * n) - (static_cast<float>(n) - count)) / (count * count);
}

void link(const Similarity& s) {
  in_shares(s.x.graphs, s.gram_size() * s.x.width, [&](int64_t first, int64_t last) {
    Graph graph(s);
    Scratch own_gram(s.gram_size());
    for (int64_t g = first, n = graph.n; g < last; g++) {
      float* gram = s.gram ? s.gram + g * s.gram_size() : own_gram;
      gather(s.x, g, graph.x, graph.stride);
      for (int64_t q = 0; q < s.quads(); q++) q == 0 && s.terms ? graph.measure<true>(gram, q) : graph.measure<false>(gram, q);
      graph.connect(gram);
      for (int64_t i = 0; i < n; i++) {
        across(n, [&](Lanes l) { l.put(s.adjacency + (g * n + i) * n, l.get(graph.a + i * n) * l.get(graph.scale) * graph.scale[i]); });
      }
      if (s.terms) regularisers(graph, g, gram, s.terms + g * 3);
    }
  });
}

// edges[i,j], for i < j, is the gradient of A_ij plus that of A_ji, where there is an edge.
void edge_gradients(Graph& graph, int64_t g, float* gram, float* d_degree, float* edges) {
  const int64_t n = graph.n;
  const float *d_normalised = graph.s.d_adjacency + g * n * n, *d_terms = graph.s.d_terms + g * 3, *a = graph.a, *scale = graph.scale;
  const float count = graph.present(g), by_distance = 2 * d_terms[0] / (count * count), by_weight = 4 * d_terms[2] / (count * count);
  for (int64_t i = 0; i < n; i++) {
    for (int64_t j = i; j < n; j++) {
      edges[i * n + j] = edges[j * n + i] = (d_normalised[i * n + j] + d_normalised[j * n + i]) * scale[i] * scale[j];
    }
  }
  for (int64_t i = 0; i < n; i++) d_degree[i] = -(dot(edges + i * n, a + i * n, n) / 2 + d_terms[1] / count) / graph.degree[i];
  for (int64_t i = 0; i < n; i++) {
    for (int64_t j = i + 1, at = i * n + j; j < n; j++, at++) {
      const float sum = edges[at] + d_degree[i] + d_degree[j] + by_distance * graph.half_distance(gram, i, j) + by_weight * a[at];
      edges[at] = a[at] > 0 ? sum : 0;
    }
  }
}

// Fills, for four heads, the matrix M for which the gradient of the weighted nodes is M · weighted nodes.
void head_gradients(Graph& graph, int64_t q, float* gram, const float* edges, Quad* m) {
  const int64_t n = graph.n;
  const Quad *r = graph.norms(q), *products = graph.weighted(gram, q);
  for (int64_t i = 0; i < n; i++) m[i * n + i] = Quad{};
  for (int64_t i = 0; i < n; i++) {
    const Quad share = r[i] / static_cast<float>(graph.s.heads);
    Quad sum = m[i * n + i];
    for (int64_t j = i + 1; j < n; j++) {
      const Quad part = (m[i * n + j] = m[j * n + i] = edges[i * n + j] * share * r[j]) * products[graph.pair(i, j)];
      sum += part;
      m[j * n + j] += part;
    }
    m[i * n + i] = -sum * r[i] * r[i];
  }
}

// sums[z] += Σ M_zij · x_i ⊙ x_j over the pairs i < j, and half of that for i = j.
void add_quadratic_forms(Graph& graph, Quad* m, float* sums) {
  const int64_t n = graph.n, stride = graph.stride;
  for (int64_t i = 0; i < n; i++) m[i * n + i] /= 2;
  for (int64_t at = 0; at < stride; at += 2 * W) {
    const Lanes halves[] = {{at, W}, {at + W, W}};
    for (int64_t i = 0; i < n; i++) {
      const float *own = graph.x + i * stride, *by = reinterpret_cast<const float*>(m + i * n + i);
      V sum[4][2] = {};
      for (const float *row = own, *end = graph.x + n * stride; row < end; row += stride, by += 4) {
#pragma GCC unroll 8
        for (int k = 0; k < 8; k++) sum[k / 2][k % 2] = fma(splat(by[k / 2]), halves[k % 2].get(row), sum[k / 2][k % 2]);
      }
#pragma GCC unroll 8
      for (int k = 0; k < 8; k++) {
        const Lanes l = halves[k % 2];
        l.put(sums + k / 2 * stride, fma(sum[k / 2][k % 2], l.get(own), l.get(sums + k / 2 * stride)));
      }
    }
  }
}

// Graphs share their nodes, so this keeps to one thread.
void link_backward(const Similarity& s) {
  Graph graph(s);
  const int64_t n = graph.n, d = s.x.width, stride = graph.stride, wanted = s.d_others ? n : 1;
  const Nodes d_x{s.x.graphs, n, d, s.d_own, s.d_others, s.x.index};
  Scratch d_degree(n), edges(n * n), m(4 * n * n), laplacian(n), mixed(4 * d), forms(4 * s.quads() * stride), absent(d);
  for (int64_t g = 0; g < s.x.graphs; g++) {
    float* gram = s.gram + g * s.gram_size();
    gather(s.x, g, graph.x, stride);
    graph.connect(gram);
    edge_gradients(graph, g, gram, d_degree, edges);
    const float count = graph.present(g), by_energy = 2 * s.d_terms[g * 3] / (count * count);
    for (int64_t i = 0; i < wanted; i++) {
      across(n, [&](Lanes l) { l.put(laplacian, l.get(graph.a + i * n) * -by_energy); });
      laplacian[i] += graph.degree[i] * by_energy;
      product({1, d, n, laplacian, n, 1, graph.x, stride, d_x.row(g, i, absent), d, nullptr, true});
    }
    for (int64_t q = 0; q < s.quads(); q++) {
      head_gradients(graph, q, gram, edges, reinterpret_cast<Quad*>(+m));
      for (int64_t i = 0; i < wanted; i++) {
        product({4, d, n, m + 4 * i * n, 1, 4, graph.x, stride, mixed, d});
        float* d_node = d_x.row(g, i, absent);
        for (int z = 0; z < 4; z++) {
          across(d, [&](Lanes l) { l.add(d_node, l.get(mixed + z * d) * l.get(graph.squares + (4 * q + z) * stride)); });
        }
      }
      add_quadratic_forms(graph, reinterpret_cast<Quad*>(+m), forms + 4 * q * stride);
    }
  }
  for (int64_t z = 0; z < s.heads; z++) {
    across(d, [&](Lanes l) { l.put(s.d_weight + z * d, 2 * l.get(forms + z * stride) * l.get(s.weight + z * d)); });
  }
}
