// The C face of libtorch. A function that can fail returns NULL, or a message
// that the caller frees; no C++ exception crosses this boundary.
#ifndef LAN_TORCH_BINDING_H
#define LAN_TORCH_BINDING_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// Handles are integers so that arrays of them can live in Go's memory.
typedef uintptr_t lan_tensor;
typedef uintptr_t lan_operator;

enum { LAN_CPU, LAN_CUDA, LAN_META };
typedef struct {
  int kind, index;
} lan_device;

// Arguments are flattened into words: a tag, then the value. A list has its
// length and then its items; a float has its bits.
enum { LAN_NONE, LAN_TENSOR, LAN_INT, LAN_FLOAT, LAN_BOOL, LAN_INTS, LAN_TENSORS };
enum { LAN_MAX_RESULTS = 3, LAN_MAX_DIMS = 8 };

const char* lan_version(void);
char* lan_cuda(int* linked, int* devices);
char* lan_start_thread(lan_device device, int threads);

// Between these two, the calling thread computes alone, with the given kernels.
// lan_borrow_thread returns the floating-point mode that lan_return_thread restores.
uint64_t lan_borrow_thread(int kernel_set);
void lan_return_thread(uint64_t float_mode);

char* lan_seed(uint64_t seed);
void lan_set_grad_mode(int enabled);

char* lan_find_operator(const char* name, const char* overload, lan_operator* out);
char* lan_call(lan_operator op, const int64_t* words, int count, lan_tensor* results);
char* lan_stand_in_on_meta(const char* name, const char* overload);

char* lan_from_host(void* values, int is_index, const int64_t* shape, int dims, lan_device device, int share,
                    lan_tensor* out);
char* lan_to_host(lan_tensor t, float* values);
char* lan_alias(lan_tensor t, int requires_grad, lan_tensor* out);
int lan_shape(lan_tensor t, int64_t* shape);
int lan_same_memory(lan_tensor t, lan_tensor u);
char* lan_backward(lan_tensor t);
char* lan_take_grad(lan_tensor t, lan_tensor* out);
void lan_free(const lan_tensor* tensors, int count);

// lan_kernel_set names the i-th set of kernels that this CPU can run, fastest
// first, or returns NULL. lan_use_kernel_set selects one for this thread.
const char* lan_kernel_set(int i);
void lan_use_kernel_set(int i);
int lan_has_bfloat16(int i);

#ifdef __cplusplus
}
#endif
#endif
