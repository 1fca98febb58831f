// The inner loops of a search, compiled for each instruction set.
#ifndef LAN_FAISS_KERNELS_H
#define LAN_FAISS_KERNELS_H

#include <cstdint>
#include <cstring>
#include <vector>

namespace {

// ‖a·scale_a − b·scale_b‖². Between unit vectors that is 2 − 2 cos, but it
// keeps its precision where the cosine is almost 1.
template <int Lanes>
inline __attribute__((always_inline)) float distance(const float* a, float scale_a, const float* b, float scale_b, int width) {
  typedef float V __attribute__((vector_size(Lanes * 4), aligned(4), may_alias));
  typedef float Quad __attribute__((vector_size(16)));
  V even{}, odd{};
  int i = 0;
#pragma GCC unroll 8
  for (; i + 2 * Lanes <= width; i += 2 * Lanes) {
    const V *x = reinterpret_cast<const V*>(a + i), *y = reinterpret_cast<const V*>(b + i);
    const V first = x[0] * scale_a - y[0] * scale_b, second = x[1] * scale_a - y[1] * scale_b;
    even += first * first;
    odd += second * second;
  }
  even += odd;
  Quad quads[Lanes / 4], quad{};
  std::memcpy(quads, &even, sizeof even);
#pragma GCC unroll 4
  for (const Quad& part : quads) quad += part;
  float sum = (quad[0] + quad[2]) + (quad[1] + quad[3]);
  for (; i < width; i++) {
    const float difference = a[i] * scale_a - b[i] * scale_b;
    sum += difference * difference;
  }
  return sum;
}

// Several distances from one query. None waits for another, so the processor
// overlaps their loads and sums.
struct Several {
  const float* query;
  float query_scale;
  const float *vectors, *scales;
  int width;
  const int32_t* ids;
  int count;
  float* out;
};

inline __attribute__((always_inline)) void fetch(const void* memory, size_t bytes) {
#pragma GCC unroll 8
  for (size_t at = 0; at < bytes; at += 64) __builtin_prefetch(static_cast<const char*>(memory) + at);
}

// Fetches the vectors of `later` between the distances: asked for all at once, they would fill
// the processor's queue. A search that has no other beside it fetches its own first.
template <int Lanes>
inline __attribute__((always_inline)) void distances(const Several& s, const Several& later, int width) {
  int fetched = 0;
  const auto fetch_one = [&]() __attribute__((always_inline)) {
    const int64_t id = later.ids[fetched++];
    __builtin_prefetch(s.scales + id);
    fetch(s.vectors + id * width, width * sizeof(float));
  };
  while (&s == &later && fetched < s.count) fetch_one();
  for (int j = 0; j < s.count; j++) {
    if (fetched < later.count) fetch_one();
    s.out[j] = distance<Lanes>(s.query, s.query_scale, s.vectors + int64_t{s.ids[j]} * width, s.scales[s.ids[j]], width);
  }
  while (fetched < later.count) fetch_one();
}

// The usual widths are compiled without their loops.
template <int Lanes>
inline __attribute__((always_inline)) void distances(const Several& s, const Several& later) {
  if (s.width == 128) return distances<Lanes>(s, later, 128);
  if (s.width == 64) return distances<Lanes>(s, later, 64);
  distances<Lanes>(s, later, s.width);
}

// The same between a Sketch's rows and a query that it has encoded, in squared steps.
inline __attribute__((always_inline)) void sketched(const int8_t* rows, const int16_t* query, const Several& s, const Several& later, int width) {
  const auto row_of = [&](int64_t id) __attribute__((always_inline)) { return rows + id * width; };
  for (int j = &s == &later ? 0 : s.count; j < later.count; j++) fetch(row_of(later.ids[j]), width);
  for (int j = 0; j < s.count; j++) {
    if (j < later.count) fetch(row_of(later.ids[j]), width);
    const int8_t* row = row_of(s.ids[j]);
    int32_t sum = 0;
    for (int i = 0; i < width; i++) {
      const int16_t difference = static_cast<int16_t>(query[i] - row[i]);
      sum += difference * difference;
    }
    s.out[j] = static_cast<float>(sum);
  }
}

// A Key sorts by distance, which is not negative, and then by the order of meeting. Its lowest bit is a mark.
using Key = int64_t;

// Puts keys in their places in a sorted list, whose end drops out. It has no branch to mispredict.
template <class V>
inline __attribute__((always_inline)) void insert(Key* list, size_t length, const Key* keys, size_t count) {
  constexpr int Lanes = sizeof(V) / sizeof(Key);
  V shift{};
  for (int i = 0; i < Lanes; i++) shift[i] = Lanes - 1 + i;
  for (size_t j = 0; j < count; j++) {
    V before{}, key = V{} + keys[j];
    for (size_t at = 0; at < length; at += Lanes) {
      V* part = reinterpret_cast<V*>(list + at);
      const V own = *part, shifted = __builtin_shuffle(before, own, shift), lesser = own < key ? own : key;
      *part = shifted > lesser ? shifted : lesser;
      before = own;
    }
  }
}

// Kernels are those loops in one instruction set. The sets' distances differ in their last bits.
struct Kernels {
  const char* name;
  float (*distance)(const float* a, float scale_a, const float* b, float scale_b, int width);
  void (*distances)(const Several&, const Several& later);
  void (*sketched)(const int8_t* rows, const int16_t* query, const Several&, const Several& later);
  void (*insert)(Key* list, size_t length, const Key* keys, size_t count);
};

// Each set has one overload for each of the Kernels. -O2 would not vectorise the sketched distances.
float portable(const float* a, float s, const float* b, float t, int n) { return distance<4>(a, s, b, t, n); }
void portable(const Several& s, const Several& later) { distances<4>(s, later); }
__attribute__((optimize("O3"))) void portable(const int8_t* rows, const int16_t* query, const Several& s, const Several& later) {
  sketched(rows, query, s, later, s.width);
}
void portable(Key* list, size_t length, const Key* keys, size_t count) {
  insert<Key __attribute__((vector_size(8)))>(list, length, keys, count);
}

#ifdef __x86_64__
__attribute__((target("avx2,fma"))) float avx2(const float* a, float s, const float* b, float t, int n) {
  return distance<8>(a, s, b, t, n);
}
__attribute__((target("avx2,fma"))) void avx2(const Several& s, const Several& later) { distances<8>(s, later); }
__attribute__((target("avx2"), optimize("O3"))) void avx2(const int8_t* rows, const int16_t* query, const Several& s, const Several& later) {
  s.width == 128 ? sketched(rows, query, s, later, 128) : sketched(rows, query, s, later, s.width);
}
__attribute__((target("avx2"))) void avx2(Key* list, size_t length, const Key* keys, size_t count) {
  insert<Key __attribute__((vector_size(32)))>(list, length, keys, count);
}

// AVX-512F has no arithmetic on 16 bits, so this set takes its sketched distances from AVX2.
__attribute__((target("avx512f"))) float avx512(const float* a, float s, const float* b, float t, int n) {
  return distance<16>(a, s, b, t, n);
}
__attribute__((target("avx512f"))) void avx512(const Several& s, const Several& later) { distances<16>(s, later); }
__attribute__((target("avx512f"))) void avx512(Key* list, size_t length, const Key* keys, size_t count) {
  insert<Key __attribute__((vector_size(64)))>(list, length, keys, count);
}
#endif

// The sets that this CPU can run, the fastest first.
const std::vector<Kernels>& usable_kernels() {
  static const std::vector<Kernels> sets = [] {
    std::vector<Kernels> found;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) found.push_back({"avx512", avx512, avx512, avx2, avx512});
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) found.push_back({"avx2", avx2, avx2, avx2, avx2});
#endif
    found.push_back({"portable", portable, portable, portable, portable});
    return found;
  }();
  return sets;
}

}  // namespace
#endif
