// HNSW's search (Malkov and Yashunin, 2018) over the graph that Faiss built.
#ifndef LAN_FAISS_WALK_H
#define LAN_FAISS_WALK_H

#include "storage.h"

namespace {

// Faiss 1.7 measures one neighbour, waits for the result and branches on it. A
// Walk measures all of a vector's neighbours first. It is for one thread at a time.
class Walk {
 public:
  struct Found {
    float distance;
    int32_t id;
    bool followed;  // its links
  };

  Walk(const Storage& storage, const faiss::HNSW& hnsw)
      : storage_(storage), hnsw_(hnsw), visits_(storage.scales.size()), ids_(hnsw.nb_neighbors(0) + 1), distances_(ids_.size()) {}

  // The ef nearest vectors that were met, nearest first, until the next search.
  const std::vector<Found>& search(const float* query, size_t ef) {
    found_.clear();
    several_ = {query, storage_.scale(query), storage_.vectors, storage_.scales.data(), storage_.d, ids_.data(), 0, distances_.data()};
    if (visits_.empty()) return found_;
    found_.push_back(descend());
    begin_visits(found_[0].id);
    for (size_t next = 0; next < found_.size();) {
      found_[next].followed = true;
      const int count = measure_unvisited(found_[next].id, 0);
      for (int j = 0; j < count; j++) {
        if (found_.size() < ef || distances_[j] < found_.back().distance) next = std::min(next, insert(j, ef));
      }
      while (next < found_.size() && found_[next].followed) next++;
    }
    return found_;
  }

 private:
  // Goes greedily down the upper levels. What was measured before is no nearer than the best so far.
  Found descend() {
    ids_[0] = hnsw_.entry_point;
    measure(1);
    Found best{distances_[0], ids_[0], false};
    begin_visits(best.id);
    for (int level = hnsw_.max_level; level > 0;) {
      const int32_t from = best.id;
      const int count = measure_unvisited(from, level);
      for (int j = 0; j < count; j++) {
        if (distances_[j] < best.distance) best = {distances_[j], ids_[j], false};
      }
      if (best.id == from) level--;
    }
    return best;
  }

  void begin_visits(int32_t first) {
    if (++visit_ == 0) {
      std::fill(visits_.begin(), visits_.end(), 0);
      visit_ = 1;
    }
    visits_[first] = visit_;
  }

  void measure(int count) {
    several_.count = count;
    storage_.kernel.distances(several_);
  }

  int measure_unvisited(int32_t from, int level) {
    const int32_t* links = &hnsw_.neighbors[hnsw_.offsets[from]];
    const int32_t *link = links + hnsw_.cum_nneighbor_per_level[level], *end = links + hnsw_.cum_nneighbor_per_level[level + 1];
    int32_t* ids = ids_.data();
    uint8_t *visits = visits_.data(), visit = visit_;
    int count = 0;
    for (; link < end && *link >= 0; link++) {
      const int32_t id = ids[count] = *link;
      count += visits[id] != visit;  // a branch here would be mispredicted half the time
      visits[id] = visit;
    }
    for (int j = 0; j < count; j++) {
      fetch(storage_.row(ids[j]), storage_.d * sizeof(float));
      __builtin_prefetch(&hnsw_.offsets[ids[j]]);
    }
    measure(count);
    return count;
  }

  // Keeps the j-th of those just measured, and returns its place.
  size_t insert(int j, size_t ef) {
    if (found_.size() < ef) found_.emplace_back();
    size_t place = found_.size() - 1;
    for (; place > 0 && distances_[j] < found_[place - 1].distance; place--) found_[place] = found_[place - 1];
    found_[place] = {distances_[j], ids_[j], false};
    fetch(&hnsw_.neighbors[hnsw_.offsets[ids_[j]]], (ids_.size() - 1) * sizeof(int32_t));
    return place;
  }

  static void fetch(const void* memory, size_t bytes) {
    for (size_t at = 0; at < bytes; at += 64) __builtin_prefetch(static_cast<const char*>(memory) + at);
  }

  const Storage& storage_;
  const faiss::HNSW& hnsw_;
  std::vector<uint8_t> visits_;  // a vector has been met if its entry is visit_
  uint8_t visit_ = 0;
  std::vector<int32_t> ids_;
  std::vector<float> distances_;
  Several several_{};
  std::vector<Found> found_;
};

}  // namespace
#endif
