// Refuses, before any work is done, a file that could not be written.
#include <math.h>

#include "base/file.h"
#include "base/ranks.h"
#include "engine/files/files.h"

// For the file's own structure, and a history.
static const double overhead_bytes = 4096;

void tf_check_room(tf_context *ctx, const char *path, double bytes, const char *what) {
    double room = tf_is_root(ctx) ? (double)tf_free_disk(ctx, path) : INFINITY;
    if (bytes + overhead_bytes > room)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "cannot write %s: there is no space on its disk for %s, which takes %.0f bytes "
                "(%s); %s is free",
                path, what, bytes + overhead_bytes, tf_bytes_text(ctx, bytes + overhead_bytes),
                tf_bytes_text(ctx, room));
}

void tf_check_target(const tf_engine *engine, const char *path, double bytes) {
    tf_context *ctx = engine->ctx;
    if (!tf_is_root(ctx))
        return;
    TF_EACH (input, engine->inputs)
        if (tf_same_file(*input, path))
            tf_refuse(ctx, TF_NOWHERE, "cannot write %s: it is one of the graph's inputs", path);
    tf_draft draft = tf_begin_draft(ctx, path);
    tf_discard_draft(ctx, &draft);
    if (bytes > (double)tf_file_size_limit())
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "cannot write %s: File too large; it takes %.0f bytes, and the limit of this "
                "process is %lld",
                path, bytes, (long long)tf_file_size_limit());
    if (bytes > 0)
        tf_check_room(ctx, path, bytes, "it");
}
