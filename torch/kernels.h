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
};

enum Cell { kRNN, kGRU, kLSTM };

// Recurrence runs a cell down every path of a forest. parent[i] < i, or is -1.
struct Recurrence {
  Cell cell;
  int64_t nodes, width;
  const int64_t* parent;
  const float* weight;  // forward [width, gates·width], backward its transpose
  float *h, *c;         // [nodes, width]; a GRU keeps its candidate's hidden term in c
  float* gates;         // [nodes, gates·width], after their activations
  // Forward only. h0 and c0 are the roots' states, by node; null means zero.
  const float *input = nullptr, *bias = nullptr, *h0 = nullptr, *c0 = nullptr;
  // Backward only. d_h comes in and is used as scratch.
  float *d_h = nullptr, *d_input = nullptr, *d_hidden = nullptr, *h_before = nullptr;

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

// Similarity builds one graph a row of `own`, over it and the rows of `others`
// that index[graph, nodes-1] names; -1 is an absent node.
struct Similarity {
  int64_t graphs, nodes, width, heads;
  float threshold;
  const float *own, *others, *weight;
  const int64_t* index;
  float* gram;                                  // [graphs, heads+1, nodes, nodes]; may be null going forward
  float *adjacency = nullptr, *terms = nullptr;  // [graphs, nodes, nodes], [graphs, 3]
  const float *d_adjacency = nullptr, *d_terms = nullptr;
  float *d_own = nullptr, *d_weight = nullptr;  // d_weight is [graphs, heads, width]
  float* d_neighbours = nullptr;                // [graphs, nodes-1, width], or null if not wanted
};

// Mixture is out[g,i] = Σj weights[g,head,i,j] · table[index[g,j]], each head
// on its own block of columns. A null index means table is [graphs, nodes].
struct Mixture {
  int64_t graphs, heads, rows, nodes, width;
  bool relu;
  const float *weights, *table;
  const int64_t* index;
  float* out;
  const float* d_out = nullptr;
  float *d_weights = nullptr, *d_nodes = nullptr;  // d_nodes is [graphs, nodes, width]
};

struct Kernels {
  const char* name;
  void (*multiply)(const Product&);
  // table[index[i]] += rows[i], skipping negative indices.
  void (*scatter)(const float* rows, const int64_t* index, int64_t count, int64_t width, float* table);
  void (*recur)(const Recurrence&);
  void (*recur_backward)(const Recurrence&);
  void (*attend)(const Attention&);
  void (*attend_backward)(const Attention&);
  void (*link)(const Similarity&);
  void (*link_backward)(const Similarity&);
  void (*mix)(const Mixture&);
  void (*mix_backward)(const Mixture&);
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
