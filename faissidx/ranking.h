// The nearest vectors that a search has met so far.
#ifndef LAN_FAISS_RANKING_H
#define LAN_FAISS_RANKING_H

#include <cstdint>
#include <cstring>
#include <vector>

namespace {

// A Key sorts by distance, which is not negative, and then by the order of meeting. Its lowest bit is a mark.
using Key = int64_t;
constexpr Key kNone = INT64_MAX;  // counts as marked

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

#ifdef __x86_64__
__attribute__((target("avx2"))) void insert_avx2(Key* list, size_t length, const Key* keys, size_t count) {
  insert<Key __attribute__((vector_size(32)))>(list, length, keys, count);
}
__attribute__((target("avx512f"))) void insert_avx512(Key* list, size_t length, const Key* keys, size_t count) {
  insert<Key __attribute__((vector_size(64)))>(list, length, keys, count);
}
#endif

// Ranking knows each vector by a number, which grows in the order of meeting.
class Ranking {
 public:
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
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) return insert_avx512(list_, length_, keys, nearer);
    if (__builtin_cpu_supports("avx2")) return insert_avx2(list_, length_, keys, nearer);
#endif
    insert<Key __attribute__((vector_size(8)))>(list_, length_, keys, nearer);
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

  std::vector<Key> room_, offered_;
  Key* list_ = nullptr;  // within room_, on a cache line's boundary
  size_t length_ = 0;
};

}  // namespace
#endif
