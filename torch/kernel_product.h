// Matrix products. Unlike a BLAS, these always sum an element in the same order,
// and can leave their operands where they lie, which suits small matrices.

constexpr int kWide = W == 16 ? 4 : 2;  // vectors across a tile: there are 32 registers, or 16
constexpr int64_t kPanel = kWide * W, kRowBlock = 96, kDepthBlock = 128;
constexpr int64_t kWorthPacking = 24;  // rows

// A tile of Rows × Vectors sums that stay in registers.
template <int Rows, int Vectors, bool Partial, bool Pairs>
LAN_INLINE void tile(const Product& p, int64_t row, int64_t column, const float* b) {
  const int count = Partial ? static_cast<int>(p.n - column) : W;
  const int64_t a_row = p.a_row, a_column = p.a_column, b_row = p.b_row, c_row = p.c_row, depth = p.k;
  const float* a = p.a + row * a_row;
  float* c = p.c + row * c_row + column;
  V sum[Rows][Vectors];
#pragma GCC unroll 8
  for (int i = 0; i < Rows; i++) {
    const float* start = p.onto ? c + i * c_row : p.bias ? p.bias + column : nullptr;
#pragma GCC unroll 4
    for (int j = 0; j < Vectors; j++) sum[i][j] = start ? Lanes{j * W, count}.get(start) : V{};
    __builtin_prefetch(c + i * c_row, 1);                        // arrives while the sums are taken
    __builtin_prefetch(a + (kRowBlock + i) * a_row + column);  // and so, a line a panel, does the next block
  }
#pragma GCC unroll 2
  for (int64_t k = 0; k < depth; k++, a += a_column, b += b_row) {
    V right[Vectors];
#pragma GCC unroll 4
    for (int j = 0; j < Vectors; j++) right[j] = Lanes{j * W, count}.get(b);
#pragma GCC unroll 8
    for (int i = 0; i < Rows; i++) {
      const V left = splat(a[i * a_row]);
#pragma GCC unroll 4
      for (int j = 0; j < Vectors; j++) sum[i][j] = Pairs ? add_pairs(left, right[j], sum[i][j]) : fma(left, right[j], sum[i][j]);
    }
  }
#pragma GCC unroll 8
  for (int i = 0; i < Rows; i++) {
#pragma GCC unroll 4
    for (int j = 0; j < Vectors; j++) Lanes{j * W, count}.put(c + i * c_row, sum[i][j]);
  }
}

// Takes rows [row, end) in tiles that are about equally high, since a low one waits for each sum.
// Inlined, its sums would spill out of the registers.
template <int Rows, int Vectors, bool Partial, bool Pairs>
[[gnu::noinline]] void strip(const Product& p, int64_t row, int64_t end, int64_t column, const float* b) {
  for (; row < end; row += Rows) {
    if constexpr (Rows > 1) {
      if (end - row <= (end - row + Rows - 1) / Rows * (Rows - 1)) return strip<Rows - 1, Vectors, Partial, Pairs>(p, row, end, column, b);
    }
    tile<Rows, Vectors, Partial, Pairs>(p, row, column, b);
  }
}

template <bool Pairs>
void block(const Product& p, int64_t row, int64_t end, bool is_packed) {
  const auto b = [&](int64_t column) { return p.b + (is_packed ? column / kPanel * kPanel * p.k + column % kPanel : column); };
  int64_t column = 0;
  for (; column + kPanel <= p.n; column += kPanel) strip<6, kWide, false, Pairs>(p, row, end, column, b(column));
  for (; column + W <= p.n; column += W) strip<8, 1, false, Pairs>(p, row, end, column, b(column));
  if (column < p.n) strip<8, 1, true, Pairs>(p, row, end, column, b(column));
}

// Computes a product on this thread, from b as it is or as `packed` has laid it out. In bfloat16 it must be packed.
void product(const Product& p, bool is_packed = false) {
  if (!kPairs || !p.bfloat16) {
    for (int64_t row = 0; row < p.m; row += kRowBlock) block<false>(p, row, std::min(p.m, row + kRowBlock), is_packed);
    return;
  }
  Scratch room(std::min(p.m, kRowBlock) * half(p.k));
  for (int64_t row = 0; row < p.m; row += kRowBlock) {
    Product rows = p;
    rows.m = std::min(p.m - row, kRowBlock);
    rows.a += row * p.a_row;
    rows.c += row * p.c_row;
    block<kPairs>(with_left_paired(rows, room), 0, rows.m, true);
  }
}

int64_t packed_size(int64_t k, int64_t n) { return k * ((n + kPanel - 1) / kPanel * kPanel); }

// Copies b into `room`, a panel of columns after another. In place, a panel's
// rows lie a power of two apart, and push each other out of the cache.
Product packed(Product p, float* room) {
  const bool pairs = kPairs && p.bfloat16;
  for (int64_t k = 0, depth = pairs ? half(p.k) : p.k; k < depth; k++) {
    across(p.n, [&](Lanes l) {
      const V terms = pairs ? paired_rows(p.b, k, p.k, p.b_row, l) : l.get(p.b + k * p.b_row);
      Lanes{l.at % kPanel, W}.put(room + l.at / kPanel * kPanel * depth + k * kPanel, terms);
    });
  }
  p.b = room;
  p.b_row = kPanel;
  return p;
}

void multiply(const Product& whole) {
  in_shares(whole.m, whole.n * whole.k, [&](int64_t begin, int64_t end) {
    Product p = whole;
    p.m = end - begin;
    p.a += begin * p.a_row;
    p.c += begin * p.c_row;
    if (p.n == 1 && p.a_column == 1 && p.b_row == 1) {  // a tile would use one of its lanes
      for (int64_t i = 0; i < p.m; i++) p.c[i * p.c_row] = dot(p.a + i * p.a_row, p.b, p.k) + (p.bias ? *p.bias : 0);
      return;
    }
    const bool pack = p.bfloat16 || (p.m >= kWorthPacking && p.a_column == 1);  // with a transposed a, it has not paid
    Scratch room(pack ? packed_size(std::min(p.k, kDepthBlock), p.n) : 0);
    for (int64_t first = 0; first == 0 || first < whole.k; first += kDepthBlock, p.onto = true) {
      p.k = std::min(kDepthBlock, whole.k - first);
      product(pack ? packed(p, room) : p, pack);
      p.a += p.k * p.a_column;
      p.b += p.k * p.b_row;
    }
  });
}
