// Makes a blur from its node.
#include "operators/blur/blur.h"
#include "operators/builder.h"

static void build_gaussian(const tf_builder *b, tf_built_operator *built) {
    tf_context *ctx = b->ctx;
    tf_shape image = b->argument;
    tf_numbers sigma = tf_numbers_of(b->attributes, "sigma");
    if (image.rank && sigma.count != 1 && sigma.count != image.rank)
        tf_refuse(ctx, tf_place_of(b->node, "sigma"),
                  "'sigma' has %lld numbers, but the image has %d axes", (long long)sigma.count,
                  image.rank);
    for (int64_t i = 0; i < sigma.count; i++)
        if (sigma.at[i] < 0 || sigma.at[i] > 1e5)
            tf_refuse(ctx, tf_place_of(b->node, "sigma"),
                      "'sigma' must be from 0 to 100000 voxels, but it is %.10g", sigma.at[i]);
    // An axis of length 1 is no direction in which to blur.
    for (int a = 0; a < image.rank; a++) {
        double width = image.dim[a] > 1 ? sigma.at[sigma.count > 1 ? a : 0] : 0;
        if (width > 0 || (a == image.rank - 1 && !built->stages.count))
            TF_PUSH(ctx, built->stages, tf_gaussian(ctx, image, a, width, b->dtype));
    }
}

static void build_blur(const tf_builder *b, tf_built_operator *built) {
    tf_context *ctx = b->ctx;
    const tf_node *kernel = tf_linked(b->node, "kernel");
    if (!kernel == !tf_setting_of(b->node, "sigma"))
        tf_refuse(ctx, b->node->place, "the blur '%s' needs either 'sigma' or 'kernel'",
                  b->node->id);
    if (b->argument.rank > 3)
        tf_refuse(ctx, b->node->place,
                  "a blur works on at most three axes, and on channels before those");
    if (!kernel) {
        build_gaussian(b, built);
        return;
    }
    const tf_array *taps = b->operand(b, kernel).array;
    if (b->argument.rank && taps->shape.rank != b->argument.rank)
        tf_refuse(ctx, tf_place_of(b->node, "kernel"),
                  "the kernel has the shape %s, but the image has %d axes",
                  tf_shape_text(ctx, taps->shape), b->argument.rank);
    if (b->argument.rank)
        TF_PUSH(ctx, built->stages, tf_convolution(ctx, b->argument, taps, b->dtype));
}

const tf_operator_type tf_blur_type = {"blur", build_blur, .takes_shape = true, .holds = "kernel"};
