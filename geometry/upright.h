// The upright circular scan that has the same rays as a leaning one, for filtered back projection.
#ifndef TF_GEOMETRY_UPRIGHT_H
#define TF_GEOMETRY_UPRIGHT_H

#include "geometry/circular.h"

typedef struct {
    const char *obstacle; // why there is no such scan; or NULL
    tf_scan scan; // a cone's has no tilt, since its source lies off the middle plane instead
    tf_beam beam;
    bool has_other_pixels; // so the data must be resampled; otherwise the beam is the real one
} tf_upright;

// Its detector has as many rows and columns as the real one.
tf_upright tf_upright_of(tf_context *ctx, const tf_beam *real);

#endif
