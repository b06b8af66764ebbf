#include "operators/selection/selection.h"

#include "operators/lines/lines.h"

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
    return (tf_gather){"operators/selection/selection.cuh",
                       adjoint ? "select_back" : "select_forward",
                       .tables = {{adjoint ? selection_scratch(op, NULL) : 0, make_places, true}}};
}

tf_operator *tf_selection(tf_context *ctx, tf_shape shape, tf_dtype dtype) {
    tf_operator *op = tf_line_operator(ctx, shape, dtype);
    op->name = "select";
    op->splits = op->nonnegative = op->is_free = true;
    op->forms->apply = apply_selection;
    op->forms->gather = gather_selection;
    op->forms->scratch_bytes = selection_scratch;
    return op;
}
