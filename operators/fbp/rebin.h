// Resamples each view onto another detector, with the same source and as many pixels.
#ifndef TF_OPERATORS_FBP_REBIN_H
#define TF_OPERATORS_FBP_REBIN_H

#include "geometry/beam.h"
#include "operators/operator.h"

typedef struct {
    tf_operator *op;
    int margin; // on a slab of rows, so many at each end come out wrong
} tf_rebinning;

tf_rebinning tf_rebin(tf_context *ctx, const tf_beam *real, const tf_beam *wanted, tf_dtype dtype);

#endif
