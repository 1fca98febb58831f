// One set of kernels, LAN_LANES floats wide. kernels.cc includes this once for
// each instruction set, so these headers have no include guards.

// clang-format off
#include "kernel_vector.h"
#include "kernel_bfloat16.h"
#include "kernel_product.h"
#include "kernel_recurrence.h"
#include "kernel_attention.h"
#include "kernel_graph.h"
#include "kernel_mixture.h"
#include "kernel_adamw.h"
// clang-format on

constexpr Kernels set = {LAN_SET, multiply, recur, recur_backward, attend, attend_backward,
                         link, link_backward, mix, mix_backward, sum_of_squares, update};

#undef LAN_LANES
#undef LAN_SET
