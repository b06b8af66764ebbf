// Filtered back projection is these weights, a ramp filter along the columns, and the adjoint of a
// back projector.
#ifndef TF_OPERATORS_FBP_WEIGHTS_H
#define TF_OPERATORS_FBP_WEIGHTS_H

#include "geometry/circular.h"
#include "operators/operator.h"

typedef struct {
    tf_operator *op;
    double coverage; // the angle that the views span, in radians
    // For a half fan, the columns of zeros to add on each side, since the filter spreads into them.
    int64_t before, after;
} tf_ray_weighting;

tf_ray_weighting tf_ray_weights(tf_context *ctx, const tf_scan *scan, tf_dtype dtype);

#endif
