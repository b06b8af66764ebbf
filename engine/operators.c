// Builds the hand-written operators from their nodes.
#include "engine/session.h"
#include "operators/lines.h"
#include "operators/matrix.h"

static void build_matrix(tf_session *session, const tf_node *node, tf_built_operator *built) {
    tf_entry_state *data = tf_declare(session, tf_linked(node, "data"));
    const tf_array *array = &data->products.at[0]->array;
    if (array->shape.rank != 2)
        tf_refuse(&session->ctx, tf_place_of(node, "data"),
                  "a matrix has two axes, but '%s' has the shape %s", data->node->id,
                  tf_shape_text(&session->ctx, array->shape));
    tf_matrix matrix = {data->sparse ? NULL : array, data->sparse};
    TF_PUSH(&session->ctx, built->stages,
            tf_matrix_operator(&session->ctx, matrix, array->shape, session->graph->dtype));
}

static void build_gaussian(tf_session *session, const tf_node *node, tf_built_operator *built) {
    tf_context *ctx = &session->ctx;
    tf_shape image = built->image;
    tf_numbers sigma = tf_numbers_of(session, node, "sigma", false, 0);
    if (image.rank && sigma.count != 1 && sigma.count != image.rank)
        tf_refuse(ctx, tf_place_of(node, "sigma"),
                  "'sigma' has %lld numbers, but the image has %d axes", (long long)sigma.count,
                  image.rank);
    for (int64_t i = 0; i < sigma.count; i++)
        if (sigma.at[i] < 0 || sigma.at[i] > 1e5)
            tf_refuse(ctx, tf_place_of(node, "sigma"),
                      "'sigma' must be from 0 to 100000 voxels, but it is %.10g", sigma.at[i]);
    // An axis of length 1 is no direction in which to blur.
    for (int a = 0; a < image.rank; a++)
        if (image.dim[a] > 1 || (a == image.rank - 1 && !built->stages.count))
            TF_PUSH(ctx, built->stages,
                    tf_gaussian(ctx, image, a,
                                image.dim[a] > 1 ? sigma.at[sigma.count > 1 ? a : 0] : 0,
                                session->graph->dtype));
}

static void build_blur(tf_session *session, const tf_node *node, tf_built_operator *built) {
    tf_context *ctx = &session->ctx;
    const tf_node *kernel = tf_linked(node, "kernel");
    if (!kernel == !tf_setting_of(node, "sigma"))
        tf_refuse(ctx, node->place, "the blur '%s' needs either 'sigma' or 'kernel'", node->id);
    if (built->image.rank > 3)
        tf_refuse(ctx, node->place, "a blur works on at most three axes");
    if (!kernel) {
        build_gaussian(session, node, built);
        return;
    }
    const tf_array *taps = &tf_declare(session, kernel)->products.at[0]->array;
    if (built->image.rank && taps->shape.rank != built->image.rank)
        tf_refuse(ctx, tf_place_of(node, "kernel"),
                  "the kernel has the shape %s, but the image has %d axes",
                  tf_shape_text(ctx, taps->shape), built->image.rank);
    if (built->image.rank)
        TF_PUSH(ctx, built->stages, tf_convolution(ctx, built->image, taps, session->graph->dtype));
}

static const struct builder {
    const char *type;
    void (*build)(tf_session *session, const tf_node *node, tf_built_operator *built);
    bool takes_shape;  // from its argument
    const char *holds; // the attribute that names an array which it reads
} builders[] = {
    {"parallel-beam", tf_build_ct, false, NULL}, {"cone-beam", tf_build_ct, false, NULL},
    {"pet", tf_build_pet, false, NULL},          {"matrix", build_matrix, false, "data"},
    {"blur", build_blur, true, "kernel"},        {"external", tf_build_external, false, NULL},
};

static const struct builder *builder_of(const tf_node *node) {
    const struct builder *builder = builders;
    while (!tf_same(builder->type, node->definition->type))
        builder++;
    return builder;
}

tf_built_operator *tf_build_operator(tf_session *session, const tf_node *node,
                                     const tf_shape *image) {
    tf_entry_state *state = tf_state_of(session, node);
    tf_shape shape = image && builder_of(node)->takes_shape ? *image : (tf_shape){0};
    if (state->provisional && session->phase == TF_RUNNING) {
        state->provisional = false;
        state->operators.count = 0;
    }
    TF_EACH (known, state->operators)
        if (tf_same_shape((*known)->image, shape))
            return *known;
    tf_built_operator *built = TF_NEW(&session->ctx, tf_built_operator, 1);
    built->image = shape;
    builder_of(node)->build(session, node, built);
    TF_EACH (stage, built->stages) {
        ((tf_operator *)*stage)->name = node->id;
        ((tf_operator *)*stage)->owner = node;
    }
    TF_PUSH(&session->ctx, state->operators, built);
    return built;
}

void tf_prepare_operator(tf_session *session, const tf_node *node) {
    const tf_node *held = builder_of(node)->holds ? tf_linked(node, builder_of(node)->holds) : NULL;
    if (held && (builder_of(node)->takes_shape || !tf_state_of(session, held)->sparse))
        TF_ASSERT(&session->ctx, !tf_compute(session, held)->array.slab.count);
}
