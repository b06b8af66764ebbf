// The matrices that are applied along an axis.
#ifndef TF_OPERATORS_REMAP_MATRICES_H
#define TF_OPERATORS_REMAP_MATRICES_H

#include "base/array.h"

// Beyond this, rounding in the search for a filter's roots would show in float64.
enum { TF_MOST_MOMENTS = 10 };

tf_sparse *tf_transposed_matrix(tf_context *ctx, const tf_sparse *matrix);

// Takes these of `size` elements. One that lies outside is 0, and a step of 0 broadcasts.
tf_sparse *tf_picking_matrix(tf_context *ctx, int64_t size, tf_span picked);
// Takes [first, second] to [second, first].
tf_sparse *tf_swapping_matrix(tf_context *ctx, int64_t first, int64_t second);
// Both grids cover the same length. It takes the mean over each coarser cell, or interpolates
// linearly between the centres.
tf_sparse *tf_resampling_matrix(tf_context *ctx, int64_t from, int64_t to);
// One level of Daubechies's periodic transform: the smooth half, and then the details. It is
// orthogonal for any size, because an odd last element joins the smooth half as it is.
tf_sparse *tf_wavelet_matrix(tf_context *ctx, int64_t size, int moments);

#endif
