// The oblique projector for CT, where each view is a flat detector.
#ifndef TF_OPERATORS_OBLIQUE_PANELS_H
#define TF_OPERATORS_OBLIQUE_PANELS_H

#include "geometry/beam.h"
#include "operators/operator.h"

// In a cone, all of the image must be in front of the source.
tf_operator *tf_oblique_beam(tf_context *ctx, const tf_beam *beam, tf_dtype dtype);

#endif
