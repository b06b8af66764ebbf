// The built-in functions that work along an axis, or change an array's axes.
#include "ir/axes.h"
#include "ir/lower/lowering.h"
#include "operators/remap/matrices.h"
#include "operators/slice/slice.h"

int64_t tf_channels_of(tf_lowering *l, tf_type type) {
    tf_shape shape = tf_declared_shape(type);
    bool has_channels =
        shape.rank > 3 ||
        (type.partition ? type.partition->views_second
                        : shape.rank == 3 && l->host->has_channels(l->host, l->node, shape));
    return has_channels ? shape.dim[0] : 0;
}

int tf_axis_of(tf_lowering *l, tf_item given, tf_type type) {
    int rank = type.shape.rank,
        axis = (int)(tf_whole_number(l, given, "an axis", -rank, rank - 1) + rank) % rank;
    if (type.partition && axis <= type.partition->views_second)
        tf_reject(l, "this cannot work along the axis %d of one subset, since that counts its %s",
                  axis, axis < type.partition->views_second ? "channels" : "views");
    return axis;
}

static tf_value *array_of(tf_lowering *l, tf_value *leaf) {
    return tf_fill(l->ir, leaf, tf_image_type(l, tf_item_of(leaf)));
}

// The shape in which the array would be held, if it had this one.
static tf_shape held_as(tf_lowering *l, tf_type type, tf_shape shape, const char *name) {
    const tf_partition *partition = type.partition;
    tf_shape own = tf_declared_shape(type);
    for (int a = 0; partition && a <= partition->views_second; a++)
        if (a >= shape.rank || shape.dim[a] != own.dim[a])
            tf_reject(l, "'%s' must keep the views of one subset as they are, and its channels",
                      name);
    return partition && partition->views_second ? tf_swapped_shape(shape) : shape;
}

tf_shape tf_shape_given(tf_lowering *l, tf_item given) {
    bool is_sizes = given.kind == TF_ITEM_TUPLE && given.count &&
                    given.parts[0].kind == TF_ITEM_VALUE && tf_is_scalar(given.parts[0].value);
    if (!is_sizes)
        return tf_declared_shape(tf_image_type(l, given));
    if (given.count > TF_MAX_RANK)
        tf_reject(l, "an array has at most %d axes", TF_MAX_RANK);
    tf_shape shape = {.rank = (int)given.count};
    for (int a = 0; a < shape.rank; a++)
        shape.dim[a] = tf_whole_number(l, given.parts[a], "a size", 1, (double)TF_MAX_EXTENT);
    return tf_check_shape(l->ctx, l->place, shape);
}

static tf_value *sum_leaf(tf_lowering *l, tf_value *leaf, const void *user) {
    const tf_item *axes = user;
    leaf = array_of(l, leaf);
    tf_shape shape = tf_whole_type(leaf->type).shape, kept = {0};
    bool summed[TF_MAX_RANK] = {false};
    for (int64_t p = 0; p < (axes->kind == TF_ITEM_TUPLE ? axes->count : 1); p++) {
        int axis = tf_axis_of(l, axes->kind == TF_ITEM_TUPLE ? axes->parts[p] : *axes, leaf->type);
        if (summed[axis])
            tf_reject(l, "'sum' is given the axis %d twice", axis);
        summed[axis] = true;
    }
    for (int a = 0; a < shape.rank; a++)
        if (!summed[a])
            kept.dim[kept.rank++] = shape.dim[a];
    if (!kept.rank)
        return tf_reduce(l->ir, TF_OP_SUM, leaf, NULL);
    for (int a = 0; a < shape.rank; a++)
        if (summed[a] && shape.dim[a] > 1)
            leaf = tf_map_axis(
                l->ir, "sum", leaf, a,
                tf_transposed_matrix(l->ctx,
                                     tf_picking_matrix(l->ctx, 1, (tf_span){0, shape.dim[a], 0})));
    return tf_reshape(l->ir, leaf, kept);
}

tf_item tf_sum_along(tf_lowering *l, tf_item item, tf_item axes) {
    return tf_each_leaf(l, item, sum_leaf, &axes);
}

static tf_item call_broadcast(tf_lowering *l, const tf_invocation *call) {
    tf_item like = call->args[1];
    tf_type type = like.kind == TF_ITEM_VALUE ? tf_image_type(l, like)
                                              : (tf_type){.shape = tf_shape_given(l, like)};
    bool is_strict = l->is_strict;
    l->is_strict = false;
    tf_item result = tf_combine2(l, TF_OP_ADD, call->args[0], tf_zeros(l, type));
    l->is_strict = is_strict;
    if (!tf_same_shape(tf_image_type(l, result).shape, type.shape))
        tf_reject(l, "%s cannot be broadcast to the shape %s", tf_describe(l, call->args[0]),
                  tf_shape_text(l->ctx, tf_declared_shape(type)));
    return result;
}

static tf_value *reshape_leaf(tf_lowering *l, tf_value *leaf, const void *user) {
    tf_shape shape = *(const tf_shape *)user;
    leaf = tf_fill(l->ir, leaf, (tf_type){.shape = shape});
    if (tf_elements(tf_declared_shape(leaf->type)) != tf_elements(shape))
        tf_reject(l, "%s cannot be reshaped to %s, which has another number of elements",
                  tf_describe(l, tf_item_of(leaf)), tf_shape_text(l->ctx, shape));
    return tf_reshape(l->ir, leaf, held_as(l, leaf->type, shape, "reshape"));
}

static tf_value *resample_leaf(tf_lowering *l, tf_value *leaf, const void *user) {
    const tf_shape *sizes = user;
    leaf = tf_fill(l->ir, leaf, (tf_type){.shape = *sizes});
    tf_shape from = tf_whole_type(leaf->type).shape, to = tf_declared_shape(leaf->type);
    if (sizes->rank > from.rank)
        tf_reject(l, "%s cannot be resampled to %s, which has more axes",
                  tf_describe(l, tf_item_of(leaf)), tf_shape_text(l->ctx, *sizes));
    memcpy(to.dim + to.rank - sizes->rank, sizes->dim, (size_t)sizes->rank * sizeof *to.dim);
    to = held_as(l, leaf->type, to, "resample");
    for (int a = from.rank - 1; a >= 0; a--)
        if (from.dim[a] != to.dim[a])
            leaf = tf_map_axis(l->ir, "resample", leaf, a,
                               tf_resampling_matrix(l->ctx, from.dim[a], to.dim[a]));
    return leaf;
}

static tf_item call_reshaping(tf_lowering *l, const tf_invocation *call) {
    tf_shape shape = tf_shape_given(l, call->args[1]);
    l->couplings++;
    return tf_each_leaf(l, call->args[0],
                        tf_same(call->name, "reshape") ? reshape_leaf : resample_leaf, &shape);
}

static tf_item along_axis(tf_lowering *l, tf_item given, int axis, int rank) {
    if (given.kind == TF_ITEM_TUPLE && given.count != rank)
        tf_reject(l, "'slice' needs a number for each of the %d axes, but has %lld", rank,
                  (long long)given.count);
    return given.kind == TF_ITEM_TUPLE ? given.parts[axis] : given;
}

// One operator takes all the axes at once, and can take a band from slabs.
static tf_value *slice_whole(tf_lowering *l, tf_value *v, const tf_span *spans) {
    tf_shape shape = v->type.shape;
    uint64_t key = tf_hash_bytes(tf_hash_bytes(0, spans, 3 * sizeof *spans), shape.dim,
                                 shape.rank * (int64_t)sizeof *shape.dim);
    const tf_operator *op = tf_recall(l, key);
    op = op ? op : tf_remember(l, key, tf_slice(l->ctx, shape, spans, l->program->dtype));
    return tf_forward(l->ir, op, v, NULL, NULL);
}

static tf_value *slice_leaf(tf_lowering *l, tf_value *v, const void *user) {
    const tf_item *args = user;
    tf_shape shape = tf_declared_shape(v->type), sliced = shape;
    tf_span spans[TF_MAX_RANK] = {0};
    for (int a = 0; a < shape.rank; a++) {
        double size = (double)shape.dim[a];
        int64_t first =
            tf_whole_number(l, along_axis(l, args[1], a, shape.rank), "a start", 0, size - 1);
        int64_t stop = tf_whole_number(l, along_axis(l, args[2], a, shape.rank), "a stop",
                                       (double)first + 1, size);
        int64_t step = tf_whole_number(l, along_axis(l, args[3], a, shape.rank), "a step", 1,
                                       (double)TF_MAX_EXTENT);
        spans[a] = (tf_span){first, tf_ceil_div(stop - first, step), step};
        sliced.dim[a] = spans[a].count;
    }
    held_as(l, v->type, sliced, "slice");
    l->couplings += shape.rank > 0;
    if (shape.rank <= 3 && !v->type.partition && !l->trace)
        return tf_same_shape(sliced, shape) ? v : slice_whole(l, v, spans);
    for (int a = 0; a < shape.rank; a++)
        if (sliced.dim[a] != shape.dim[a])
            v = tf_map_axis(l->ir, "slice", v, a,
                            tf_picking_matrix(l->ctx, shape.dim[a], spans[a]));
    return v;
}

static tf_item call_slice(tf_lowering *l, const tf_invocation *call) {
    return tf_each_leaf(l, call->args[0], slice_leaf, call->args);
}

static tf_value *shift_leaf(tf_lowering *l, tf_value *v, const void *user) {
    const tf_item *args = user;
    v = array_of(l, v);
    int axis = tf_axis_of(l, args[1], v->type), outer = tf_outer_rank(v->type.shape),
        offset[3] = {0};
    int64_t by = tf_whole_number(l, args[2], "an offset", -1e6, 1e6),
            size = v->type.shape.dim[axis];
    if (axis < outer || (outer && v->type.partition))
        return tf_map_axis(l->ir, "shift_along", v, axis,
                           tf_picking_matrix(l->ctx, size, (tf_span){by, size, 1}));
    offset[axis - outer] = (int)by;
    return tf_shift(l->ir, v, offset);
}

static tf_value *wavelet_leaf(tf_lowering *l, tf_value *v, const void *user) {
    const tf_item *args = user;
    v = array_of(l, v);
    int axis = tf_axis_of(l, args[1], v->type);
    int moments =
        (int)tf_whole_number(l, args[2], "a wavelet's count of moments", 1, TF_MOST_MOMENTS);
    int64_t size = v->type.shape.dim[axis];
    return size > 1
               ? tf_map_axis(l->ir, "wavelet", v, axis, tf_wavelet_matrix(l->ctx, size, moments))
               : v;
}

static tf_item call_along(tf_lowering *l, const tf_invocation *call) {
    l->couplings++;
    return tf_each_leaf(l, call->args[0],
                        tf_same(call->name, "shift_along") ? shift_leaf : wavelet_leaf, call->args);
}

static tf_item call_channels(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(l, (double)tf_channels_of(l, tf_image_type(l, call->args[0])));
}

const tf_builtin tf_axis_builtins[] = {
    {"broadcast", 2, 2, call_broadcast, false}, {"reshape", 2, 2, call_reshaping, false},
    {"resample", 2, 2, call_reshaping, false},  {"slice", 4, 4, call_slice, false},
    {"shift_along", 3, 3, call_along, false},   {"wavelet_along", 3, 3, call_along, false},
    {"channels", 1, 1, call_channels, false},   {0},
};
