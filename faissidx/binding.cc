#include "binding.h"

#include <faiss/IndexHNSW.h>
#include <faiss/impl/AuxIndexStructures.h>
#include <faiss/utils/Heap.h>
#include <omp.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <memory>
#include <mutex>
#include <stdexcept>

#define LAN_FAISS (FAISS_VERSION_MAJOR * 10000 + FAISS_VERSION_MINOR * 100 + FAISS_VERSION_PATCH)

namespace {

template <class F>
char* guarded(F body) {
  try {
    body();
    return nullptr;
  } catch (const std::exception& e) {
    return strdup(e.what());
  } catch (...) {
    return strdup("unknown C++ exception");
  }
}

// ‖a·scale_a − b·scale_b‖². Between unit vectors that is 2 − 2 cos, but it
// keeps its precision where the cosine is almost 1.
template <int Lanes>
inline __attribute__((always_inline)) float distance(const float* a, float scale_a, const float* b, float scale_b, int width) {
  typedef float V __attribute__((vector_size(Lanes * 4), aligned(4), may_alias));
  typedef float Quad __attribute__((vector_size(16)));
  V even{}, odd{};
  int i = 0;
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

struct Kernel {
  const char* name;
  float (*distance)(const float*, float, const float*, float, int);
};

float portable(const float* a, float s, const float* b, float t, int n) { return distance<4>(a, s, b, t, n); }
#ifdef __x86_64__
__attribute__((target("avx2,fma"))) float avx2(const float* a, float s, const float* b, float t, int n) {
  return distance<8>(a, s, b, t, n);
}
__attribute__((target("avx512f"))) float avx512(const float* a, float s, const float* b, float t, int n) {
  return distance<16>(a, s, b, t, n);
}
#endif

Kernel best_kernel() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx512f")) return {"avx512", avx512};
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) return {"avx2", avx2};
#endif
  return {"portable", portable};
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

struct lan_index {
  Storage storage;
  faiss::IndexHNSW graph;

  // IndexHNSW::search allocates a table as large as the index on every call,
  // which would dwarf a lone query. These are kept for reuse.
  std::mutex mutex;
  std::vector<std::unique_ptr<faiss::VisitedTable>> idle;

  lan_index(int64_t count, int width, int m) : storage(count, width), graph(&storage, m) {
    graph.is_trained = true;
    make_room(graph.hnsw.offsets, count + 1);
#if LAN_FAISS < 10800  // later releases change the links' container
    make_room(graph.hnsw.neighbors, count * (2 * m + 2));  // upper levels add m/(m − 1) slots on average
#endif
  }

  std::unique_ptr<faiss::VisitedTable> borrow(int ef) {
    const std::lock_guard<std::mutex> lock(mutex);
    if (graph.hnsw.efSearch != ef) graph.hnsw.efSearch = ef;
    if (idle.empty()) return std::make_unique<faiss::VisitedTable>(graph.ntotal);
    auto table = std::move(idle.back());
    idle.pop_back();
    return table;
  }

  void give_back(std::unique_ptr<faiss::VisitedTable> table) {
    const std::lock_guard<std::mutex> lock(mutex);
    idle.push_back(std::move(table));
  }
};

int lan_faiss_version(void) { return LAN_FAISS; }

const char* lan_distance_kernel(void) { return best_kernel().name; }

char* lan_index_new(int64_t count, int width, int m, lan_index** out, float** vectors) {
  return guarded([&] {
    *out = new lan_index(count, width, m);
    *vectors = (*out)->storage.vectors;
  });
}

void lan_index_free(lan_index* index) { delete index; }

int lan_index_max_levels(const lan_index* index) { return static_cast<int>(index->graph.hnsw.assign_probas.size()); }

char* lan_index_build(lan_index* index, int ef, int threads, const int32_t* hubs, int hub_count) {
  return guarded([&] {
    omp_set_num_threads(threads);
    faiss::HNSW& hnsw = index->graph.hnsw;
    hnsw.efConstruction = ef;
    if (hub_count > 0) {  // Faiss keeps levels that are set beforehand
      hnsw.levels.resize(index->storage.scales.size());
      for (int& level : hnsw.levels) level = hnsw.random_level() + 1;
      const int top = std::min(*std::max_element(hnsw.levels.begin(), hnsw.levels.end()), lan_index_max_levels(index) - 1);
      for (int i = 0; i < hub_count; i++) hnsw.levels[hubs[i]] = top;
      hnsw.levels[hubs[0]] = top + 1;
    }
    index->graph.add(index->storage.scales.size(), index->storage.vectors);
  });
}

lan_links lan_index_links(const lan_index* index) {
  const faiss::HNSW& hnsw = index->graph.hnsw;
  return {hnsw.levels.data(), hnsw.neighbors.data(), static_cast<int64_t>(hnsw.neighbors.size()), hnsw.entry_point};
}

char* lan_index_restore(lan_index* index, const int32_t* levels, const int32_t* slots, int64_t slot_count, int32_t entry) {
  return guarded([&] {
    const int64_t count = index->storage.scales.size();
    faiss::HNSW& hnsw = index->graph.hnsw;
    index->storage.add(count, nullptr);
    hnsw.levels.assign(levels, levels + count);
    for (const int level : hnsw.levels) hnsw.offsets.push_back(hnsw.offsets.back() + hnsw.cum_nb_neighbors(level));
    hnsw.neighbors.resize(slot_count);
    std::copy_n(slots, slot_count, hnsw.neighbors.data());
    hnsw.entry_point = entry;
    hnsw.max_level = levels[entry] - 1;
    index->graph.ntotal = count;
  });
}

char* lan_index_search(lan_index* index, const float* queries, int64_t count, int k, int ef, int32_t* ids, float* cosines) {
  return guarded([&] {
    auto visited = index->borrow(ef);
    Storage::Distances distances(index->storage);
    std::vector<int64_t> found(k);
    for (int64_t i = 0; i < count; i++, ids += k, cosines += k) {
      const float* query = queries + i * index->storage.d;
      distances.set_query(query);
#if LAN_FAISS < 10800
      faiss::maxheap_heapify(k, cosines, found.data());
      index->graph.hnsw.search(distances, k, found.data(), cosines, *visited);
      faiss::maxheap_reorder(k, cosines, found.data());
#else  // HNSW::search takes a result handler, whose form changes between releases
      index->graph.search(1, query, k, cosines, found.data());
#endif
      for (int j = 0; j < k; j++) {
        ids[j] = static_cast<int32_t>(found[j]);
        cosines[j] = found[j] < 0 ? -1 : 1 - cosines[j] / 2;
      }
    }
    index->give_back(std::move(visited));
  });
}
