// The C face of Faiss's HNSW. A function that can fail returns NULL, or a
// message that the caller frees.
#ifndef LAN_FAISSIDX_BINDING_H
#define LAN_FAISSIDX_BINDING_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct lan_index lan_index;

// A view of the links: each vector's number of levels, then its slots, level
// after level, 2M on the lowest and M on each above, with -1 for an empty one.
typedef struct {
  const int32_t *levels, *slots;
  int64_t slot_count;
  int32_t entry;
} lan_links;

int lan_faiss_version(void);

// The name of the i-th instruction set that this CPU has, the fastest first, or NULL past the last.
const char* lan_index_kernel_set(int i);

char* lan_index_new(int64_t count, int width, int m, int kernel_set, lan_index** out, float** vectors);
void lan_index_free(lan_index* index);
int lan_index_max_levels(const lan_index* index);
char* lan_index_build(lan_index* index, int ef, int threads, const int32_t* order, const int32_t* hubs, int hub_count);
lan_links lan_index_links(const lan_index* index);
char* lan_index_restore(lan_index* index, const int32_t* levels, const int32_t* slots, int64_t slot_count, int32_t entry);
char* lan_index_sketch(lan_index* index);
char* lan_index_search(lan_index* index, const float* queries, int64_t count, int k, int ef, int32_t* ids, float* cosines);

// Faiss's own search, which ours is tested against. It is not safe beside other searches.
char* lan_index_search_plain(lan_index* index, const float* queries, int64_t count, int k, int ef, int64_t* ids);

#ifdef __cplusplus
}
#endif
#endif
