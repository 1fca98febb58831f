#ifndef LAN_GPUTEST_TRACE_H
#define LAN_GPUTEST_TRACE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// lan_model_gpu makes meta stand for a GPU in calls and in memory. Call it once, before meta is used.
void lan_model_gpu(void);

// Between these two, every thread's operators are recorded. The result has a line
// "NAME KERNELS WAITS" for each outermost call, and lasts until the next trace.
void lan_start_trace(void);
const char* lan_end_trace(int64_t* peak_bytes);

#ifdef __cplusplus
}
#endif
#endif
