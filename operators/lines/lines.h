// Small operators that make their result one line of memory at a time, in any layout.
#ifndef TF_OPERATORS_LINES_LINES_H
#define TF_OPERATORS_LINES_LINES_H

#include "operators/operator.h"

// A line of doubles fits the stack and the first-level cache.
enum { TF_LINE_LENGTH = 1024 };

typedef struct {
    // The first element, and the axis along which the line runs, in the shape's own axes.
    int64_t at[TF_MAX_RANK], length;
    int axis;
    int64_t stride[TF_MAX_RANK]; // of the input, if that has the same axes, and at most three
    double values[TF_LINE_LENGTH];
} tf_line;

typedef void tf_line_filler(const tf_operator *op, const tf_call *call, tf_line *line);

// Has `fill` add to the zeroed values of every line, in parallel, and emits them.
void tf_apply_by_lines(const tf_operator *op, const tf_call *call, tf_line_filler *fill);
// An operator from one shape, of at most three axes, to the same.
tf_operator *tf_line_operator(tf_context *ctx, tf_shape shape, tf_dtype dtype);

// A copy of such an operator, for one slab of its arrays.
tf_operator *tf_line_slab(tf_context *ctx, const tf_operator *op, tf_slab slab);

#endif
