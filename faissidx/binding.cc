#include "binding.h"

#include <omp.h>

#include <memory>
#include <mutex>
#include <random>

#include "storage.h"
#include "walk.h"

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

}  // namespace

struct lan_index {
  Storage storage;
  faiss::IndexHNSW graph;
  std::unique_ptr<Sketch> sketch;

  // Each has tables that grow with the index, whose making would dwarf a lone query.
  std::mutex mutex;
  std::vector<std::unique_ptr<Walks>> idle;

  lan_index(int64_t count, int width, int m, const Kernels& kernels) : storage(count, width, kernels), graph(&storage, m) {
    graph.is_trained = true;
    make_room(graph.hnsw.offsets, count + 1);
#if LAN_FAISS < 10800  // later releases change the links' container
    make_room(graph.hnsw.neighbors, count * (2 * m + 2));  // upper levels add m/(m − 1) slots on average
#endif
  }

  std::unique_ptr<Walks> borrow() {
    const std::lock_guard<std::mutex> lock(mutex);
    if (idle.empty()) return std::make_unique<Walks>(storage, sketch.get(), graph.hnsw);
    auto walk = std::move(idle.back());
    idle.pop_back();
    return walk;
  }

  void give_back(std::unique_ptr<Walks> walk) {
    const std::lock_guard<std::mutex> lock(mutex);
    idle.push_back(std::move(walk));
  }
};

#if LAN_FAISS < 10800
// IndexHNSW::add links in random order, and so misses the cache at every step.
// Here only the upper levels' vectors do, one in M, which gives the graph its
// long links. The rest follow in the given order.
static void link_in_order(lan_index* index, const int32_t* order) {
  faiss::HNSW& hnsw = index->graph.hnsw;
  const int64_t count = index->storage.scales.size();
  if (count == 0) return;
  index->storage.add(count, nullptr);
  index->graph.ntotal = count;
  std::vector<std::vector<int32_t>> levels(hnsw.prepare_level_tab(count, !hnsw.levels.empty()) + 1);
  for (int64_t i = 0; i < count; i++) levels[hnsw.levels[order[i]] - 1].push_back(order[i]);

  std::vector<omp_lock_t> locks(count);
  for (omp_lock_t& lock : locks) omp_init_lock(&lock);
  std::mt19937 random;
  for (int level = static_cast<int>(levels.size()) - 1; level >= 0; level--) {
    std::vector<int32_t>& members = levels[level];
    if (level > 0) std::shuffle(members.begin(), members.end(), random);
#pragma omp parallel if (members.size() > 100)
    {
      faiss::VisitedTable visited(count);
      Storage::Distances distances(index->storage);
      // Threads that work far apart seldom want the same lock.
#pragma omp for schedule(guided, 16)
      for (size_t i = 0; i < members.size(); i++) {
        distances.set_query(index->storage.row(members[i]));
        hnsw.add_with_locks(distances, level, members[i], locks, visited);
      }
    }
  }
  for (omp_lock_t& lock : locks) omp_destroy_lock(&lock);
}
#endif

int lan_faiss_version(void) { return LAN_FAISS; }

const char* lan_index_kernel_set(int i) { return static_cast<size_t>(i) < usable_kernels().size() ? usable_kernels()[i].name : nullptr; }

char* lan_index_new(int64_t count, int width, int m, int kernel_set, lan_index** out, float** vectors) {
  return guarded([&] {
    *out = new lan_index(count, width, m, usable_kernels().at(kernel_set));
    *vectors = (*out)->storage.vectors;
  });
}

void lan_index_free(lan_index* index) { delete index; }

int lan_index_max_levels(const lan_index* index) { return static_cast<int>(index->graph.hnsw.assign_probas.size()); }

char* lan_index_build(lan_index* index, int ef, int threads, const int32_t* order, const int32_t* hubs, int hub_count) {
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
#if LAN_FAISS < 10800
    if (order) return link_in_order(index, order);
#else  // HNSW::add_with_locks changes between releases
    static_cast<void>(order);
#endif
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

char* lan_index_sketch(lan_index* index) {
  return guarded([&] {
    index->idle.clear();
    index->sketch = std::make_unique<Sketch>(index->storage);
  });
}

char* lan_index_search(lan_index* index, const float* queries, int64_t count, int k, int ef, int32_t* ids, float* cosines) {
  return guarded([&] {
    std::fill_n(ids, count * k, -1);
    std::fill_n(cosines, count * k, -1);
    if (index->storage.scales.empty()) return;
    auto walks = index->borrow();
    walks->search(queries, count, k, ef, ids, cosines);
    index->give_back(std::move(walks));
  });
}

char* lan_index_search_plain(lan_index* index, const float* queries, int64_t count, int k, int ef, int64_t* ids) {
  return guarded([&] {
    std::vector<float> distances(count * k);
    index->graph.hnsw.efSearch = ef;
    index->graph.search(count, queries, k, distances.data(), ids);
  });
}
