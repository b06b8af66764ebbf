// An entry is its key, which ends with the whole source; then the code; then a checksum of both.
// One that cannot be read, or cannot be written, only costs a compilation.
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/array.h"
#include "base/file.h"
#include "base/map.h"
#include "base/text.h"
#include "runtime/gpu/compiler.h"

// No cubin is so large, so such a file is damaged.
#define LARGEST_ENTRY (INT64_C(1) << 30)

typedef struct {
    tf_context *ctx;
    char *path;
    const char *key;
    int64_t key_size;
    tf_cuda_image image;
} entry;

static const char *cache_folder(tf_context *ctx) {
    const char *own = getenv("TOMOFUSE_CACHE"), *common = getenv("XDG_CACHE_HOME"),
               *home = getenv("HOME");
    return own                 ? (*own ? own : NULL)
           : common && *common ? tf_format(ctx, "%s/tomofuse", common)
           : home && *home     ? tf_format(ctx, "%s/.cache/tomofuse", home)
                               : NULL;
}

static void read_entry(void *argument) {
    entry *e = argument;
    int64_t size;
    uint64_t sum;
    char *bytes = tf_read_file(e->ctx, TF_NOWHERE, e->path, LARGEST_ENTRY, &size);
    size -= e->key_size + (int64_t)sizeof sum;
    if (size > 0 && memcmp(bytes, e->key, (size_t)e->key_size) == 0) {
        memcpy(&sum, bytes + e->key_size + size, sizeof sum);
        if (sum == tf_hash_bytes(0, bytes + e->key_size, size))
            e->image = (tf_cuda_image){
                memcpy(tf_buffer(e->ctx, size + 1), bytes + e->key_size, (size_t)size), size};
    }
    tf_release(e->ctx, bytes);
}

static void write_entry(void *argument) {
    entry *e = argument;
    for (char *slash = strchr(e->path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        mkdir(e->path, 0700);
        *slash = '/';
    }
    uint64_t sum = tf_hash_bytes(0, e->image.bytes, e->image.size);
    tf_stream_draft draft = tf_begin_stream(e->ctx, e->path);
    tf_write_bytes(&draft, e->key, e->key_size);
    tf_write_bytes(&draft, e->image.bytes, e->image.size);
    tf_write_bytes(&draft, &sum, sizeof sum);
    tf_commit_stream(&draft);
}

tf_cuda_image tf_cached_cuda(const tf_cuda_compiler *compiler, const char *source) {
    tf_context *ctx = compiler->ctx;
    const char *folder = cache_folder(ctx);
    if (!folder)
        return tf_compile_cuda(compiler, source, NULL);
    entry e = {ctx,
               .key = tf_format(ctx, "tomofuse %s, NVRTC %d.%d, %s_%d\n%s", TF_VERSION,
                                compiler->major, compiler->minor,
                                compiler->is_ptx ? "compute" : "sm", compiler->target, source)};
    e.key_size = (int64_t)strlen(e.key) + 1;
    e.path = tf_format(ctx, "%s/%016llx.kernels", folder,
                       (unsigned long long)tf_hash_bytes(0, e.key, e.key_size));
    tf_try(ctx, read_entry, &e);
    if (!e.image.bytes) {
        e.image = tf_compile_cuda(compiler, source, NULL);
        tf_try(ctx, write_entry, &e);
    }
    return e.image;
}
