#include "base/pool.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    BLOCK_BYTES = 1 << 16, // so that a small graph takes only a few blocks
    ALIGNMENT = 16,        // as malloc gives
};

struct tf_arena_block {
    struct tf_arena_block *next;
    size_t used, size;
    _Alignas(ALIGNMENT) char bytes[];
};

struct tf_pool {
    tf_pool *next;
    struct tf_arena_block *blocks;
};

struct tf_resource {
    struct tf_resource *next;
    void *resource;
    void (*release)(void *resource);
    void (*release_for)(void *resource, void *owner);
    void *owner;
    tf_pool *pool;
};

static struct tf_arena_block **blocks_in_use(tf_context *ctx) {
    return ctx->pool ? &ctx->pool->blocks : &ctx->blocks;
}

static struct tf_arena_block *add_block(tf_context *ctx, size_t bytes) {
    size_t size = bytes > BLOCK_BYTES ? bytes : BLOCK_BYTES;
    struct tf_arena_block *block = calloc(1, sizeof *block + size);
    if (!block)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory for %zu more bytes", size);
    block->size = size;
    // A large block goes second, so that the first keeps serving small requests.
    struct tf_arena_block **first = blocks_in_use(ctx),
                          **link = bytes > BLOCK_BYTES && *first ? &(*first)->next : first;
    block->next = *link;
    *link = block;
    return block;
}

void *tf_alloc(tf_context *ctx, int64_t count, size_t size) {
    int64_t total;
    if (count < 0 || __builtin_mul_overflow(count, size, &total))
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory for %lld items",
                (long long)count);
    size_t bytes = ((size_t)total + ALIGNMENT - 1) / ALIGNMENT * ALIGNMENT;
    struct tf_arena_block *block = *blocks_in_use(ctx);
    if (!block || block->size - block->used < bytes)
        block = add_block(ctx, bytes);
    block->used += bytes;
    return block->bytes + block->used - bytes;
}

char *tf_copy_text(tf_context *ctx, const char *text, int64_t length) {
    return memcpy(tf_alloc(ctx, length + 1, 1), text, (size_t)length);
}

char *tf_format(tf_context *ctx, const char *format, ...) {
    va_list args;
    va_start(args, format);
    int length = vsnprintf(NULL, 0, format, args);
    va_end(args);
    char *text = tf_alloc(ctx, length + 1, 1);
    va_start(args, format);
    vsnprintf(text, (size_t)length + 1, format, args);
    va_end(args);
    return text;
}

void *tf_make_room(tf_context *ctx, void *items, int count, int *room, size_t size) {
    if (count < *room)
        return items;
    if (count > INT32_MAX / 2)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "a list has grown past %d items", count);
    *room = count ? 2 * count : 4;
    void *larger = tf_alloc(ctx, *room, size);
    return count ? memcpy(larger, items, (size_t)count * size) : larger;
}

static void release_entry(const struct tf_resource *entry) {
    if (entry->release)
        entry->release(entry->resource);
    else
        entry->release_for(entry->resource, entry->owner);
}

static void *own(tf_context *ctx, struct tf_resource resource) {
    struct tf_resource *entry = malloc(sizeof *entry);
    if (!entry) {
        release_entry(&resource);
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory");
    }
    *entry = resource;
    entry->pool = ctx->pool;
    ctx->resources = entry;
    return resource.resource;
}

void *tf_own(tf_context *ctx, void *resource, void (*release)(void *)) {
    return own(ctx, (struct tf_resource){ctx->resources, resource, .release = release});
}

void *tf_own_for(tf_context *ctx, void *resource, void (*release)(void *, void *), void *owner) {
    return own(ctx, (struct tf_resource){ctx->resources, resource, NULL, release, owner, NULL});
}

void tf_release(tf_context *ctx, void *resource) {
    for (struct tf_resource **link = &ctx->resources; *link; link = &(*link)->next) {
        struct tf_resource *entry = *link;
        if (entry->resource == resource) {
            *link = entry->next;
            release_entry(entry);
            free(entry);
            return;
        }
    }
}

void tf_move_resource(tf_context *ctx, const void *resource, tf_pool *pool) {
    for (struct tf_resource *entry = ctx->resources; entry; entry = entry->next)
        if (entry->resource == resource)
            entry->pool = pool;
}

tf_pool *tf_new_pool(tf_context *ctx) {
    tf_pool *pool = calloc(1, sizeof *pool);
    if (!pool)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory");
    pool->next = ctx->pools;
    return ctx->pools = pool;
}

static void free_blocks(struct tf_arena_block *block) {
    while (block) {
        struct tf_arena_block *next = block->next;
        free(block);
        block = next;
    }
}

// Releasing one resource may release others, so the search starts afresh each time.
static void empty_pool(tf_context *ctx, tf_pool *pool) {
    for (const struct tf_resource *entry = ctx->resources; entry;) {
        bool is_its = entry->pool == pool;
        if (is_its)
            tf_release(ctx, entry->resource);
        entry = is_its ? ctx->resources : entry->next;
    }
    free_blocks(pool->blocks);
}

void tf_free_pool(tf_context *ctx, tf_pool *pool) {
    if (!pool)
        return;
    empty_pool(ctx, pool);
    tf_pool **link = &ctx->pools;
    while (*link != pool)
        link = &(*link)->next;
    *link = pool->next;
    free(pool);
}

void tf_merge_pool(tf_context *ctx, tf_pool *pool) {
    for (struct tf_resource *entry = ctx->resources; entry; entry = entry->next)
        entry->pool = entry->pool == pool ? ctx->pool : entry->pool;
    struct tf_arena_block **end = blocks_in_use(ctx);
    while (*end)
        end = &(*end)->next;
    *end = pool->blocks;
    pool->blocks = NULL;
    tf_free_pool(ctx, pool);
}

void tf_context_clear(tf_context *ctx) {
    ctx->pool = NULL;
    while (ctx->resources)
        tf_release(ctx, ctx->resources->resource);
    while (ctx->pools)
        tf_free_pool(ctx, ctx->pools);
    free_blocks(ctx->blocks);
    ctx->blocks = NULL;
    ctx->texts = NULL;
}

tf_status tf_try_in_scratch(tf_context *ctx, tf_try_function *attempt, void (*work)(void *),
                            void *argument) {
    tf_pool scratch = {0}, *outer = ctx->pool;
    ctx->pool = &scratch;
    tf_status status = attempt(ctx, work, argument);
    empty_pool(ctx, &scratch);
    ctx->pool = outer;
    return status;
}
