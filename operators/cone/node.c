// Makes a cone-beam projector from its node.
#include "operators/projector/projector.h"

static void build(const tf_builder *b, tf_built_operator *built) {
    tf_read_scan(b, true, built);
    TF_PUSH(b->ctx, built->stages, tf_joseph_projector(b->ctx, built, b->dtype));
}

static const tf_inverse *invert(tf_context *ctx, const tf_node *node,
                                const tf_built_operator *built) {
    return tf_invert_scan(ctx, node, built, NULL);
}

const tf_operator_type tf_cone_beam_type = {"cone-beam", build, .invert = invert};
