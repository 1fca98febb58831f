// The index's vectors, and the distances between them.
#ifndef LAN_FAISS_STORAGE_H
#define LAN_FAISS_STORAGE_H

#include <faiss/IndexHNSW.h>
#include <faiss/impl/AuxIndexStructures.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <stdexcept>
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

struct Kernel {
  const char* name;
  float (*distance)(const float*, float, const float*, float, int);
  void (*distances)(const Several&, const Several& later);
};

float portable(const float* a, float s, const float* b, float t, int n) { return distance<4>(a, s, b, t, n); }
void portable(const Several& s, const Several& later) { distances<4>(s, later); }
#ifdef __x86_64__
__attribute__((target("avx2,fma"))) float avx2(const float* a, float s, const float* b, float t, int n) {
  return distance<8>(a, s, b, t, n);
}
__attribute__((target("avx2,fma"))) void avx2(const Several& s, const Several& later) { distances<8>(s, later); }
__attribute__((target("avx512f"))) float avx512(const float* a, float s, const float* b, float t, int n) {
  return distance<16>(a, s, b, t, n);
}
__attribute__((target("avx512f"))) void avx512(const Several& s, const Several& later) { distances<16>(s, later); }
#endif

Kernel best_kernel() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return {"avx512", avx512, avx512};
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return {"avx2", avx2, avx2};
#endif
  return {"portable", portable, portable};
}

// A search jumps all over its tables, and with small pages would spend its time
// translating addresses. This is to be called before the memory is first written.
void prefer_huge_pages(const void* memory, size_t bytes) {
  const uintptr_t page = sysconf(_SC_PAGESIZE), start = reinterpret_cast<uintptr_t>(memory), skipped = -start % page;
  if (bytes > skipped) madvise(reinterpret_cast<void*>(start + skipped), (bytes - skipped) / page * page, MADV_HUGEPAGE);
}

template <class T>
void make_room(std::vector<T>& table, size_t count) {
  table.reserve(count);
  prefer_huge_pages(table.data(), count * sizeof(T));
}

// Storage gives HNSW cosine distances over vectors that keep their lengths, so
// that one copy serves both the index and its user. Distributions build Faiss
// without vector instructions, which makes its own distances three times slower.
struct Storage : faiss::IndexFlat {
  const Kernel kernel = best_kernel();
  const size_t bytes;
  float* vectors;
  std::vector<float> scales;

  Storage(int64_t count, int width)
      : faiss::IndexFlat(width, faiss::METRIC_L2), bytes(std::max<size_t>(count * width * sizeof(float), 1)) {
    void* memory = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED) throw std::bad_alloc();
    prefer_huge_pages(memory, bytes);
    make_room(scales, count);
    scales.resize(count);
    vectors = static_cast<float*>(memory);
  }
  ~Storage() override { munmap(vectors, bytes); }

  const float* row(int64_t i) const { return vectors + i * d; }

  float scale(const float* x) const {
    const float squared = kernel.distance(x, 1, x, 0, d);
    if (!std::isfinite(squared)) throw std::invalid_argument("a vector is not finite");
    return 1 / std::sqrt(std::max(squared, 1e-24f));
  }

  // The vectors are in place already.
  void add(int64_t count, const float*) override {
    for (int64_t i = 0; i < count; i++) scales[i] = scale(row(i));
    ntotal = count;
  }

  struct Distances : faiss::DistanceComputer {
    const Storage& s;
    const float* query = nullptr;
    float query_scale = 0;

    explicit Distances(const Storage& storage) : s(storage) {}
    void set_query(const float* x) override {
      query = x;
      query_scale = s.scale(x);
    }
    float operator()(int64_t i) override { return s.kernel.distance(query, query_scale, s.row(i), s.scales[i], s.d); }
    float symmetric_dis(int64_t i, int64_t j) override {
      return s.kernel.distance(s.row(i), s.scales[i], s.row(j), s.scales[j], s.d);
    }
  };

  faiss::DistanceComputer* get_distance_computer() const override { return new Distances(*this); }
};

}  // namespace
#endif
