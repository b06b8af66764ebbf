#include "operators/lines.h"

#include <omp.h>
#include <string.h>

#include "operators/variant.h"

static void emit_line(const tf_operator *op, const tf_call *call, const tf_line *line, int rank) {
    float narrow[TF_LINE_LENGTH];
    for (int64_t i = 0; i < line->length && op->dtype == TF_FLOAT32; i++)
        narrow[i] = (float)line->values[i];
    tf_tile tile = {.hi = {1, 1, 1},
                    .data = op->dtype == TF_FLOAT64 ? (const void *)line->values : narrow,
                    .stride = {1, 1, 1},
                    .thread = omp_get_thread_num()};
    for (int a = 0; a < rank; a++) {
        int axis = tf_grid_axis(rank, !call->adjoint, a);
        tile.lo[axis] = line->at[a];
        tile.hi[axis] = line->at[a] + (a == line->axis ? line->length : 1);
    }
    tf_emit_tile(call, &tile);
}

void tf_apply_by_lines(const tf_operator *op, const tf_call *call, tf_line_filler *fill) {
    tf_shape shape = tf_side_shape(op, !call->adjoint, call->count);
    int rank = shape.rank;
    const int *order = tf_memory_order(call->layout);
    int inner = order[rank - 1];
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
            line.at[order[level]] = rest % shape.dim[order[level]];
            rest /= shape.dim[order[level]];
        }
        for (int a = 0; a < rank; a++)
            line.stride[a] = call->grid.stride[tf_grid_axis(rank, call->adjoint, a)];
        memset(line.values, 0, (size_t)line.length * sizeof(double));
        fill(op, call, &line);
        emit_line(op, call, &line, rank);
    }
}

tf_operator *tf_line_slab(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    tf_operator *part = TF_NEW(ctx, tf_operator, 1);
    *part = *op;
    part->image = tf_held_shape(op->image, slab);
    part->data = tf_held_shape(op->data, slab);
    return part;
}

static const tf_operator *cut_lines(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    return op->splits && slab.axis == 0 ? NULL : tf_line_slab(ctx, op, slab);
}

tf_operator *tf_line_operator(tf_context *ctx, tf_shape shape, tf_dtype dtype) {
    TF_ASSERT(ctx, shape.rank >= 1 && shape.rank <= 3);
    tf_operator *op = TF_NEW(ctx, tf_operator, 1);
    *op = (tf_operator){
        .image = shape, .data = shape, .dtype = dtype, .any_layout = true, .cut = cut_lines};
    return op;
}

// For the adjoint, scratch holds each row's place in the subset, plus one.
static void fill_selection(const tf_operator *op, const tf_call *call, tf_line *line) {
    const int32_t *place = call->scratch;
    int64_t offset = 0;
    for (int a = 1; a < op->image.rank; a++)
        offset += line->at[a] * line->stride[a];
    for (int64_t i = 0; i < line->length; i++) {
        int64_t row = line->at[0] + (line->axis == 0 ? i : 0);
        row = call->adjoint ? place[row] - 1 : tf_view_index(call, row);
        int64_t along = line->axis == 0 ? 0 : i * line->stride[line->axis];
        if (row >= 0)
            line->values[i] =
                tf_get(call->input, op->dtype, row * line->stride[0] + offset + along);
    }
}

static void apply_selection(const tf_operator *op, const tf_call *call) {
    int32_t *place = call->scratch;
    for (int64_t i = 0; i < call->count; i++)
        place[tf_view_index(call, i)] = (int32_t)i + 1;
    tf_apply_by_lines(op, call, fill_selection);
    for (int64_t i = 0; i < call->count; i++)
        place[tf_view_index(call, i)] = 0;
}

static int64_t selection_scratch(const tf_operator *op, const tf_call *call) {
    (void)call;
    return op->image.dim[0] * (int64_t)sizeof(int32_t);
}

static const void *make_places(const tf_operator *op, const tf_partition *partition, void *room) {
    for (int32_t place = 0; place < op->image.dim[0]; place++)
        ((int32_t *)room)[partition ? partition->row[place] : place] = place;
    return room;
}

static tf_gather gather_selection(const tf_operator *op, bool adjoint) {
    return (tf_gather){TF_LINES_FILE, adjoint ? "select_back" : "select_forward",
                       .tables = {{adjoint ? selection_scratch(op, NULL) : 0, make_places, true}}};
}

tf_operator *tf_selection(tf_context *ctx, tf_shape shape, tf_dtype dtype) {
    tf_operator *op = tf_line_operator(ctx, shape, dtype);
    op->name = "select";
    op->splits = op->nonnegative = op->is_free = true;
    op->apply = apply_selection;
    op->gather = gather_selection;
    op->scratch_bytes = selection_scratch;
    return op;
}
