// Products' operands in bfloat16, which has a float's range and 8 of its 24 bits of precision.
// One float holds a pair: the terms k and k + half of a sum. Only AVX-512's set multiplies them.

constexpr bool kPairs = W == 16;

constexpr int64_t half(int64_t depth) { return (depth + 1) / 2; }

// Rounds to the nearest, and away from zero in a tie.
LAN_INLINE V paired(V first, V second) {
  typedef uint32_t Bits __attribute__((vector_size(W * 4)));
  return reinterpret_cast<V>((reinterpret_cast<Bits>(first) + 0x8000) >> 16 | ((reinterpret_cast<Bits>(second) + 0x8000) & 0xffff0000));
}

// Adds both products of each pair, in full precision. As an intrinsic, it would need a set of kernels of its own.
LAN_INLINE V add_pairs([[maybe_unused]] V a, [[maybe_unused]] V b, V sum) {
#if LAN_LANES == 16
  asm("vdpbf16ps %2, %1, %0" : "+v"(sum) : "v"(a), "v"(b));
#endif
  return sum;
}

// A vector of the pairs of row k, in a matrix whose `depth` rows lie `stride` apart.
LAN_INLINE V paired_rows(const float* matrix, int64_t k, int64_t depth, int64_t stride, Lanes l) {
  const int64_t other = k + half(depth);
  return paired(l.get(matrix + k * stride), other < depth ? l.get(matrix + other * stride) : V{});
}

// Pairs the terms of a, into `room`.
Product with_left_paired(Product p, float* room) {
  const int64_t depth = half(p.k);
  const bool by_rows = p.a_column == 1 || p.k == 1;  // otherwise it is a transpose
  for (int64_t i = 0; by_rows && i < p.m; i++) {
    const float* row = p.a + i * p.a_row;
    across(depth, [&](Lanes l) {
      const Lanes other{depth + l.at, static_cast<int>(std::min<int64_t>(l.count, p.k - depth - l.at))};
      l.put(room + i * depth, paired(l.get(row), other.get(row)));
    });
  }
  for (int64_t k = 0; !by_rows && k < depth; k++) {
    across(p.m, [&](Lanes l) { l.put(room + k * p.m, paired_rows(p.a, k, p.k, p.a_column, l)); });
  }
  p.a = room;
  p.a_row = by_rows ? depth : 1;
  p.a_column = by_rows ? 1 : p.m;
  p.k = depth;
  return p;
}
