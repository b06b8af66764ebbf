// Puts together the operators of a CT projector's filtered back projection.
#include "operators/fbp/weights.h"
#include "operators/projector/projector.h"
#include "operators/slice/slice.h"

const tf_inverse *tf_invert_scan(tf_context *ctx, const tf_node *node,
                                 const tf_built_operator *built, tf_back_projector_maker *make) {
    tf_dtype dtype = built->stages.at[0]->dtype;
    tf_ray_weighting weighting = tf_ray_weights(ctx, built->scan, dtype);
    int64_t padding = weighting.before + weighting.after;
    if (built->scan->fan == TF_HALF_FAN && !padding)
        tf_warn(ctx, tf_place_of(node, "half-fan"),
                "'half-fan' is not applied: it needs a full turn, with the axis on the detector");
    tf_scan padded = *built->scan;
    int last = padded.data.rank - 1;
    tf_span real[3];
    for (int a = 0; a <= last; a++)
        real[a] = (tf_span){a == last ? weighting.before : 0, padded.data.dim[a], 1};
    padded.data.dim[last] += padding;
    padded.centre += (double)weighting.before;
    tf_operator *back = make(ctx, tf_circular_beam(ctx, &padded), dtype);
    back->name = node->id;
    tf_inverse *inverse = TF_NEW(ctx, tf_inverse, 1);
    *inverse =
        (tf_inverse){weighting.op, back, padding ? tf_slice(ctx, padded.data, real, dtype) : NULL,
                     weighting.coverage, built->band.first};
    return inverse;
}
