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

  const int8_t* rows() const { return rows_; }

 private:
  const int width_;
  float step_ = 1.f / 4096;  // at the least, so that no sum overflows
  std::vector<float> middle_;
  std::vector<int8_t> bytes_;
  int8_t* rows_;  // within bytes_, on a cache line's boundary
};

}  // namespace
#endif
