// fourier_filter(v, axes, f -> response, beyond). Along one axis, a response that is fixed before
// the run becomes one operator. Any other is a cosine transform along each axis, a product that
// fuses with the last of them, and the way back.
#include "operators/fourier/fourier.h"

#include <math.h>

#include "ir/axes.h"
#include "ir/lower/lowering.h"

typedef struct {
    tf_filtered_axis along[3];
    int count;
    bool is_list; // so the response takes a list of frequencies
    const tf_expr *response;
} filter;

static uint64_t hash_of(tf_filtered_axis along) {
    uint64_t hash = tf_mix((uint64_t)along.axis, along.beyond);
    for (int a = 0; a < along.shape.rank; a++)
        hash = tf_mix(hash, (uint64_t)along.shape.dim[a]);
    return hash;
}

static tf_value *apply(tf_lowering *l, const tf_operator *op, tf_value *v) {
    return tf_forward(l->ir, op, v, v->type.partition, v->type.subset);
}

static tf_value *scaled(tf_lowering *l, tf_value *value, double factor) {
    return tf_binary(l->ir, TF_OP_MUL, value, tf_constant(l->ir, factor));
}

static tf_value *response_at(tf_lowering *l, const filter *f, tf_item frequencies, tf_type type) {
    tf_item item = tf_call_lambda(l, f->response, f->is_list ? frequencies : frequencies.parts[0]);
    tf_value *response = tf_fill(l->ir, tf_as_value(l, item), type);
    if (!tf_same_type(response->type, type))
        tf_reject(l, "a response is an expression of the frequency and of numbers, not %s",
                  tf_describe(l, item));
    return response;
}

static tf_value *settle_scalar(tf_rewriter *rewriter, tf_value *value) {
    tf_lowering *l = rewriter->user;
    return tf_is_scalar(value)
               ? tf_constant(l->ir, tf_static_number(l, tf_item_of(value), "a response"))
               : NULL;
}

// NULL unless the response can be worked out now.
static const tf_operator *fixed_filter(tf_lowering *l, const filter *f) {
    int64_t intervals = tf_response_intervals(f->along[0]);
    tf_type type = {.shape = {1, {intervals + 1}}};
    tf_item frequencies = tf_new_tuple(l, 1);
    frequencies.parts[0] =
        tf_item_of(scaled(l, tf_coordinate(l->ir, type, 0), 0.5 / (double)intervals));
    tf_value *response = response_at(l, f, frequencies, type);
    if (response->reads)
        return NULL;
    response = tf_rewrite(&(tf_rewriter){l->ir, settle_scalar, .user = l}, response);
    uint64_t key = tf_mix(hash_of(f->along[0]), tf_hash_value(l->ctx, response));
    const tf_operator *op = tf_recall(l, key);
    const double *samples = op ? NULL : tf_tabulate(l->ctx, response);
    for (int64_t i = 0; samples && i <= intervals && !l->lowered->guessed; i++)
        if (!isfinite(samples[i]))
            tf_reject(l, "the filter's response is %g at the frequency %g, and must be finite",
                      samples[i], (double)i / (double)(2 * intervals));
    return samples ? tf_remember(l, key, tf_fourier_filter(l->ctx, f->along[0], samples)) : op;
}

static tf_value *by_transforms(tf_lowering *l, const filter *f, tf_value *v) {
    const tf_operator *transforms[3] = {0};
    for (int a = 0; a < f->count; a++) {
        tf_filtered_axis along = f->along[a];
        along.shape = tf_whole_type(v->type).shape;
        transforms[a] = tf_recall(l, hash_of(along));
        if (!transforms[a])
            transforms[a] = tf_remember(l, hash_of(along), tf_cosine_transform(l->ctx, along));
        v = apply(l, transforms[a], v);
    }
    tf_item frequencies = tf_new_tuple(l, f->count);
    for (int a = 0; a < f->count; a++) {
        double size = (double)v->type.shape.dim[f->along[a].axis];
        tf_value *index = tf_coordinate(l->ir, v->type, f->along[a].axis);
        frequencies.parts[a] = tf_item_of(scaled(l, index, 0.5 / size));
        // This makes the two transforms each other's inverse.
        v = tf_binary(l->ir, TF_OP_MUL, v,
                      tf_pointwise(l->ir, TF_OP_WHERE, index, tf_constant(l->ir, 2 / size),
                                   tf_constant(l->ir, 1 / size)));
    }
    v = tf_binary(l->ir, TF_OP_MUL, v, response_at(l, f, frequencies, v->type));
    for (int a = f->count - 1; a >= 0; a--)
        v = tf_adjoint(l->ir, transforms[a], v);
    return v;
}

// An array of more than three axes is filtered as its grid.
static tf_shape flattened(tf_lowering *l, tf_type type) {
    tf_shape shape = tf_whole_type(type).shape;
    if (shape.rank <= 3)
        return shape;
    tf_grid grid = tf_grid_of(shape, TF_FILE_ORDER, type.partition != NULL);
    return tf_check_shape(l->ctx, l->place, (tf_shape){3, {grid.dim[0], grid.dim[1], grid.dim[2]}});
}

static void read_axes(tf_lowering *l, filter *f, tf_item axes, tf_type type, tf_beyond beyond) {
    int rank = type.shape.rank;
    f->is_list = axes.kind == TF_ITEM_TUPLE;
    if (f->is_list && (axes.count < 1 || axes.count > tf_min(rank, 3)))
        tf_reject(l, "a filter takes from one to three of an array's axes");
    tf_shape flat = flattened(l, type);
    for (f->count = 0; f->count < (f->is_list ? axes.count : 1); f->count++) {
        tf_item given = f->is_list ? axes.parts[f->count] : axes;
        int axis = (int)(tf_whole_number(l, given, "an axis", -rank, rank - 1) + rank) % rank;
        int64_t size = type.shape.dim[axis];
        if (rank > 3 && axis < rank - (type.partition ? 1 : 2))
            tf_reject(l, "an array of more than three axes is filtered only along its last%s",
                      type.partition ? "" : " two");
        axis -= rank - flat.rank;
        for (int a = 0; a < f->count; a++)
            if (f->along[a].axis == axis)
                tf_reject(l, "the filter is given the axis %d twice", axis);
        if (type.partition && axis <= type.partition->views_second)
            tf_reject(l, "one subset's views cannot be filtered along the first axis");
        if (size > TF_LONGEST_FILTERED_AXIS)
            tf_reject(l, "a filtered axis has at most %d elements, but this has %lld",
                      TF_LONGEST_FILTERED_AXIS, (long long)size);
        f->along[f->count] = (tf_filtered_axis){flat, axis, beyond, l->program->dtype};
    }
}

static tf_value *filter_leaf(tf_lowering *l, tf_value *v, const void *user) {
    const filter *f = user;
    const tf_operator *op = f->count == 1 ? fixed_filter(l, f) : NULL;
    tf_shape shape = tf_whole_type(v->type).shape;
    v = tf_reshape(l->ir, v, f->along[0].shape);
    return tf_reshape(l->ir, op ? apply(l, op, v) : by_transforms(l, f, v), shape);
}

tf_item tf_call_fourier_filter(tf_lowering *l, const tf_invocation *call) {
    tf_expr *const *args = call->expr->args.at + 1;
    tf_item v = tf_evaluate(l, args[0]);
    tf_type type = tf_image_type(l, v);
    const char *beyond = call->count > 3 ? tf_evaluate(l, args[3]).text : "mirror";
    if (!tf_same(beyond, "mirror") && !tf_same(beyond, "zero"))
        tf_reject(l, "what lies beyond the ends of a filtered axis is \"mirror\" or \"zero\"");
    filter f = {.response = args[2]};
    read_axes(l, &f, tf_evaluate(l, args[1]), type,
              tf_same(beyond, "zero") ? TF_BEYOND_ZERO : TF_BEYOND_MIRROR);
    l->couplings++;
    return tf_each_leaf(l, tf_broadcast(l, v, tf_zeros(l, type)), filter_leaf, &f);
}
