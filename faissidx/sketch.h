// A copy of the unit vectors in a byte a value, for searches that would wait for memory.
#ifndef LAN_FAISS_SKETCH_H
#define LAN_FAISS_SKETCH_H

#include "storage.h"

namespace {

// Each value is a number of steps from the middle of its column's range.
class Sketch {
 public:
  explicit Sketch(const Storage& storage) : width_(storage.d), middle_(width_) {
    const size_t count = storage.scales.size();
    std::vector<float> least(width_, 1), most(width_, -1);
    for (size_t i = 0; i < count; i++) {
      const float *row = storage.row(i), scale = storage.scales[i];
#pragma omp simd
      for (int j = 0; j < width_; j++) {
        least[j] = std::min(least[j], row[j] * scale);
        most[j] = std::max(most[j], row[j] * scale);
      }
    }
    for (int j = 0; j < width_; j++) {
      middle_[j] = (least[j] + most[j]) / 2;
      step_ = std::max(step_, (most[j] - least[j]) / 254);
    }
    make_room(bytes_, count * width_ + 64);
    bytes_.resize(count * width_ + 64);
    rows_ = bytes_.data() + -reinterpret_cast<uintptr_t>(bytes_.data()) % 64;
    for (size_t i = 0; i < count; i++) encode(storage.row(i), storage.scales[i], rows_ + i * width_);
  }

  // A query needs 16 bits, since it may lie outside the ranges.
  template <class T>
  void encode(const float* x, float scale, T* out) const {
    const float *middle = middle_.data(), steps = 1 / step_;
#pragma omp simd
    for (int j = 0; j < width_; j++) out[j] = static_cast<T>(static_cast<int>((x[j] * scale - middle[j]) * steps + 16384.5f) - 16384);
  }

  // Gives distances in squared steps, as Kernel::distances does in full. -O2 would not vectorise them.
  __attribute__((optimize("O3"))) void distances(const int16_t* query, const Several& s, const Several& later) const {
#ifdef __x86_64__
    if (wide_) return distances_avx2(query, s, later);
#endif
    measure(query, s, later, width_);
  }

 private:
  inline __attribute__((always_inline)) void measure(const int16_t* query, const Several& s, const Several& later, int width) const {
    const auto row_of = [&](int64_t id) __attribute__((always_inline)) { return rows_ + id * width; };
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

#ifdef __x86_64__
  __attribute__((target("avx2"), optimize("O3"))) void distances_avx2(const int16_t* query, const Several& s, const Several& later) const {
    width_ == 128 ? measure(query, s, later, 128) : measure(query, s, later, width_);
  }
  const bool wide_ = __builtin_cpu_supports("avx2");
#endif

  const int width_;
  float step_ = 1.f / 4096;  // at the least, so that no sum overflows
  std::vector<float> middle_;
  std::vector<int8_t> bytes_;
  int8_t* rows_;  // within bytes_, on a cache line's boundary
};

}  // namespace
#endif
