#include "base/context.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/isa.h"

enum { BLOCK_BYTES = 1 << 16, ALIGNMENT = 16 };

struct tf_arena_block {
    struct tf_arena_block *next;
    size_t used, size;
    _Alignas(ALIGNMENT) char bytes[];
};

struct tf_resource {
    struct tf_resource *next;
    void *resource;
    void (*release)(void *resource);
    void (*release_for)(void *resource, void *owner);
    void *owner;
    int64_t number;
};

struct tf_warning {
    struct tf_warning *next;
    const char *text;
};

tf_caller tf_enter_caller(const tf_context *ctx) {
    tf_caller library = {uselocale(ctx->caller.locale), tf_float_mode()};
    if (ctx->caller.locale)
        tf_set_float_mode(ctx->caller.float_mode);
    return library;
}

void tf_leave_caller(tf_caller library) {
    uselocale(library.locale);
    tf_set_float_mode(library.float_mode);
}

void tf_context_clear(tf_context *ctx) {
    tf_release_since(ctx, 0);
    while (ctx->blocks) {
        struct tf_arena_block *block = ctx->blocks;
        ctx->blocks = block->next;
        free(block);
    }
    ctx->warnings = NULL;
}

static struct tf_arena_block *add_block(tf_context *ctx, size_t bytes) {
    size_t size = bytes > BLOCK_BYTES ? bytes : BLOCK_BYTES;
    struct tf_arena_block *block = calloc(1, sizeof *block + size);
    if (!block)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory for %zu more bytes", size);
    block->size = size;
    // A large block goes second, so that the first keeps serving small requests.
    struct tf_arena_block **link =
        bytes > BLOCK_BYTES && ctx->blocks ? &ctx->blocks->next : &ctx->blocks;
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
    struct tf_arena_block *block = ctx->blocks;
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
    entry->number = ctx->owned++;
    ctx->resources = entry;
    return resource.resource;
}

void *tf_own(tf_context *ctx, void *resource, void (*release)(void *)) {
    return own(ctx, (struct tf_resource){ctx->resources, resource, .release = release});
}

void *tf_own_for(tf_context *ctx, void *resource, void (*release)(void *, void *), void *owner) {
    return own(ctx, (struct tf_resource){ctx->resources, resource, NULL, release, owner, 0});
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

void tf_release_since(tf_context *ctx, int64_t owned) {
    while (ctx->resources && ctx->resources->number >= owned)
        tf_release(ctx, ctx->resources->resource);
}

tf_status tf_try(tf_context *ctx, void (*work)(void *), void *argument) {
    jmp_buf here;
    jmp_buf *outer = ctx->escape;
    int locks = ctx->locks;
    ctx->escape = &here;
    if (setjmp(here) == 0) {
        work(argument);
        ctx->status = TF_OK;
    }
    while (ctx->locks > locks)
        ctx->unlock(ctx);
    ctx->escape = outer;
    return ctx->status;
}

__attribute__((format(printf, 4, 0))) static void compose(char *text, size_t size, tf_place place,
                                                          const char *format, va_list args) {
    int used = 0;
    if (place.file && place.line)
        used = snprintf(text, size, "%.900s:%d: ", place.file, place.line);
    else if (place.file)
        used = snprintf(text, size, "%.900s: ", place.file);
    vsnprintf(text + used, size - (size_t)used, format, args);
}

void tf_fail(tf_context *ctx, tf_status status, tf_place place, const char *format, ...) {
    char text[sizeof ctx->message];
    va_list args;
    va_start(args, format);
    compose(text, sizeof text, place, format, args);
    va_end(args);
    memcpy(ctx->message, text, strlen(text) + 1);
    ctx->status = status;
    tf_fail_again(ctx);
}

void tf_fail_again(tf_context *ctx) {
    longjmp(*ctx->escape, 1);
}

void tf_check_stop(tf_context *ctx) {
    if (ctx->must_stop)
        tf_fail(ctx, TF_STOPPED, TF_NOWHERE, "stopped on request");
}

void tf_warn(tf_context *ctx, tf_place place, const char *format, ...) {
    char text[sizeof ctx->message];
    va_list args;
    va_start(args, format);
    compose(text, sizeof text, place, format, args);
    va_end(args);
    for (const struct tf_warning *given = ctx->warnings; given; given = given->next)
        if (strcmp(given->text, text) == 0)
            return;
    struct tf_warning *warning = TF_NEW(ctx, struct tf_warning, 1);
    *warning = (struct tf_warning){ctx->warnings, tf_format(ctx, "%s", text)};
    ctx->warnings = warning;
    tf_caller library = tf_enter_caller(ctx);
    if (ctx->on_warning)
        ctx->on_warning(text, ctx->user);
    tf_leave_caller(library);
}
