// Makes a parallel-beam projector from its node.
#include "operators/parallel/gridding.h"
#include "operators/projector/projector.h"

static bool is_fourier(const tf_node *node) {
    return tf_same(tf_word(node, "method"), "fourier");
}

static void build(const tf_builder *b, tf_built_operator *built) {
    tf_read_scan(b, false, built);
    const tf_beam *beam = built->beam;
    if (!tf_is_plain(built->scan) && !tf_goes_by_slices(beam)) {
        if (is_fourier(b->node))
            tf_refuse(b->ctx, tf_place_of(b->node, "method"),
                      "method=\"fourier\" needs each row of the detector to be one slice. Use "
                      "method=\"joseph\", or for a roll, 'straighten' on the data");
        TF_PUSH(b->ctx, built->stages, tf_joseph_projector(b->ctx, built, b->dtype));
        return;
    }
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
