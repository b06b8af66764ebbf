// Paths and whole files.
#ifndef TF_BASE_FILE_H
#define TF_BASE_FILE_H

#include <stdio.h>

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

// A draft that is written from start to end.
typedef struct {
    tf_context *ctx;
    tf_draft draft;
    FILE *file;
} tf_stream_draft;

tf_stream_draft tf_begin_stream(tf_context *ctx, const char *target);
void tf_write_bytes(const tf_stream_draft *stream, const void *bytes, int64_t size);
void tf_commit_stream(tf_stream_draft *stream);
void tf_write_text_file(tf_context *ctx, const char *path, const char *text);

// TMPDIR, if it is set.
const char *tf_temporary_folder(const char *otherwise);
// Unless it exists.
void tf_make_folder(tf_context *ctx, const char *path);
// Whether a file at `from` can be renamed to `to`, as far as their file systems go.
bool tf_can_move(tf_context *ctx, const char *from, const char *to);
// -1 if there is no such file.
int64_t tf_file_size(const char *path);
// What may still be written in the folder of `path`, and to one file there.
int64_t tf_free_disk(tf_context *ctx, const char *path);
int64_t tf_file_size_limit(void);
// From the working directory, with no link followed beyond that.
const char *tf_absolute_path(tf_context *ctx, const char *path);

#endif
