#include "ir/axes.h"

#include "operators/channels/channels.h"
#include "operators/remap/matrices.h"
#include "operators/remap/remap.h"

// Tells apart the keys of the operators that are kept.
enum { REMAP = 100, SWAP, ON_VIEWS, ABSOLUTE, ON_CHANNELS, NOISE };

static const tf_operator *known(const tf_ir *ir, uint64_t key) {
    return tf_map_get(ir->operators, (const void *)(uintptr_t)(key | 1));
}

static const tf_operator *keep(tf_ir *ir, uint64_t key, const tf_operator *op) {
    tf_map_put(ir->ctx, ir->operators, (const void *)(uintptr_t)(key | 1), op);
    return op;
}

static uint64_t hash_shape(uint64_t hash, tf_shape shape) {
    return tf_hash_bytes(tf_mix(hash, (uint64_t)shape.rank), shape.dim,
                         shape.rank * (int64_t)sizeof *shape.dim);
}

static const tf_operator *remap(tf_ir *ir, tf_remapping m) {
    const tf_sparse *matrix = m.matrix;
    int64_t entries = matrix->start[matrix->rows];
    uint64_t key = hash_shape(hash_shape(tf_mix(REMAP, (uint64_t)m.axis), m.from), m.to);
    key = tf_hash_bytes(key, matrix->start, 8 * (matrix->rows + 1));
    key =
        tf_hash_bytes(tf_hash_bytes(key, matrix->column, 4 * entries), matrix->value, 8 * entries);
    tf_check_shape(ir->ctx, ir->place, m.to);
    return known(ir, key) ? known(ir, key) : keep(ir, key, tf_remap(ir->ctx, m, ir->dtype));
}

static tf_value *apply(tf_ir *ir, const tf_operator *op, tf_value *a) {
    return tf_forward(ir, op, a, a->type.partition, a->type.subset);
}

static tf_value *filled(tf_ir *ir, tf_value *fill, tf_shape shape) {
    return tf_fill(ir, fill->args[0],
                   tf_subset_type(shape, fill->type.partition, fill->type.subset));
}

static tf_sparse *identity(tf_ir *ir, int64_t size) {
    return tf_picking_matrix(ir->ctx, size, (tf_span){0, size, 1});
}

tf_value *tf_map_axis(tf_ir *ir, const char *name, tf_value *a, int axis, const tf_sparse *matrix) {
    tf_shape from = tf_whole_type(a->type).shape, to = from;
    to.dim[axis] = matrix->rows;
    return apply(ir, remap(ir, (tf_remapping){name, from, to, axis, matrix}), a);
}

static tf_value *reshape_for(tf_ir *ir, const char *name, tf_value *a, tf_shape shape) {
    tf_shape from = tf_whole_type(a->type).shape;
    if (tf_same_shape(from, shape))
        return a;
    if (a->op == TF_OP_FILL)
        return filled(ir, a, shape);
    int kept = from.dim[0] == shape.dim[0];
    return apply(ir, remap(ir, (tf_remapping){name, from, shape, kept, identity(ir, 1)}), a);
}

tf_value *tf_reshape(tf_ir *ir, tf_value *a, tf_shape shape) {
    return reshape_for(ir, "reshape", a, shape);
}

// The first axis comes last, so that a subset of the result needs only its own rows.
tf_value *tf_broadcast_to(tf_ir *ir, tf_value *a, tf_shape shape) {
    if (a->op == TF_OP_FILL)
        return filled(ir, a, shape);
    tf_shape aligned = tf_whole_type(a->type).shape;
    while (aligned.rank < shape.rank)
        aligned = tf_with_axis(aligned, 0, 1);
    a = reshape_for(ir, "broadcast", a, aligned);
    for (int axis = shape.rank - 1; axis >= 0; axis--)
        if (aligned.dim[axis] != shape.dim[axis])
            a = tf_map_axis(ir, "broadcast", a, axis,
                            tf_picking_matrix(ir->ctx, 1, (tf_span){0, shape.dim[axis], 0}));
    return a;
}

bool tf_common_shape(tf_shape a, tf_shape b, tf_shape *common) {
    if (a.rank < b.rank)
        return tf_common_shape(b, a, common);
    for (int axis = 0; axis < b.rank; axis++) {
        int64_t *size = &a.dim[axis + a.rank - b.rank];
        if (*size != b.dim[axis] && *size != 1 && b.dim[axis] != 1)
            return false;
        *size = tf_max(*size, b.dim[axis]);
    }
    *common = a;
    return true;
}

tf_value *tf_swap_axes(tf_ir *ir, tf_value *a) {
    tf_shape from = a->type.shape;
    if (from.dim[0] * from.dim[1] == 1)
        return a;
    uint64_t key = hash_shape(SWAP, from);
    if (!known(ir, key)) {
        tf_operator *op =
            tf_remap(ir->ctx,
                     (tf_remapping){"swap axes", from, tf_swapped_shape(from), 0,
                                    tf_swapping_matrix(ir->ctx, from.dim[0], from.dim[1])},
                     ir->dtype);
        op->swaps = ((tf_operator *)op->transpose)->swaps = true;
        keep(ir, hash_shape(SWAP, op->data), op->transpose);
        keep(ir, key, op);
    }
    return apply(ir, known(ir, key), a);
}

const tf_operator *tf_selection(tf_ir *ir, tf_shape shape) {
    return remap(ir, (tf_remapping){"select", shape, shape, 0, identity(ir, shape.dim[0])});
}

tf_value *tf_select_rows(tf_ir *ir, tf_value *a, const tf_partition *partition, tf_value *subset) {
    return tf_forward(ir, tf_selection(ir, a->type.shape), a, partition, subset);
}

static tf_value *swap_leaf(tf_rewriter *rewriter, tf_value *value) {
    if (tf_is_scalar(value))
        return value;
    bool descends = tf_class_of(value) == TF_CLASS_POINTWISE && value->heavy;
    return descends ? NULL : tf_swap_axes(rewriter->ir, value);
}

tf_value *tf_views_first(tf_ir *ir, tf_value *a) {
    return tf_rewrite(&(tf_rewriter){.ir = ir, .before = swap_leaf}, a);
}

bool tf_has_views_second(tf_ir *ir, tf_value *a) {
    tf_walk walk = {0};
    tf_walk_value(ir->ctx, &walk, a);
    TF_EACH (value, walk.order)
        if ((*value)->op == TF_OP_APPLY && ((const tf_operator *)(*value)->ref)->swaps &&
            (*value)->reads && tf_same_shape((*value)->type.shape, a->type.shape))
            return true;
    return false;
}

typedef struct {
    const tf_partition *partition;
    tf_value *subset;
} rows;

static tf_value *take_rows(tf_rewriter *rewriter, tf_value *value) {
    const rows *r = rewriter->user;
    tf_ir *ir = rewriter->ir;
    const tf_operator *op = value->op == TF_OP_APPLY ? value->ref : NULL;
    if (tf_is_scalar(value))
        return value;
    if (op && op->splits && (value->reads || op->is_free))
        return tf_forward(ir, op, value->args[0], r->partition, r->subset);
    if (tf_class_of(value) == TF_CLASS_POINTWISE)
        return NULL;
    if (!value->reads || tf_variable_read(value) || value->op == TF_OP_FILL)
        return tf_rows(ir, value, r->partition, r->subset);
    if (op && tf_on_views(ir, op))
        return apply(ir, tf_on_views(ir, op), tf_rewrite(rewriter, value->args[0]));
    if (value->op == TF_OP_SHIFT && !value->offset[0] && value->type.shape.rank <= 3)
        return tf_shift(ir, tf_rewrite(rewriter, value->args[0]), value->offset);
    return tf_select_rows(ir, value, r->partition, r->subset);
}

tf_value *tf_take_subset(tf_ir *ir, tf_value *a, const tf_partition *partition, tf_value *subset) {
    return tf_rewrite(&(tf_rewriter){ir, take_rows, .user = &(rows){partition, subset}}, a);
}

// Outer axes count as more slices.
tf_value *tf_random_array(tf_ir *ir, tf_shape shape, tf_noise_kind kind, uint32_t seed,
                          tf_value *input) {
    tf_shape flat = tf_inner_shape(shape);
    flat.dim[0] *= tf_elements(shape) / tf_elements(flat);
    tf_check_shape(ir->ctx, ir->place, flat);
    uint64_t key = hash_shape(tf_mix(tf_mix(NOISE, kind), seed), flat);
    const tf_operator *op = known(ir, key)
                                ? known(ir, key)
                                : keep(ir, key, tf_noise(ir->ctx, flat, kind, seed, ir->dtype));
    input = input ? tf_reshape(ir, input, flat) : tf_constant(ir, 0);
    return tf_reshape(ir, tf_forward(ir, op, input, NULL, NULL), shape);
}

const tf_operator *tf_on_views(tf_ir *ir, const tf_operator *op) {
    uint64_t key = tf_mix(ON_VIEWS, (uintptr_t)op);
    return known(ir, key) ? known(ir, key) : keep(ir, key, tf_operator_on_views(ir->ctx, op));
}

const tf_operator *tf_absolute(tf_ir *ir, const tf_operator *op) {
    uint64_t key = tf_mix(ABSOLUTE, (uintptr_t)op);
    return known(ir, key) ? known(ir, key) : keep(ir, key, tf_absolute_operator(ir->ctx, op));
}

const tf_operator *tf_on_channels(tf_ir *ir, const tf_operator *op, int64_t channels) {
    uint64_t key = tf_mix(tf_mix(ON_CHANNELS, (uintptr_t)op), (uint64_t)channels);
    return known(ir, key) ? known(ir, key) : keep(ir, key, tf_channelwise(ir->ctx, op, channels));
}
