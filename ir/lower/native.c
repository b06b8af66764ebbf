// Applies the operators that are written in C: to all views or to one subset, and to each channel.
#include "ir/axes.h"
#include "ir/lower/lowering.h"

const tf_operator *tf_fixed_operator(tf_lowering *l, const tf_instance *op) {
    if (!op || !op->definition->native)
        return NULL;
    tf_operators stages = l->host->operators(l->host, op->node, NULL);
    return stages.count ? stages.at[0] : NULL;
}

// How many channels an array has if it is several of one side of the operator, and otherwise 0.
static int64_t channels_in(const tf_operator *op, tf_shape side, tf_shape shape) {
    bool may_repeat =
        !op->calls_back && !op->has_times && op->image.rank >= 2 && op->data.rank >= 2;
    return may_repeat && shape.rank == side.rank + 1 &&
                   tf_same_shape(tf_without_first_axis(shape), side)
               ? shape.dim[0]
               : 0;
}

// Only an image that is known to have channels lends them, and not just any array of that shape.
static int64_t usual_channels(tf_lowering *l, const tf_operator *op) {
    tf_type at_hand = l->solving && l->solving->image.shape.rank ? l->solving->image : l->like;
    if (tf_same_shape(at_hand.shape, op->image))
        return 0;
    return channels_in(op, op->image, at_hand.shape) && tf_channels_of(l, at_hand)
               ? at_hand.shape.dim[0]
               : op->data_channels;
}

static tf_shape with_channels(tf_shape shape, int64_t channels) {
    return channels ? tf_with_axis(shape, 0, channels) : shape;
}

tf_type tf_usual_image(tf_lowering *l, const tf_operator *op) {
    return (tf_type){.shape = with_channels(op->image, usual_channels(l, op))};
}

tf_operators tf_stages_for(tf_lowering *l, const tf_instance *op, tf_type image) {
    if (tf_fixed_operator(l, op))
        return l->host->operators(l->host, op->node, NULL);
    tf_shape shape = tf_whole_type(image).shape;
    if (!image.partition && tf_channels_of(l, image))
        shape = tf_without_first_axis(shape);
    return l->host->operators(l->host, op->node, &shape);
}

tf_value *tf_apply_stage(tf_ir *ir, const tf_operator *stage, tf_value *x) {
    int64_t channels = channels_in(stage, stage->image, x->type.shape);
    x = tf_forward(ir, channels ? tf_on_channels(ir, stage, channels) : stage, x, NULL, NULL);
    return channels || stage->has_times ? tf_swap_axes(ir, x) : x;
}

tf_value *tf_adjoint_stage(tf_ir *ir, const tf_operator *stage, tf_value *y) {
    int64_t channels = channels_in(stage, stage->data, tf_declared_shape(y->type));
    if (!channels && !stage->has_times)
        return tf_adjoint(ir, stage, y);
    return tf_adjoint(ir, channels ? tf_on_channels(ir, stage, channels) : stage,
                      y->type.partition ? y : tf_views_first(ir, y));
}

static tf_value *fit(tf_lowering *l, const tf_application *a, tf_value *argument, tf_type type,
                     const char *side) {
    argument = tf_as_rows_of(l, tf_fill(l->ir, argument, type), type.subset);
    if (!tf_same_type(argument->type, type))
        tf_reject(l, "the %s of the operator '%s' is %s, but it is given %s", side, a->op->node->id,
                  tf_describe(l, tf_zeros(l, type)), tf_describe(l, tf_item_of(argument)));
    l->couplings++;
    return argument;
}

// For an operator that takes its shape from its argument, such as a blur across the detector.
static tf_value *within_views(tf_lowering *l, const tf_instance *op, tf_value *rows, bool adjoint) {
    tf_operators stages = tf_stages_for(l, op, rows->type);
    for (int s = 0; s < stages.count; s++) {
        const tf_operator *stage =
            tf_on_views(l->ir, stages.at[adjoint ? stages.count - 1 - s : s]);
        if (!stage || rows->type.partition->views_second)
            tf_reject(l, "the operator '%s' cannot take one subset, since %s", op->node->id,
                      stage ? "that has channels" : "it mixes the views");
        rows = tf_forward(l->ir, adjoint ? stage->transpose : stage, rows, rows->type.partition,
                          rows->type.subset);
    }
    l->couplings++;
    return rows;
}

static tf_value *apply_leaf(tf_lowering *l, tf_value *x, const void *user) {
    const tf_application *a = user;
    const tf_operator *fixed = tf_fixed_operator(l, a->op);
    x = tf_fill(l->ir, x, fixed ? tf_usual_image(l, fixed) : tf_image_type(l, tf_item_of(x)));
    if (!fixed && x->type.partition)
        return within_views(l, a->op, x, false);
    tf_operators stages = tf_stages_for(l, a->op, x->type);
    const tf_operator *first = stages.at[0];
    int64_t channels = channels_in(first, first->image, x->type.shape);
    if (first->has_times && x->type.shape.rank > first->image.rank)
        tf_reject(l, "'%s' has times of flight, and so takes no image with channels",
                  a->op->node->id);
    x = fit(l, a, x, (tf_type){.shape = with_channels(first->image, channels)}, "image");
    if (a->partition && a->partition->views_second != (channels || first->has_times))
        tf_reject(l, "a subset of '%s' takes an image %s channels, like the solver's",
                  a->op->node->id, channels ? "without" : "with");
    if (a->partition)
        return tf_forward(l->ir, channels ? tf_on_channels(l->ir, first, channels) : first, x,
                          a->partition, a->subset);
    TF_EACH (stage, stages)
        x = tf_apply_stage(l->ir, *stage, x);
    return x;
}

static tf_value *adjoint_leaf(tf_lowering *l, tf_value *y, const void *user) {
    const tf_application *a = user;
    const tf_operator *fixed = tf_fixed_operator(l, a->op);
    y = fixed ? y : tf_fill(l->ir, y, tf_image_type(l, tf_item_of(y)));
    if (!fixed && y->type.partition)
        return within_views(l, a->op, y, true);
    tf_operators stages = tf_stages_for(l, a->op, y->type);
    const tf_operator *last = stages.at[stages.count - 1];
    int64_t channels = tf_is_scalar(y) || a->partition
                           ? usual_channels(l, last)
                           : channels_in(last, last->data, y->type.shape);
    tf_shape data = with_channels(last->data, channels);
    bool is_swapped = a->partition ? channels > 0 : last->has_times;
    tf_type type =
        tf_subset_type(is_swapped ? tf_swapped_shape(data) : data, a->partition, a->subset);
    // One sinogram stands for every time of flight.
    if (last->has_times && y->type.shape.rank == data.rank - 1)
        y = tf_align(l, y, &(tf_value *){tf_zeros(l, type).value}, 1);
    y = fit(l, a, y, type, "data");
    for (int s = stages.count - 1; s >= 0; s--)
        y = tf_adjoint_stage(l->ir, stages.at[s], y);
    return y;
}

tf_item tf_apply_native(tf_lowering *l, tf_application a, tf_item x) {
    const tf_operator *fixed = tf_fixed_operator(l, a.op);
    return tf_each_leaf(l, tf_literal_as(l, x, fixed ? (tf_type){.shape = fixed->image} : l->like),
                        apply_leaf, &a);
}

tf_item tf_adjoint_native(tf_lowering *l, tf_application a, tf_item y) {
    const tf_operator *fixed = tf_fixed_operator(l, a.op);
    if (fixed)
        y = tf_literal_as(l, y, tf_subset_type(fixed->data, a.partition, a.subset));
    return tf_each_leaf(l, y, adjoint_leaf, &a);
}
