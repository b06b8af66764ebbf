// Makes a parallel-beam projector from its node.
#include "operators/parallel/gridding.h"
#include "operators/projector/projector.h"

static bool is_fourier(const tf_node *node) {
    return tf_same(tf_word(node, "method"), "fourier");
}

static void build(const tf_builder *b, tf_built_operator *built) {
    const tf_beam *beam = tf_read_scan(b, false, built);
    if (is_fourier(b->node) && !tf_suits_fourier(beam))
        tf_refuse(b->ctx, tf_place_of(b->node, "method"),
                  "method=\"fourier\" takes an image of at most %d pixels across; bin the data, or "
                  "use method=\"joseph\"",
                  TF_WIDEST_GRIDDED);
    const tf_operator *op =
        (is_fourier(b->node) ? tf_fourier_projector : tf_parallel_beam)(b->ctx, beam, b->dtype);
    TF_PUSH(b->ctx, built->stages, op);
}

static const tf_inverse *invert(tf_context *ctx, const tf_node *node,
                                const tf_built_operator *built) {
    return tf_invert_scan(ctx, node, built,
                          is_fourier(node) ? tf_fourier_interpolator : tf_parallel_interpolator);
}

const tf_operator_type tf_parallel_beam_type = {"parallel-beam", build, .invert = invert};
