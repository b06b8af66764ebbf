#include "operators/lines/lines.h"

#include <omp.h>
#include <string.h>

#include "operators/variant.h"

static void emit_line(const tf_operator *op, const tf_call *call, const tf_line *line,
                      const tf_shape *shape) {
    float narrow[TF_LINE_LENGTH];
    for (int64_t i = 0; i < line->length && op->dtype == TF_FLOAT32; i++)
        narrow[i] = (float)line->values[i];
    tf_tile tile = {.hi = {1, 1, 1},
                    .data = op->dtype == TF_FLOAT64 ? (const void *)line->values : narrow,
                    .stride = {1, 1, 1},
                    .thread = omp_get_thread_num()};
    for (int a = 0; a < shape->rank; a++) {
        int axis = tf_grid_axis(shape->rank, !call->adjoint, a);
        tile.lo[axis] = tile.lo[axis] * shape->dim[a] + line->at[a];
        tile.hi[axis] = tile.lo[axis] + (a == line->axis ? line->length : 1);
    }
    tf_emit_tile(call, &tile);
}

void tf_apply_by_lines(const tf_operator *op, const tf_call *call, tf_line_filler *fill) {
    tf_shape shape = tf_side_shape(op, !call->adjoint, call->count);
    int rank = shape.rank;
    int inner = tf_axis_at(call->layout, rank - 1);
    int64_t pieces = tf_ceil_div(shape.dim[inner], TF_LINE_LENGTH);
    int64_t lines = tf_elements(shape) / shape.dim[inner] * pieces;
#pragma omp parallel for num_threads(tf_threads_for(call, 8 * tf_elements(shape)))
    for (int64_t n = 0; n < lines; n++) {
        tf_line line;
        line.axis = inner;
        line.at[inner] = n % pieces * TF_LINE_LENGTH;
        line.length = tf_min(TF_LINE_LENGTH, shape.dim[inner] - line.at[inner]);
        int64_t rest = n / pieces;
        for (int level = rank - 2; level >= 0; level--) {
            int axis = tf_axis_at(call->layout, level);
            line.at[axis] = rest % shape.dim[axis];
            rest /= shape.dim[axis];
        }
        for (int a = 0; a < rank; a++)
            line.stride[a] = call->grid.stride[tf_grid_axis(rank, call->adjoint, a)];
        memset(line.values, 0, (size_t)line.length * sizeof(double));
        fill(op, call, &line);
        emit_line(op, call, &line, &shape);
    }
}

tf_operator *tf_line_slab(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    tf_operator *part = tf_copy_operator(ctx, op);
    part->image = tf_held_shape(op->image, slab);
    part->data = tf_held_shape(op->data, slab);
    return part;
}

static const tf_operator *cut_lines(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    return tf_line_slab(ctx, op, slab);
}

tf_operator *tf_line_operator(tf_context *ctx, tf_shape shape, tf_dtype dtype) {
    TF_ASSERT(ctx, shape.rank >= 1 && shape.rank <= 3);
    return tf_new_operator(
        ctx,
        (tf_operator){
            .image = shape, .data = shape, .dtype = dtype, .any_layout = true, .is_local = true},
        (tf_forms){.cut = cut_lines});
}
