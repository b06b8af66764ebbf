// Collects a matrix entry by entry, and offers it as a source.
#ifndef TF_IO_ENTRIES_H
#define TF_IO_ENTRIES_H

#include "io/source.h"

typedef struct {
    int32_t row, column;
    double value;
} tf_matrix_entry;

typedef struct {
    tf_matrix_entry *at;
    int64_t count, room;
} tf_entries;

void tf_add_entry(tf_context *ctx, tf_entries *entries, int64_t row, int64_t column, double value);
// Entries at one position are added up. A shape of one axis is a single column.
tf_source *tf_sparse_source(tf_context *ctx, tf_request request, tf_entries *entries,
                            tf_shape shape);
tf_source *tf_source_of_sparse(tf_context *ctx, tf_request request, tf_sparse *sparse,
                               tf_shape shape);

#endif
