// Paths and whole files.
#ifndef TF_BASE_FILE_H
#define TF_BASE_FILE_H

#include "base/context.h"

// `path` as seen from the folder of the file `anchor`; an absolute path is kept.
const char *tf_path_beside(tf_context *ctx, const char *anchor, const char *path);
bool tf_same_file(const char *a, const char *b);
// The bytes with a NUL after them, in a buffer to be given to tf_release.
char *tf_read_file(tf_context *ctx, tf_place place, const char *path, int64_t limit, int64_t *size);

// A file that is written under a temporary name, and replaces its target only when it is whole.
typedef struct {
    const char *target;
    char *temporary;
} tf_draft;

tf_draft tf_begin_draft(tf_context *ctx, const char *target);
void tf_commit_draft(tf_context *ctx, tf_draft *draft);
void tf_discard_draft(tf_context *ctx, tf_draft *draft);

#endif
