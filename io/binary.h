// Files of plain numbers, in any format and byte order.
#ifndef TF_IO_BINARY_H
#define TF_IO_BINARY_H

#include "io/source.h"

typedef struct {
    const char *path;
    int descriptor;
    int64_t offset, size; // of the first number, and of each, in bytes
    bool is_float, is_signed, big_endian;
    double scale;
} tf_binary_file;

// Refuses a file that is too short for so many numbers. `file` must live in the arena.
void tf_open_binary(tf_context *ctx, tf_place place, tf_binary_file *file, double count);
// Only that refusal, for a file that is open.
void tf_check_binary(tf_context *ctx, tf_place place, const tf_binary_file *file, double count);
// Reads `count` numbers that lie `step` apart, into `values` with a step of their own.
void tf_read_binary(tf_context *ctx, tf_place place, const tf_binary_file *file, tf_span numbers,
                    double *values, int64_t value_step);

#endif
