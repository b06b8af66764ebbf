// Puts together the operators of a CT projector's filtered back projection.
#include "geometry/upright.h"
#include "operators/cone/cone.h"
#include "operators/fbp/rebin.h"
#include "operators/fbp/weights.h"
#include "operators/projector/projector.h"
#include "operators/slice/slice.h"

static const tf_beam *padded(tf_context *ctx, const tf_beam *beam, tf_ray_weighting weighting) {
    tf_beam *wider = TF_NEW(ctx, tf_beam, 1);
    tf_view *views = TF_NEW(ctx, tf_view, beam->data.dim[0]);
    for (int64_t v = 0; v < beam->data.dim[0]; v++) {
        views[v] = beam->views[v];
        views[v].corner = tf_pixel_at(&views[v], 0, -(double)weighting.before);
    }
    *wider = *beam;
    wider->views = views;
    wider->data.dim[wider->data.rank - 1] += weighting.before + weighting.after;
    return wider;
}

static const tf_operator *crop_to(tf_context *ctx, tf_shape wider, tf_shape data, int64_t before,
                                  tf_dtype dtype) {
    tf_span kept[3];
    for (int a = 0; a < data.rank; a++)
        kept[a] = (tf_span){a == data.rank - 1 ? before : 0, data.dim[a], 1};
    return tf_same_shape(wider, data) ? NULL : tf_slice(ctx, wider, kept, dtype);
}

const tf_inverse *tf_invert_scan(tf_context *ctx, const tf_node *node,
                                 const tf_built_operator *built, tf_projector_maker *by_slices) {
    tf_dtype dtype = built->stages.at[0]->dtype;
    tf_upright upright = tf_is_plain(built->scan)
                             ? (tf_upright){NULL, *built->scan, *built->beam, false}
                             : tf_upright_of(ctx, built->beam);
    tf_inverse *inverse = TF_NEW(ctx, tf_inverse, 1);
    *inverse = (tf_inverse){.obstacle = upright.obstacle, .first_row = built->band.first};
    if (upright.obstacle)
        return inverse;
    upright.scan.fan = built->scan->fan;
    tf_ray_weighting weighting = tf_ray_weights(ctx, &upright.scan, dtype);
    if (built->scan->fan == TF_HALF_FAN && !(weighting.before + weighting.after))
        tf_warn(ctx, tf_place_of(node, "half-fan"),
                "'half-fan' is not applied: it needs a full turn, with the axis on the detector");
    tf_rebinning rebinning = upright.has_other_pixels
                                 ? tf_rebin(ctx, built->beam, &upright.beam, dtype)
                                 : (tf_rebinning){0};
    const tf_beam *beam = padded(ctx, &upright.beam, weighting);
    tf_operator *back = built->stages.at[0]->by_slices && !rebinning.op
                            ? by_slices(ctx, beam, dtype)
                            : tf_feldkamp_back_projector(ctx, beam, dtype);
    back->name = node->id;
    back->reach[1] = rebinning.margin;
    inverse->rebin = rebinning.op;
    inverse->weights = weighting.op;
    inverse->back = back;
    inverse->crop = crop_to(ctx, beam->data, upright.beam.data, weighting.before, dtype);
    inverse->coverage = weighting.coverage;
    return inverse;
}
