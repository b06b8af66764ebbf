#include "base/map.h"

#include <string.h>

struct tf_map_entry {
    const void *key, *value;
};

static struct tf_map_entry *find(const tf_map *map, const void *key) {
    size_t at = tf_mix(0, (uintptr_t)key) & (map->room - 1);
    while (map->entries[at].key && map->entries[at].key != key)
        at = (at + 1) & (map->room - 1);
    return &map->entries[at];
}

void *tf_map_get(const tf_map *map, const void *key) {
    return map->room ? (void *)find(map, key)->value : NULL;
}

void tf_map_put(tf_context *ctx, tf_map *map, const void *key, const void *value) {
    if (2 * map->count >= map->room) {
        tf_map larger = {NULL, map->count, map->room ? 2 * map->room : 8};
        larger.entries = TF_NEW(ctx, struct tf_map_entry, (int64_t)larger.room);
        for (size_t i = 0; i < map->room; i++)
            if (map->entries[i].key)
                *find(&larger, map->entries[i].key) = map->entries[i];
        *map = larger;
    }
    struct tf_map_entry *entry = find(map, key);
    map->count += !entry->key;
    *entry = (struct tf_map_entry){key, value};
}

tf_map tf_map_copy(tf_context *ctx, const tf_map *map) {
    tf_map copy = *map;
    if (map->room)
        copy.entries = memcpy(TF_NEW(ctx, struct tf_map_entry, (int64_t)map->room), map->entries,
                              map->room * sizeof *map->entries);
    return copy;
}

uint64_t tf_hash_bytes(uint64_t hash, const void *bytes, int64_t size) {
    for (int64_t at = 0; at < size; at += 8) {
        uint64_t word = 0;
        memcpy(&word, (const char *)bytes + at, size - at < 8 ? (size_t)(size - at) : 8);
        hash = tf_mix(tf_mix(hash, word), 1);
    }
    return tf_mix(hash, (uint64_t)size);
}

uint64_t tf_hash_text(uint64_t hash, const char *text) {
    return tf_hash_bytes(hash, text, text ? (int64_t)strlen(text) + 1 : 0);
}
