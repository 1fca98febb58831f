// Fused CPU kernels on plain arrays. They are compiled once for each
// instruction set and picked at run time.
//
// A forward kernel computes each row by the same operations in the same order
// whatever else is in the batch, so that batching never changes a result.
#ifndef LAN_TORCH_KERNELS_H
#define LAN_TORCH_KERNELS_H

#include <cstdint>

namespace lan {

// Product is c[m,n] = a[m,k] · b[k,n], plus bias[n] if given. The strides of a
// are free, so that it can be a transpose.
struct Product {
  int64_t m, n, k;
  const float* a;
  int64_t a_row, a_column;
  const float* b;
  int64_t b_row;
  float* c;
  int64_t c_row;
  const float* bias = nullptr;
  bool onto = false;      // adds to c instead
  bool bfloat16 = false;  // rounds a and b, but not their sums; only if lan_has_bfloat16
};

enum Cell { kRNN, kGRU, kLSTM };

// Recurrence runs a cell down every path of a forest. parent[i] < i, or is -1.
struct Recurrence {
  Cell cell;
  int64_t nodes, width;
  const int64_t* parent;
  const float* weight;  // forward [width, gates·width], backward its transpose
  float *h, *c;         // [nodes, width]; a GRU keeps its candidate's hidden term in c
  float* gates;         // [nodes, gates·width], after their activations; null if there will be no backward pass
  const int64_t* rows;  // of input and d_rows, for each node; null if they are in the nodes' order
  // Forward only. h0 and c0 are the roots' states, by node; null means zero.
  const float *input = nullptr, *bias = nullptr, *h0 = nullptr, *c0 = nullptr;
  // Backward only. d_h comes in and is used as scratch.
  float *d_h = nullptr, *d_input = nullptr, *d_hidden = nullptr, *h_before = nullptr;
  float* d_rows = nullptr;  // starts at zero
  bool bfloat16 = false;    // as in a Product

  int64_t gate_width() const { return width * (cell == kLSTM ? 4 : cell == kGRU ? 3 : 1); }
};

// Attention lets query i attend to the path from node end[i] up to its root.
struct Attention {
  int64_t queries, nodes, width, heads;
  const int64_t *parent, *end;
  const float *q, *k, *v;
  float* out = nullptr;
  const float* d_out = nullptr;
  float *d_q = nullptr, *d_k = nullptr, *d_v = nullptr;  // d_k and d_v start at zero
};

// Nodes is a batch of graphs. Graph g has row g of `own`, and then the rows of
// `others` that index[g, count-1] names; -1 is an absent node, which is zero.
// Without an index, `own` is [graphs, count, width].
struct Nodes {
  int64_t graphs, count, width;
  float *own, *others;  // or their gradients
  const int64_t* index;

  float* row(int64_t graph, int64_t node, float* absent) const {
    if (!index) return own + (graph * count + node) * width;
    if (node == 0) return own + graph * width;
    const int64_t other = index[graph * (count - 1) + node - 1];
    return other < 0 ? absent : others + other * width;
  }
};

// Similarity links each graph's nodes by their weighted cosines.
struct Similarity {
  Nodes x;
  int64_t heads;
  float threshold;
  const float* weight;
  float* gram;                                   // [graphs, gram_size()]; may be null going forward
  float *adjacency = nullptr, *terms = nullptr;  // [graphs, count, count], [graphs, 3]
  const float *d_adjacency = nullptr, *d_terms = nullptr;
  // These start at zero, and d_others is null if it is not wanted.
  float *d_own = nullptr, *d_others = nullptr, *d_weight = nullptr;

  int64_t quads() const { return (heads + 3) / 4; }
  int64_t gram_size() const { return (x.count * (x.count + 1) / 2 * (4 * quads() + 1) + 3) / 4 * 4; }  // in whole quads
};

// Mixture is out[g,i] = Σj weights[g,head,i,j] · x[g,j], each head on its own
// block of columns. With a readout, out[g] is the sum of those rows that it weighs.
struct Mixture {
  Nodes x;
  int64_t heads, rows;
  bool relu;
  const float *weights, *readout;  // readout is [graphs, rows], or null
  float* out = nullptr;
  const float* d_out = nullptr;
  float *d_weights = nullptr, *d_readout = nullptr;
  float *d_own = nullptr, *d_others = nullptr;  // start at zero
};

// Update is AdamW's step for one parameter. Its moments move by their shares, 1 − β.
struct Update {
  float clipping, mean_share, square_share, kept, rate, epsilon;
  int64_t count = 0;
  const float* gradient = nullptr;
  float *parameter = nullptr, *mean = nullptr, *square = nullptr;
};

struct Kernels {
  const char* name;
  void (*multiply)(const Product&);
  void (*recur)(const Recurrence&);
  void (*recur_backward)(const Recurrence&);
  void (*attend)(const Attention&);
  void (*attend_backward)(const Attention&);
  void (*link)(const Similarity&);
  void (*link_backward)(const Similarity&);
  void (*mix)(const Mixture&);
  void (*mix_backward)(const Mixture&);
  float (*sum_of_squares)(const float*, int64_t count);
  void (*update)(Update);
};

// The kernels selected for this thread.
const Kernels& kernels();

// Sets this thread's team size, and has the team flush denormals to zero:
// small gradients otherwise slow training several times over.
void start_workers(int threads);

// Makes this thread a team of one that flushes denormals, until end_alone is
// given the result.
uint64_t start_alone();
void end_alone(uint64_t float_mode);

}  // namespace lan
#endif
