// The index's vectors, and the distances between them.
#ifndef LAN_FAISS_STORAGE_H
#define LAN_FAISS_STORAGE_H

#include <faiss/IndexHNSW.h>
#include <faiss/impl/AuxIndexStructures.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <vector>

#include "kernels.h"

namespace {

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
  const Kernels kernels;
  const size_t bytes;
  float* vectors;
  std::vector<float> scales;

  Storage(int64_t count, int width, const Kernels& set)
      : faiss::IndexFlat(width, faiss::METRIC_L2), kernels(set), bytes(std::max<size_t>(count * width * sizeof(float), 1)) {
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
    const float squared = kernels.distance(x, 1, x, 0, d);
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
    float operator()(int64_t i) override { return s.kernels.distance(query, query_scale, s.row(i), s.scales[i], s.d); }
    float symmetric_dis(int64_t i, int64_t j) override {
      return s.kernels.distance(s.row(i), s.scales[i], s.row(j), s.scales[j], s.d);
    }
  };

  faiss::DistanceComputer* get_distance_computer() const override { return new Distances(*this); }
};

}  // namespace
#endif
