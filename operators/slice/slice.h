// Takes evenly spaced elements along each axis. Its adjoint puts them back among zeros.
#ifndef TF_OPERATORS_SLICE_SLICE_H
#define TF_OPERATORS_SLICE_SLICE_H

#include "operators/signature.h"

// There is a span for each axis.
tf_operator *tf_slice(tf_context *ctx, tf_shape shape, const tf_span *spans, tf_dtype dtype);

#endif
