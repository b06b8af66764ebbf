// Texts that last as long as their context, each stored once; and so warnings, each given once.
#include <stdarg.h>
#include <string.h>

#include "base/map.h"
#include "base/pool.h"

typedef struct interned {
    struct interned *same_hash;
    const char *text;
    bool was_a_warning;
} interned;

static interned *intern(tf_context *ctx, const char *text) {
    TF_USE_POOL(ctx, NULL);
    if (!ctx->texts)
        ctx->texts = TF_NEW(ctx, tf_map, 1);
    const void *key = (const void *)(uintptr_t)(tf_hash_text(0, text) | 1);
    interned *first = tf_map_get(ctx->texts, key);
    for (interned *known = first; known; known = known->same_hash)
        if (strcmp(known->text, text) == 0)
            return known;
    interned *fresh = TF_NEW(ctx, interned, 1);
    *fresh = (interned){first, tf_format(ctx, "%s", text), false};
    tf_map_put(ctx, ctx->texts, key, fresh);
    return fresh;
}

const char *tf_intern_text(tf_context *ctx, const char *text) {
    return text ? intern(ctx, text)->text : NULL;
}

void tf_warn(tf_context *ctx, tf_place place, const char *format, ...) {
    char text[sizeof ctx->message];
    va_list args;
    va_start(args, format);
    tf_compose_message(text, sizeof text, place, format, args);
    va_end(args);
    interned *warning = intern(ctx, text);
    if (warning->was_a_warning)
        return;
    warning->was_a_warning = true;
    tf_caller library = tf_enter_caller(ctx);
    if (ctx->on_warning)
        ctx->on_warning(text, ctx->user);
    tf_leave_caller(library);
}
