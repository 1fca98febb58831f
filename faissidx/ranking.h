// The nearest vectors that a search has met so far.
#ifndef LAN_FAISS_RANKING_H
#define LAN_FAISS_RANKING_H

#include <cstdint>
#include <cstring>
#include <vector>

#include "kernels.h"

namespace {

constexpr Key kNone = INT64_MAX;  // counts as marked

// Ranking knows each vector by a number, which grows in the order of meeting.
class Ranking {
 public:
  explicit Ranking(const Kernels& kernels) : kernels_(kernels) {}

  // Empties it, to keep so many from now on.
  void reset(size_t length) {
    length_ = length;
    room_.assign(length + 16, kNone);
    list_ = room_.data() + -reinterpret_cast<uintptr_t>(room_.data()) % 64 / sizeof(Key);
  }

  // Offers the vectors numbered from `first` on.
  void offer(const float* distances, size_t first, size_t count) {
    if (offered_.size() < count) offered_.resize(count);
    Key *keys = offered_.data(), worst = list_[length_ - 1];
    size_t nearer = 0;
    for (size_t j = 0; j < count; j++) {
      int32_t bits;
      std::memcpy(&bits, distances + j, sizeof bits);
      const Key key = keys[nearer] = Key{bits} << 32 | static_cast<Key>(first + j) << 1;
      nearer += key < worst;
    }
    kernels_.insert(list_, length_, keys, nearer);
  }

  // Marks the nearest that is not marked yet, and gives its number, or -1.
  int64_t mark_next() {
    for (size_t place = 0; place < length_; place++) {
      if (list_[place] % 2 == 0) return number_in(list_[place] |= 1);
    }
    return -1;
  }

  bool has(size_t place) const { return place < length_ && list_[place] != kNone; }
  size_t number(size_t place) const { return number_in(list_[place]); }

  float distance(size_t place) const {
    const int32_t bits = static_cast<int32_t>(list_[place] >> 32);
    float value;
    std::memcpy(&value, &bits, sizeof value);
    return value;
  }

 private:
  static size_t number_in(Key key) { return static_cast<uint32_t>(key) >> 1; }

  const Kernels& kernels_;
  std::vector<Key> room_, offered_;
  Key* list_ = nullptr;  // within room_, on a cache line's boundary
  size_t length_ = 0;
};

}  // namespace
#endif
