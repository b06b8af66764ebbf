#include "operators/slice/slice.h"
#include "operators/lines/lines.h"

typedef struct {
    int64_t first[3], step[3];
} spacing;

static void fill_slice(const tf_operator *op, const tf_call *call, tf_line *line) {
    const spacing *s = op->self;
    for (int64_t i = 0; i < line->length; i++) {
        int64_t offset = 0;
        bool is_kept = true;
        for (int a = 0; a < op->image.rank; a++) {
            int64_t at = line->at[a] + (a == line->axis ? i : 0), past = at - s->first[a];
            if (call->adjoint)
                is_kept &=
                    past >= 0 && past % s->step[a] == 0 && past / s->step[a] < op->data.dim[a];
            offset += line->stride[a] *
                      (call->adjoint ? past / s->step[a] : s->first[a] + at * s->step[a]);
        }
        if (is_kept)
            line->values[i] = tf_get(call->input, op->dtype, offset);
    }
}

static void apply_slice(const tf_operator *op, const tf_call *call) {
    tf_apply_by_lines(op, call, fill_slice);
}

// For z, y and x in turn: the first index, the step and the count.
static const void *make_spans(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const spacing *s = op->self;
    int32_t(*spans)[3] = room;
    for (int axis = 0, a = op->image.rank - 3; axis < 3; axis++, a++) {
        spans[axis][0] = a < 0 ? 0 : (int32_t)s->first[a];
        spans[axis][1] = a < 0 ? 1 : (int32_t)s->step[a];
        spans[axis][2] = a < 0 ? 1 : (int32_t)op->data.dim[a];
    }
    return room;
}

static tf_gather gather_slice(const tf_operator *op, bool adjoint) {
    (void)op;
    return (tf_gather){"operators/slice/slice.cuh", adjoint ? "slice_back" : "slice_forward",
                       .terms = 1, .cost = 100,
                       .tables = {{sizeof(int32_t[3][3]), make_spans, false}}};
}

// A slab that holds all of a band gives all of the result.
static const tf_operator *cut_slice(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    if (op->image.dim[slab.axis] == op->data.dim[slab.axis])
        return tf_line_slab(ctx, op, slab);
    if (!op->band.count || slab.axis != op->band.axis || slab.first > op->band.first ||
        slab.first + slab.count < op->band.first + op->band.count)
        return NULL;
    tf_operator *part = tf_copy_operator(ctx, op);
    spacing *s = TF_NEW(ctx, spacing, 1);
    *s = *(const spacing *)op->self;
    s->first[slab.axis] -= slab.first;
    part->self = s;
    part->image.dim[slab.axis] = slab.count;
    return part;
}

tf_operator *tf_slice(tf_context *ctx, tf_shape shape, const tf_span *spans, tf_dtype dtype) {
    tf_operator *op = tf_line_operator(ctx, shape, dtype);
    spacing *s = TF_NEW(ctx, spacing, 1);
    for (int a = 0; a < shape.rank; a++) {
        s->first[a] = spans[a].first;
        s->step[a] = spans[a].step;
        op->data.dim[a] = spans[a].count;
    }
    for (int a = 0; a < 2 && shape.rank == 3; a++)
        if (spans[a].step == 1 && spans[a].count < shape.dim[a] &&
            spans[1 - a].count == shape.dim[1 - a] && spans[2].count == shape.dim[2])
            op->band = (tf_slab){a, spans[a].first, .count = spans[a].count};
    op->name = "slice";
    op->nonnegative = op->is_free = true;
    op->forms->apply = apply_slice;
    op->forms->gather = gather_slice;
    op->forms->cut = cut_slice;
    op->self = s;
    return op;
}
