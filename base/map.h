// A hash map from pointers to pointers, in the arena. A zeroed one is empty.
#ifndef TF_BASE_MAP_H
#define TF_BASE_MAP_H

#include "base/context.h"

typedef struct tf_map {
    struct tf_map_entry *entries;
    size_t count, room;
} tf_map;

// NULL when the key is absent.
void *tf_map_get(const tf_map *map, const void *key);
void tf_map_put(tf_context *ctx, tf_map *map, const void *key, const void *value);
tf_map tf_map_copy(tf_context *ctx, const tf_map *map);

static inline uint64_t tf_mix(uint64_t hash, uint64_t more) {
    hash = (hash ^ more) * 0x9e3779b97f4a7c15U;
    return hash ^ (hash >> 29);
}

// For telling things apart, and for noticing damage; not against an adversary.
uint64_t tf_hash_bytes(uint64_t hash, const void *bytes, int64_t size);
uint64_t tf_hash_text(uint64_t hash, const char *text);

typedef TF_LIST(uint64_t) tf_fingerprints;

#endif
