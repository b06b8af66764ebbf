// Reads back a checkpoint that io/output.h wrote. Whatever is missing or damaged is refused.
#ifndef TF_IO_STORED_H
#define TF_IO_STORED_H

#include "io/output.h"

typedef struct tf_stored tf_stored;

tf_stored *tf_open_stored(tf_context *ctx, const char *path);
// It may be NULL.
void tf_close_stored(tf_stored *file);
bool tf_stored_has(const tf_stored *file, const char *path);
const char *tf_read_label(const tf_stored *file, const char *path, const char *name);
// `count` goes in as the length that it must have, or -1. Give the result to tf_release.
void *tf_read_column(const tf_stored *file, const char *path, tf_dtype type, int64_t *count);
// Fills the part of the array that this rank owns.
void tf_fill_entry(const tf_stored *file, const char *path, tf_array *array, int64_t entry,
                   int64_t entries);
void tf_check_checksum(const tf_stored *file, const char *path, uint64_t checksum);

#endif
