// Makes a parallel-beam projector from its node.
#include "operators/parallel/parallel.h"
#include "operators/projector/projector.h"

static void build(const tf_builder *b, tf_built_operator *built) {
    const tf_beam *beam = tf_read_scan(b, false, built);
    TF_PUSH(b->ctx, built->stages, tf_parallel_beam(b->ctx, beam, b->dtype));
}

static const tf_inverse *invert(tf_context *ctx, const tf_node *node,
                                const tf_built_operator *built) {
    return tf_invert_scan(ctx, node, built, tf_parallel_interpolator);
}

const tf_operator_type tf_parallel_beam_type = {"parallel-beam", build, .invert = invert};
