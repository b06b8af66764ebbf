// Filters and cosine transforms along one axis of an array of at most three. They treat each view
// on its own unless they run along the first axis, so they also take one subset's rows.
#ifndef TF_OPERATORS_FOURIER_FOURIER_H
#define TF_OPERATORS_FOURIER_FOURIER_H

#include "operators/signature.h"

// Several times the widest detector. Each thread holds whole padded lines.
enum { TF_LONGEST_FILTERED_AXIS = 1 << 16 };

// What lies beyond the ends of the axis.
typedef enum { TF_BEYOND_MIRROR, TF_BEYOND_ZERO } tf_beyond;

typedef struct {
    tf_shape shape;
    int axis;
    tf_beyond beyond;
    tf_dtype dtype;
} tf_filtered_axis;

// A filter is made from its response at the frequencies i / (2 intervals), for i from 0 to
// `intervals`, in cycles for each element.
int64_t tf_response_intervals(tf_filtered_axis along);
tf_operator *tf_fourier_filter(tf_context *ctx, tf_filtered_axis along, const double *response);

// The DCT-II with no scale. It makes m coefficients, where coefficient j has the frequency j / 2m:
// as many as the axis has elements, or twice as many once it has been padded with zeros.
tf_operator *tf_cosine_transform(tf_context *ctx, tf_filtered_axis along);

#endif
