// Convolution, with a kernel that is given or with a Gaussian.
#ifndef TF_OPERATORS_BLUR_BLUR_H
#define TF_OPERATORS_BLUR_BLUR_H

#include "operators/signature.h"

// Convolution with zeros outside the image. The kernel has the image's rank, and its centre at
// index n / 2. Its elements need not be loaded until the operator is applied.
tf_operator *tf_convolution(tf_context *ctx, tf_shape shape, const tf_array *kernel,
                            tf_dtype dtype);
// A Gaussian along one axis, cut off at four widths.
tf_operator *tf_gaussian(tf_context *ctx, tf_shape shape, int axis, double sigma, tf_dtype dtype);

#endif
