// The projectors for a beam that has upright fans, from a point source or of parallel rays.
#ifndef TF_OPERATORS_CONE_CONE_H
#define TF_OPERATORS_CONE_CONE_H

#include "geometry/beam.h"
#include "operators/operator.h"

// Joseph's. The image must not reach the source.
tf_operator *tf_cone_beam(tf_context *ctx, const tf_beam *beam, tf_dtype dtype);
// Its adjoint is the weighted back projection of FDK. It has no forward direction.
tf_operator *tf_feldkamp_back_projector(tf_context *ctx, const tf_beam *beam, tf_dtype dtype);

#endif
