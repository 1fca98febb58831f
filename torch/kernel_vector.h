// Vector arithmetic for the kernels.

constexpr int W = LAN_LANES;
typedef float V __attribute__((vector_size(W * 4)));
typedef int32_t VI __attribute__((vector_size(W * 4)));
typedef float Quad __attribute__((vector_size(16)));

#define LAN_INLINE inline __attribute__((always_inline))

LAN_INLINE V splat(float x) { return x - V{}; }

// Lanes is a vector's place in a row; at the row's end it may be partial.
struct Lanes {
  int64_t at;
  int count;

  LAN_INLINE V get(const float* row) const {
    V v{};
    if (count == W) {
      std::memcpy(&v, row + at, sizeof v);
      return v;
    }
#if LAN_LANES == 16
    return _mm512_maskz_loadu_ps(static_cast<__mmask16>((1 << count) - 1), row + at);
#elif LAN_LANES == 8
    return _mm256_maskload_ps(row + at, reinterpret_cast<__m256i>(VI{0, 1, 2, 3, 4, 5, 6, 7} < count));
#else
    for (int i = 0; i < count; i++) v[i] = row[at + i];
    return v;
#endif
  }

  LAN_INLINE void put(float* row, V v) const {
    if (count == W) {
      std::memcpy(row + at, &v, sizeof v);
      return;
    }
#if LAN_LANES == 16
    _mm512_mask_storeu_ps(row + at, static_cast<__mmask16>((1 << count) - 1), v);
#else
    for (int i = 0; i < count; i++) row[at + i] = v[i];
#endif
  }

  LAN_INLINE void add(float* row, V v) const { put(row, get(row) + v); }
};

// Calls body for each vector of a row of n floats.
template <class F>
LAN_INLINE void across(int64_t n, F body) {
  int64_t at = 0;
  for (; at + W <= n; at += W) body(Lanes{at, W});
  if (at < n) body(Lanes{at, static_cast<int>(n - at)});
}

LAN_INLINE V fma(V a, V b, V c) {
#if LAN_LANES == 16
  return _mm512_fmadd_ps(a, b, c);
#elif LAN_LANES == 8
  return _mm256_fmadd_ps(a, b, c);
#else
  return a * b + c;
#endif
}

// Adds a vector's quarters, or halves.
LAN_INLINE Quad folded(V v) {
  Quad quads[W / 4], sum{};
  std::memcpy(quads, &v, sizeof v);
#pragma GCC unroll 4
  for (int i = 0; i < W / 4; i++) sum += quads[i];
  return sum;
}

LAN_INLINE float total(Quad q) { return (q[0] + q[2]) + (q[1] + q[3]); }
#if LAN_LANES > 4
LAN_INLINE float total(V v) { return total(folded(v)); }
#endif

// The totals of four vectors, for little more than the cost of one.
LAN_INLINE Quad totals(V a, V b, V c, V d) {
#if LAN_LANES == 16
  const auto pairs = [&](V x, V y) {
    return __builtin_shuffle(x, y, VI{0, 16, 1, 17, 4, 20, 5, 21, 8, 24, 9, 25, 12, 28, 13, 29}) +
           __builtin_shuffle(x, y, VI{2, 18, 3, 19, 6, 22, 7, 23, 10, 26, 11, 27, 14, 30, 15, 31});
  };
  const V ab = pairs(a, b), cd = pairs(c, d);
  return folded(__builtin_shuffle(ab, cd, VI{0, 1, 16, 17, 4, 5, 20, 21, 8, 9, 24, 25, 12, 13, 28, 29}) +
                __builtin_shuffle(ab, cd, VI{2, 3, 18, 19, 6, 7, 22, 23, 10, 11, 26, 27, 14, 15, 30, 31}));
#elif LAN_LANES == 8
  const V sums = _mm256_hadd_ps(_mm256_hadd_ps(a, b), _mm256_hadd_ps(c, d));
  return _mm256_castps256_ps128(sums) + _mm256_extractf128_ps(sums, 1);
#else
  typedef int32_t Places __attribute__((vector_size(16)));
  const auto pairs = [](Quad x, Quad y) { return __builtin_shuffle(x, y, Places{0, 2, 4, 6}) + __builtin_shuffle(x, y, Places{1, 3, 5, 7}); };
  return pairs(pairs(folded(a), folded(b)), pairs(folded(c), folded(d)));
#endif
}

template <class T>
LAN_INLINE T root(T v) {
#if LAN_LANES == 16
  if constexpr (sizeof v == 64) return _mm512_maskz_sqrt_ps(0xffff, v);
#elif LAN_LANES == 8
  if constexpr (sizeof v == 32) return _mm256_sqrt_ps(v);
#endif
#ifdef __x86_64__
  if constexpr (sizeof v == 16) return _mm_sqrt_ps(v);
#else
  return T{std::sqrt(v[0]), std::sqrt(v[1]), std::sqrt(v[2]), std::sqrt(v[3])};
#endif
}

LAN_INLINE float dot(const float* a, const float* b, int64_t n) {
  V sum{};
  across(n, [&](Lanes l) { sum = fma(l.get(a), l.get(b), sum); });
  return total(sum);
}

// y += scale · x
LAN_INLINE void add_scaled(float* y, float scale, const float* x, int64_t n) {
  across(n, [&](Lanes l) { l.put(y, fma(splat(scale), l.get(x), l.get(y))); });
}

LAN_INLINE void copy(float* to, const float* from, int64_t n) {
  across(n, [&](Lanes l) { l.put(to, from ? l.get(from) : V{}); });
}

LAN_INLINE void fetch(const float* row, int64_t n) {
  for (int64_t at = 0; at < n; at += 16) __builtin_prefetch(row + at);
}

// e^x = 2^n · e^r with |r| ≤ ½ ln 2, and e^r by its Taylor series. NaN stays NaN.
LAN_INLINE V exp(V x) {
  x = x < -87.f ? splat(-87.f) : x;
  x = x > 87.f ? splat(87.f) : x;
  const V shifted = fma(x, splat(1.44269504f), splat(12582912.f));  // 1.5·2^23 rounds to a whole number
  const V n = shifted - 12582912.f;
  const V r = fma(n, splat(2.12194440e-4f), fma(n, splat(-0.693359375f), x));
  V series = splat(1.f / 720);
  series = fma(series, r, splat(1.f / 120));
  series = fma(series, r, splat(1.f / 24));
  series = fma(series, r, splat(1.f / 6));
  series = fma(series, r, splat(0.5f));
  series = fma(series, r, splat(1.f));
  series = fma(series, r, splat(1.f));
  return series * reinterpret_cast<V>(((reinterpret_cast<VI>(shifted) + 127) & 0xff) << 23);
}

LAN_INLINE V sigmoid(V x) { return 1.f / (1.f + exp(-x)); }
LAN_INLINE V tanh(V x) { return 2.f / (1.f + exp(-2.f * x)) - 1.f; }
