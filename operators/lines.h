// Small operators that make their result one line of memory at a time, in any layout.
#ifndef TF_OPERATORS_LINES_H
#define TF_OPERATORS_LINES_H

#include "operators/operator.h"

enum { TF_LINE_LENGTH = 1024 };
#define TF_LINES_FILE "operators/lines.cuh"

typedef struct {
    // The first element, and the axis along which the line runs, in the shape's own axes.
    int64_t at[TF_MAX_RANK], length;
    int axis;
    int64_t stride[TF_MAX_RANK]; // of the input
    double values[TF_LINE_LENGTH];
} tf_line;

typedef void tf_line_filler(const tf_operator *op, const tf_call *call, tf_line *line);

// Has `fill` add to the zeroed values of every line, in parallel, and emits them.
void tf_apply_by_lines(const tf_operator *op, const tf_call *call, tf_line_filler *fill);
// An operator from one shape, of at most three axes, to the same.
tf_operator *tf_line_operator(tf_context *ctx, tf_shape shape, tf_dtype dtype);

// A copy of such an operator, for one slab of its arrays.
tf_operator *tf_line_slab(tf_context *ctx, const tf_operator *op, tf_slab slab);

// Takes a subset of the first axis. It lets an operator that cannot split be partitioned.
tf_operator *tf_selection(tf_context *ctx, tf_shape shape, tf_dtype dtype);

// There is a span for each axis.
tf_operator *tf_slice(tf_context *ctx, tf_shape shape, const tf_span *spans, tf_dtype dtype);

// Convolution with zeros outside the image. The kernel has the image's rank, and its centre at
// index n / 2. Its elements need not be loaded until the operator is applied.
tf_operator *tf_convolution(tf_context *ctx, tf_shape shape, const tf_array *kernel,
                            tf_dtype dtype);
// A Gaussian along one axis, cut off at four widths.
tf_operator *tf_gaussian(tf_context *ctx, tf_shape shape, int axis, double sigma, tf_dtype dtype);

typedef enum { TF_NOISE_NORMAL, TF_NOISE_POISSON, TF_NOISE_UNIFORM, TF_NOISE_SEEDED } tf_noise_kind;
// Poisson counts have the input as their mean. Standard normal numbers, and uniform ones from -1/2
// to 1/2, take no input. The last kind is standard normal, with the input as its seed.
tf_operator *tf_noise(tf_context *ctx, tf_shape shape, tf_noise_kind kind, uint32_t seed,
                      tf_dtype dtype);

#endif
