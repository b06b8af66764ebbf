// Multiplies one axis of an array by a small sparse matrix. That sums, broadcasts, slices,
// resamples and takes wavelet transforms, and with a change of shape it reshapes and swaps axes.
#ifndef TF_OPERATORS_REMAP_REMAP_H
#define TF_OPERATORS_REMAP_REMAP_H

#include "operators/signature.h"

// In file order, both arrays are taken as [outer, middle, inner], where `outer` is their first
// `axis` axes. The matrix takes the one middle to the other.
typedef struct {
    const char *name;
    tf_shape from, to;
    int axis;
    const tf_sparse *matrix;
} tf_remapping;

// Along the first axis it can give one subset of its rows, and along any other it takes one.
tf_operator *tf_remap(tf_context *ctx, tf_remapping m, tf_dtype dtype);

#endif
