#include "operators/matrix/matrix.h"

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    return call->threads * tf_round_up(op->image.dim[0], 16) * tf_element_size(op->dtype);
}

static double row_norm(const tf_operator *op, int64_t row) {
    const tf_matrix *matrix = op->self;
    int64_t columns = op->image.dim[0];
    int64_t first = matrix->sparse ? matrix->sparse->start[row] : row * columns;
    int64_t last = matrix->sparse ? matrix->sparse->start[row + 1] : first + columns;
    double sum = 0;
    for (int64_t i = first; i < last; i++) {
        double entry =
            matrix->sparse ? matrix->sparse->value[i] : tf_get(matrix->dense->data, op->dtype, i);
        sum += entry * entry;
    }
    return sum;
}

static void prefetch_row(const tf_operator *op, int64_t row, int calls_ahead) {
    const tf_matrix *matrix = op->self;
    const tf_sparse *sparse = matrix->sparse;
    if (!sparse) {
        __builtin_prefetch(tf_offset(matrix->dense->data, op->dtype, row * op->image.dim[0]));
    } else if (calls_ahead > 1) {
        __builtin_prefetch(&sparse->start[row]);
        __builtin_prefetch(&sparse->start[row + 1]);
    } else {
        int64_t first = sparse->start[row], last = tf_min(sparse->start[row + 1], first + 32);
        for (int64_t i = first; i < last + 7; i += 8) {
            __builtin_prefetch(&sparse->column[tf_min(i, last)]);
            __builtin_prefetch(&sparse->value[tf_min(i, last)]);
        }
    }
}

static tf_operator *absolute(tf_context *ctx, const tf_operator *op) {
    tf_matrix matrix = *(const tf_matrix *)op->self;
    matrix.is_absolute = true;
    tf_operator *made = tf_matrix_operator(
        ctx, matrix, (tf_shape){2, {op->data.dim[0], op->image.dim[0]}}, op->dtype);
    made->name = op->name;
    made->owner = op->owner;
    return made;
}

tf_operator *tf_matrix_operator(tf_context *ctx, tf_matrix matrix, tf_shape shape, tf_dtype dtype) {
    tf_matrix *self = TF_NEW(ctx, tf_matrix, 1);
    *self = matrix;
    return tf_new_operator(ctx,
                           (tf_operator){.image = {1, {shape.dim[1]}},
                                         .data = {1, {shape.dim[0]}},
                                         .dtype = dtype,
                                         .splits = true,
                                         .self = self},
                           (tf_forms){.apply = TF_PICK_VARIANT(tf_matrix_apply, dtype),
                                      .gather = tf_matrix_gather,
                                      .scratch_bytes = scratch_bytes,
                                      .absolute = absolute,
                                      .row_norm = row_norm,
                                      .prefetch_row = prefetch_row});
}
