// HNSW's search (Malkov and Yashunin, 2018) over the graph that Faiss built.
#ifndef LAN_FAISS_WALK_H
#define LAN_FAISS_WALK_H

#include "sketch.h"
#include "storage.h"

namespace {

// A Walk is one search, in steps. Faiss 1.7 measures one neighbour, waits for the
// result and branches on it. A step measures all of a vector's neighbours first.
class Walk {
 public:
  struct Found {
    float distance;
    int32_t id;
    bool followed;  // its links
  };

  // With a sketch, it finds its way by that, and measures in full only what it has found.
  Walk(const Storage& storage, const Sketch* sketch, const faiss::HNSW& hnsw)
      : storage_(storage), sketch_(sketch), hnsw_(hnsw), visited_(storage.scales.size() / 64 + 1), sketched_(storage.d) {}

  // The index must not be empty.
  void begin(const float* query, size_t ef) {
    distances_.resize(std::max<size_t>(hnsw_.nb_neighbors(0), ef));
    next_ = {query, storage_.scale(query), storage_.vectors, storage_.scales.data(), storage_.d, nullptr, 0, distances_.data()};
    if (sketch_) sketch_->encode(query, next_.query_scale, sketched_.data());
    found_.clear();
    ef_ = ef;
    level_ = hnsw_.max_level + 1;
    links_ = &hnsw_.entry_point;
    end_ = links_ + 1;
    forget_visits();
  }

  // Lists the vectors for the next step.
  void prepare() {
    if (met_.size() < count_ + (end_ - links_)) met_.resize(2 * (count_ + (end_ - links_)));
    int32_t *first = met_.data() + count_, *last = first;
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
    sketch_ ? sketch_->distances(sketched_.data(), next_, later.next_) : storage_.kernel.distances(next_, later.next_);
    const size_t keep = level_ > 0 ? 1 : ef_;  // the upper levels are descended greedily
    for (int j = 0; j < next_.count; j++) {
      if (found_.size() < keep || distances_[j] < found_.back().distance) insert({distances_[j], next_.ids[j], false}, keep);
    }
    next_.count = 0;
    while (unfollowed_ < found_.size() && found_[unfollowed_].followed) unfollowed_++;
    if (level_ > 0 && (unfollowed_ > 0 || level_ > hnsw_.max_level)) descend();
    if (unfollowed_ == found_.size()) {
      if (sketch_) measure_in_full();
      return false;
    }
    found_[unfollowed_].followed = true;
    const int32_t* links = &hnsw_.neighbors[hnsw_.offsets[found_[unfollowed_].id]];
    links_ = links + hnsw_.cum_nneighbor_per_level[level_];
    end_ = links + hnsw_.cum_nneighbor_per_level[level_ + 1];
    fetch(links_, (end_ - links_ + 15) * sizeof(int32_t));
    return true;
  }

  // The ef nearest vectors that were met, nearest first.
  const std::vector<Found>& found() const { return found_; }

 private:
  // What was measured on an upper level is no nearer than the best so far, so only the lowest meets it again.
  void descend() {
    unfollowed_ = 0;
    if (--level_ > 0) return;
    forget_visits();
    const uint32_t id = met_[count_++] = found_[0].id;
    visited_[id / 64] |= uint64_t{1} << id % 64;
  }

  void measure_in_full() {
    Several all = next_;
    ids_.clear();
    for (const Found& f : found_) ids_.push_back(f.id);
    all.ids = ids_.data();
    all.count = static_cast<int>(ids_.size());
    storage_.kernel.distances(all, all);
    found_.clear();
    for (size_t j = 0; j < ids_.size(); j++) insert({distances_[j], ids_[j], true}, ef_);
  }

  void forget_visits() {
    for (size_t i = 0; i < count_; i++) visited_[static_cast<uint32_t>(met_[i]) / 64] = 0;
    count_ = 0;
  }

  void insert(Found met, size_t keep) {
    __builtin_prefetch(&hnsw_.offsets[met.id]);
    if (found_.size() < keep) found_.emplace_back();
    size_t place = found_.size() - 1;
    for (; place > 0 && met.distance < found_[place - 1].distance; place--) found_[place] = found_[place - 1];
    found_[place] = met;
    unfollowed_ = std::min(unfollowed_, place);
  }

  const Storage& storage_;
  const Sketch* sketch_;
  const faiss::HNSW& hnsw_;
  std::vector<uint64_t> visited_;  // a bit for each vector
  std::vector<int32_t> met_;       // the first count_ are those whose bits are set
  size_t count_ = 0;
  std::vector<int16_t> sketched_;  // the query
  std::vector<int32_t> ids_;
  std::vector<float> distances_;
  const int32_t *links_ = nullptr, *end_ = nullptr;  // to follow next
  Several next_{};
  std::vector<Found> found_;
  size_t ef_ = 0, unfollowed_ = 0;  // all of found_ before it have been followed
  int level_ = 0;
};

// Walks is for one thread at a time. A search mostly waits for memory, so three go on in
// turn: while one measures, the next one's vectors arrive, and the links of the third.
class Walks {
 public:
  Walks(const Storage& storage, const Sketch* sketch, const faiss::HNSW& hnsw) : width_(storage.d), walks_(3, {storage, sketch, hnsw}) {}

  // Calls answer(query's number, what it found), in no particular order.
  template <class F>
  void search(const float* queries, int64_t count, size_t ef, F answer) {
    const int turns = count < 3 ? 1 : 3;
    int64_t asked[] = {-1, -1, -1};
    for (int64_t turn = 0, begun = 0, answered = 0; answered < count;) {
      const int64_t next = turn + 1 == turns ? 0 : turn + 1;
      if (asked[next] < 0 && begun < count) walks_[next].begin(queries + (asked[next] = begun++) * width_, ef);
      if (asked[next] >= 0) walks_[next].prepare();
      if (asked[turn] >= 0 && !walks_[turn].step(walks_[next])) {
        answer(asked[turn], walks_[turn].found());
        asked[turn] = -1;
        answered++;
      }
      turn = next;
    }
  }

 private:
  int64_t width_;
  std::vector<Walk> walks_;
};

}  // namespace
#endif
