#include "io/entries.h"

#include <stdlib.h>

void tf_add_entry(tf_context *ctx, tf_entries *entries, int64_t row, int64_t column, double value) {
    if (entries->count == entries->room) {
        entries->room = 2 * entries->room + 1024;
        tf_matrix_entry *larger = tf_buffer(ctx, entries->room * (int64_t)sizeof *larger);
        if (entries->at)
            memcpy(larger, entries->at, (size_t)entries->count * sizeof *larger);
        tf_release(ctx, entries->at);
        entries->at = larger;
    }
    entries->at[entries->count++] = (tf_matrix_entry){(int32_t)row, (int32_t)column, value};
}

static int by_position(const void *left, const void *right) {
    const tf_matrix_entry *a = left, *b = right;
    return a->row != b->row ? a->row - b->row : a->column - b->column;
}

static void read_sparse(tf_context *ctx, const tf_source *source, const tf_span box[3],
                        double *values) {
    (void)ctx;
    const tf_sparse *sparse = source->self;
    memset(values, 0, (size_t)(box[0].count * box[2].count) * sizeof *values);
    for (int64_t r = 0; r < box[0].count; r++) {
        int64_t row = box[0].first + r * box[0].step;
        for (int64_t i = sparse->start[row]; i < sparse->start[row + 1]; i++) {
            int64_t column = sparse->column[i] - box[2].first;
            if (column >= 0 && column < box[2].count)
                values[r * box[2].count + column] = sparse->value[i];
        }
    }
}

tf_source *tf_sparse_source(tf_context *ctx, tf_request request, tf_entries *entries,
                            tf_shape shape) {
    tf_check_shape(ctx, request.place, shape);
    bool sorted = true;
    for (int64_t i = 1; i < entries->count && sorted; i++)
        sorted = by_position(&entries->at[i - 1], &entries->at[i]) <= 0;
    if (!sorted)
        qsort(entries->at, (size_t)entries->count, sizeof *entries->at, by_position);
    tf_sparse *sparse = TF_NEW(ctx, tf_sparse, 1);
    *sparse = (tf_sparse){shape.dim[0], shape.rank == 2 ? shape.dim[1] : 1,
                          tf_buffer(ctx, 8 * (shape.dim[0] + 1)),
                          tf_buffer(ctx, 4 * entries->count), tf_buffer(ctx, 8 * entries->count)};
    int64_t stored = 0;
    for (int64_t i = 0, row = 0; row < sparse->rows; sparse->start[++row] = stored) {
        for (; i < entries->count && entries->at[i].row == row; i++) {
            stored += i == 0 || by_position(&entries->at[i - 1], &entries->at[i]) != 0;
            sparse->column[stored - 1] = entries->at[i].column;
            sparse->value[stored - 1] += entries->at[i].value;
        }
    }
    tf_release(ctx, entries->at);
    return tf_source_of_sparse(ctx, request, sparse, shape);
}

tf_source *tf_source_of_sparse(tf_context *ctx, tf_request request, tf_sparse *sparse,
                               tf_shape shape) {
    tf_source *source = tf_new_source(ctx, request);
    source->shape = shape;
    source->self = sparse;
    source->sparse = shape.rank == 2 ? sparse : NULL;
    source->read = read_sparse;
    return source;
}
