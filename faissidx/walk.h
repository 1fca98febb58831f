// HNSW's search (Malkov and Yashunin, 2018) over the graph that Faiss built.
#ifndef LAN_FAISS_WALK_H
#define LAN_FAISS_WALK_H

#include "ranking.h"
#include "sketch.h"
#include "storage.h"

namespace {

// A Walk is one search, in steps. Faiss 1.7 measures one neighbour, waits for the
// result and branches on it. A step measures all of a vector's neighbours first.
class Walk {
 public:
  // With a sketch, it finds its way by that, and measures in full only what it has found.
  Walk(const Storage& storage, const Sketch* sketch, const faiss::HNSW& hnsw)
      : storage_(storage), sketch_(sketch), hnsw_(hnsw), visited_(storage.scales.size() / 64 + 1), sketched_(storage.d), found_(storage.kernels) {}

  // The index must not be empty.
  void begin(const float* query, size_t ef) {
    distances_.resize(std::max<size_t>(hnsw_.nb_neighbors(0), ef));
    next_ = {query, storage_.scale(query), storage_.vectors, storage_.scales.data(), storage_.d, nullptr, 0, distances_.data()};
    if (sketch_) sketch_->encode(query, next_.query_scale, sketched_.data());
    found_.reset(1);  // the upper levels are descended greedily
    ef_ = ef;
    level_ = hnsw_.max_level + 1;
    links_ = &hnsw_.entry_point;
    end_ = links_ + 1;
    forget_visits();
  }

  // Finds the links to follow after a step.
  void locate() {
    const int32_t* links = &hnsw_.neighbors[*offset_];
    links_ = links + hnsw_.cum_nneighbor_per_level[level_];
    end_ = links + hnsw_.cum_nneighbor_per_level[level_ + 1];
    fetch(links_, (end_ - links_ + 15) * sizeof(int32_t));
  }

  // Lists the vectors for the next step.
  void prepare() {
    int32_t *first = room_to_meet(end_ - links_), *last = first;
    uint64_t* visited = visited_.data();
    for (const int32_t *link = links_, *end = end_; link < end && *link >= 0; link++) {
      const uint32_t id = *last = *link;
      last += ~visited[id / 64] >> id % 64 & 1;  // a branch here would be mispredicted half the time
      visited[id / 64] |= uint64_t{1} << id % 64;
    }
    next_.ids = first;
    count_ += next_.count = static_cast<int>(last - first);
  }

  // Measures what was prepared, and meanwhile fetches what `later` has prepared, which may be the same.
  // It reports whether the search goes on.
  bool step(const Walk& later) {
    const Kernels& kernels = storage_.kernels;
    sketch_ ? kernels.sketched(sketch_->rows(), sketched_.data(), next_, later.next_) : kernels.distances(next_, later.next_);
    found_.offer(distances_.data(), count_ - next_.count, next_.count);
    next_.count = 0;
    int64_t followed = found_.mark_next();
    if (level_ > 0 && (followed < 0 || level_ > hnsw_.max_level)) followed = descend();
    if (followed < 0) {
      if (sketch_) measure_in_full();
      return false;
    }
    __builtin_prefetch(offset_ = &hnsw_.offsets[met_[followed]]);
    return true;
  }

  // Gives the k nearest vectors that were met, nearest first, and leaves the rest of the room as it is.
  void answer(size_t k, int32_t* ids, float* cosines) const {
    for (size_t j = 0; j < k && found_.has(j); j++) {
      ids[j] = met_[found_.number(j)];
      cosines[j] = 1 - found_.distance(j) / 2;
    }
  }

 private:
  int32_t* room_to_meet(size_t more) {
    if (met_.size() < count_ + more) met_.resize(2 * (count_ + more));
    return met_.data() + count_;
  }

  // Gives the place in met_ of the vector to go on from. What was measured on an upper
  // level is no nearer than the best so far, so only the lowest meets it again.
  int64_t descend() {
    if (--level_ > 0) return found_.number(0);
    const uint32_t id = met_[found_.number(0)];
    const float distance = found_.distance(0);
    forget_visits();
    met_[count_++] = id;
    visited_[id / 64] |= uint64_t{1} << id % 64;
    found_.reset(ef_);
    found_.offer(&distance, 0, 1);
    return found_.mark_next();
  }

  void measure_in_full() {
    Several all = next_;
    int32_t* ids = room_to_meet(ef_);
    for (all.ids = ids; found_.has(all.count); all.count++) ids[all.count] = met_[found_.number(all.count)];
    storage_.kernels.distances(all, all);
    found_.reset(ef_);
    found_.offer(distances_.data(), count_, all.count);
  }

  void forget_visits() {
    for (size_t i = 0; i < count_; i++) visited_[static_cast<uint32_t>(met_[i]) / 64] = 0;
    count_ = 0;
  }

  const Storage& storage_;
  const Sketch* sketch_;
  const faiss::HNSW& hnsw_;
  std::vector<uint64_t> visited_;  // a bit for each vector
  std::vector<int32_t> met_;       // the first count_ are those whose bits are set
  size_t count_ = 0;
  std::vector<int16_t> sketched_;  // the query
  std::vector<float> distances_;
  const int32_t *links_ = nullptr, *end_ = nullptr;  // to follow next
  const size_t* offset_ = nullptr;                   // of those links
  Several next_{};
  Ranking found_;  // by places in met_, and marked once their links have been followed
  size_t ef_ = 0;
  int level_ = 0;
};

// Walks is for one thread at a time. A search mostly waits for memory, so four go on in turn: while
// one measures, the next one's vectors arrive, the links of the third, and the place of the fourth's links.
class Walks {
 public:
  Walks(const Storage& storage, const Sketch* sketch, const faiss::HNSW& hnsw) : width_(storage.d), walks_(kTurns, {storage, sketch, hnsw}) {}

  // Each query has room for k answers.
  void search(const float* queries, int64_t count, size_t k, size_t ef, int32_t* ids, float* cosines) {
    const int last = count < kTurns ? 0 : kTurns - 1;
    std::vector<int64_t> asked(kTurns, -1);
    for (int64_t turn = 0, begun = 0, answered = 0; answered < count;) {
      const int64_t next = (turn + 1) & last, after = (turn + 2) & last;
      if (asked[after] >= 0) {
        walks_[after].locate();
      } else if (begun < count) {
        walks_[after].begin(queries + (asked[after] = begun++) * width_, ef);
      }
      if (asked[next] >= 0) walks_[next].prepare();
      if (asked[turn] >= 0 && !walks_[turn].step(walks_[next])) {
        walks_[turn].answer(k, ids + asked[turn] * k, cosines + asked[turn] * k);
        asked[turn] = -1;
        answered++;
      }
      turn = next;
    }
  }

 private:
  static constexpr int kTurns = 4;
  int64_t width_;
  std::vector<Walk> walks_;
};

}  // namespace
#endif
