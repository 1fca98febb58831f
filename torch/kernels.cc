// Compiles the kernels for each instruction set, and shares work among threads.
#include "kernels.h"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <cmath>
#include <cstring>
#include <new>
#include <vector>
#ifdef __x86_64__
#include <immintrin.h>
#endif

#include "binding.h"

namespace lan {
namespace {

thread_local int team = 1;
thread_local int selected = 0;

// Calls body(part, parts) once on each thread that the work is worth.
template <class F>
void in_parallel(int64_t operations, F body) {
  const int parts = static_cast<int>(std::clamp<int64_t>(operations >> 19, 1, team));
  if (parts == 1) return body(0, 1);
  std::atomic<bool> exhausted{false};  // an exception may not leave a parallel region
#pragma omp parallel for num_threads(team) schedule(static, 1)
  for (int part = 0; part < parts; part++) {
    try {
      body(part, parts);
    } catch (const std::bad_alloc&) {
      exhausted = true;
    }
  }
  if (exhausted) throw std::bad_alloc();
}

// Calls body(first, last) on a contiguous share of [0, count) in each thread.
template <class F>
void in_shares(int64_t count, int64_t operations_each, F body) {
  in_parallel(count * operations_each, [&](int part, int parts) { body(count * part / parts, count * (part + 1) / parts); });
}

// Deals whole trees to parts, each to the least loaded so far, and returns the
// part of every node. Trees share no state, so the parts need no barrier.
std::vector<int> deal_trees(const int64_t* parent, int64_t nodes, int parts) {
  std::vector<int64_t> size(nodes, 1), load(parts);
  for (int64_t i = nodes - 1; i >= 0; i--) {
    if (parent[i] >= 0) size[parent[i]] += size[i];
  }
  std::vector<int> owner(nodes);
  for (int64_t i = 0; i < nodes; i++) {
    if (parent[i] >= 0) {
      owner[i] = owner[parent[i]];
    } else {
      owner[i] = static_cast<int>(std::min_element(load.begin(), load.end()) - load.begin());
      load[owner[i]] += size[i];
    }
  }
  return owner;
}

// One part's nodes in blocks of one depth, parents before children.
std::vector<std::vector<int64_t>> blocks_by_depth(const int64_t* parent, int64_t nodes, int part, int parts, size_t most) {
  const std::vector<int> owner = deal_trees(parent, nodes, parts);
  std::vector<size_t> depth(nodes);
  std::vector<std::vector<int64_t>> levels, blocks;
  for (int64_t i = 0; i < nodes; i++) {
    if (owner[i] != part) continue;
    depth[i] = parent[i] < 0 ? 0 : depth[parent[i]] + 1;
    if (depth[i] == levels.size()) levels.emplace_back();
    levels[depth[i]].push_back(i);
  }
  for (const auto& level : levels) {
    for (size_t at = 0; at < level.size(); at += most) {
      blocks.emplace_back(level.begin() + at, level.begin() + std::min(level.size(), at + most));
    }
  }
  return blocks;
}

// Scratch is zeroed memory on a cache-line boundary.
class Scratch {
 public:
  explicit Scratch(int64_t floats) : memory_(floats + 16) {}
  operator float*() { return reinterpret_cast<float*>((reinterpret_cast<uintptr_t>(memory_.data()) + 63) & ~uintptr_t{63}); }

 private:
  std::vector<float> memory_;
};

namespace portable {
#define LAN_LANES 4
#define LAN_SET "portable"
#include "kernel_set.h"
}  // namespace portable

#ifdef __x86_64__
#pragma GCC push_options
#pragma GCC target("avx2,fma")
namespace avx2 {
#define LAN_LANES 8
#define LAN_SET "avx2"
#include "kernel_set.h"
}  // namespace avx2
#pragma GCC pop_options

#pragma GCC push_options
#pragma GCC target("avx512f,avx2,fma")
namespace avx512 {
#define LAN_LANES 16
#define LAN_SET "avx512"
#include "kernel_set.h"
}  // namespace avx512
#pragma GCC pop_options
#endif

const std::vector<const Kernels*>& usable() {
  static const std::vector<const Kernels*> sets = [] {
    std::vector<const Kernels*> found;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f")) found.push_back(&avx512::set);
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) found.push_back(&avx2::set);
#endif
    found.push_back(&portable::set);
    return found;
  }();
  return sets;
}

#if defined(__x86_64__)
constexpr uint64_t kFlushDenormals = 0x8040;  // in results and in operands
uint64_t float_mode() { return _mm_getcsr(); }
void set_float_mode(uint64_t mode) { _mm_setcsr(static_cast<unsigned>(mode)); }
#elif defined(__aarch64__)
constexpr uint64_t kFlushDenormals = 1u << 24;
uint64_t float_mode() { return __builtin_aarch64_get_fpcr(); }
void set_float_mode(uint64_t mode) { __builtin_aarch64_set_fpcr(static_cast<unsigned>(mode)); }
#else
constexpr uint64_t kFlushDenormals = 0;
uint64_t float_mode() { return 0; }
void set_float_mode(uint64_t) {}
#endif

}  // namespace

const Kernels& kernels() { return *usable()[selected]; }

void start_workers(int threads) {
  team = threads;
  omp_set_num_threads(threads);
#pragma omp parallel num_threads(threads)
  set_float_mode(float_mode() | kFlushDenormals);
}

uint64_t start_alone() {
  team = 1;
  omp_set_num_threads(1);
  const uint64_t mode = float_mode();
  set_float_mode(mode | kFlushDenormals);
  return mode;
}

void end_alone(uint64_t mode) { set_float_mode(mode); }

}  // namespace lan

const char* lan_kernel_set(int i) {
  return static_cast<size_t>(i) < lan::usable().size() ? lan::usable()[i]->name : nullptr;
}

int lan_has_bfloat16([[maybe_unused]] int i) {
#ifdef __x86_64__
  return lan::usable()[i] == &lan::avx512::set && __builtin_cpu_supports("avx512bf16");
#else
  return 0;
#endif
}

void lan_use_kernel_set(int i) { lan::selected = i; }
