// Multi-head attention along the paths of a forest. Size is a head's width
// where that is known when compiling, and otherwise 0.

// One query's path and its softmax weights, [length, heads].
template <int Size>
struct Weighting {
  std::vector<int64_t> path;
  std::vector<float> weights;

  static int64_t size(const Attention& a) { return Size ? Size : a.width / a.heads; }
  static float scale(const Attention& a) { return 1 / std::sqrt(static_cast<float>(size(a))); }

  // out[step, head] = x · rows[path[step]] within that head.
  void project(const Attention& a, const float* x, const float* rows, float* out) const {
    for (const int64_t node : path) {
      for (int64_t at = 0; at < a.width; at += size(a)) *out++ = dot(x + at, rows + node * a.width + at, size(a));
    }
  }

  // out = Σ by[step, head] · rows[path[step]]
  void gather(const Attention& a, const float* by, const float* rows, float* out) const {
    for (int64_t head = 0; head < a.heads; head++) {
      const int64_t at = head * size(a);
      across(size(a), [&](Lanes l) {
        V sum{};
        for (size_t step = 0; step < path.size(); step++) {
          sum = fma(splat(by[step * a.heads + head]), l.get(rows + path[step] * a.width + at), sum);
        }
        l.put(out + at, sum);
      });
    }
  }

  // rows[path[step]] += by[step, head] · x
  void spread(const Attention& a, const float* by, const float* x, float* rows) const {
    for (const int64_t node : path) {
      for (int64_t at = 0; at < a.width; at += size(a)) add_scaled(rows + node * a.width + at, *by++, x + at, size(a));
    }
  }

  [[gnu::flatten]] void weigh(const Attention& a, int64_t query) {
    path.clear();
    for (int64_t node = a.end[query]; node >= 0; node = a.parent[node]) path.push_back(node);
    weights.resize(path.size() * a.heads);
    float *first = weights.data(), *last = first + weights.size();
    project(a, a.q + query * a.width, a.k, first);
    const float factor = scale(a);
    across(a.heads, [&](Lanes l) {
      V most = l.get(first), sum{};
      for (float* row = first; row < last; row += a.heads) most = l.get(row) > most ? l.get(row) : most;
      for (float* row = first; row < last; row += a.heads) {
        const V e = exp((l.get(row) - most) * factor);
        l.put(row, e);
        sum += e;
      }
      const V inverse = 1.f / sum;
      for (float* row = first; row < last; row += a.heads) l.put(row, l.get(row) * inverse);
    });
  }
};

constexpr int64_t kAttentionCost = 128;  // operations for each float of a query, roughly

template <int Size>
void attend_sized(const Attention& a) {
  in_shares(a.queries, a.width * kAttentionCost, [&](int64_t first, int64_t last) {
    Weighting<Size> w;
    for (int64_t query = first; query < last; query++) {
      w.weigh(a, query);
      w.gather(a, w.weights.data(), a.v, a.out + query * a.width);
    }
  });
}

template <int Size>
void attend_backward_sized(const Attention& a) {
  in_parallel(a.queries * a.width * kAttentionCost, [&](int part, int parts) {
    const std::vector<int> owner = deal_trees(a.parent, a.nodes, parts);
    Weighting<Size> w;
    std::vector<float> d_scores;
    for (int64_t query = 0; query < a.queries; query++) {
      if (owner[a.end[query]] != part) continue;
      w.weigh(a, query);
      const float *d_out = a.d_out + query * a.width, *p = w.weights.data(), factor = w.scale(a);
      const size_t count = w.weights.size();
      d_scores.resize(count);
      float* d = d_scores.data();
      w.project(a, d_out, a.v, d);
      across(a.heads, [&](Lanes l) {
        V mean{};
        for (size_t at = 0; at < count; at += a.heads) mean = fma(l.get(p + at), l.get(d + at), mean);
        for (size_t at = 0; at < count; at += a.heads) l.put(d + at, l.get(p + at) * (l.get(d + at) - mean) * factor);
      });
      w.gather(a, d, a.k, a.d_q + query * a.width);
      w.spread(a, d, a.q + query * a.width, a.d_k);
      w.spread(a, p, d_out, a.d_v);
    }
  });
}

void attend(const Attention& a) { a.width == 16 * a.heads ? attend_sized<16>(a) : attend_sized<0>(a); }

void attend_backward(const Attention& a) {
  a.width == 16 * a.heads ? attend_backward_sized<16>(a) : attend_backward_sized<0>(a);
}
