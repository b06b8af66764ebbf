// Array shapes with checked sizes, and the orders in which their axes can lie in memory.
#ifndef TF_BASE_SHAPE_H
#define TF_BASE_SHAPE_H

#include "base/context.h"

// Stencils and operators see an array's last three axes. Any before those are its outer axes, such
// as time or energy.
enum { TF_MAX_RANK = 16 };
// The public interface hands over arrays of at most this many.
enum { TF_TENSOR_RANK = TF_COUNT(((tf_tensor *)0)->shape) };

// Indices along one axis fit 32-bit vector lanes; offsets into an array are 64-bit.
#define TF_MAX_EXTENT (INT64_C(1) << 30)
// Far beyond any memory, and small enough that a size in bytes cannot overflow.
#define TF_MAX_ELEMENTS (INT64_C(1) << 48)

// In file order, slowest axis first. Rank 0 is a scalar.
typedef struct {
    int rank;
    int64_t dim[TF_MAX_RANK];
} tf_shape;

// Evenly spaced indices along one axis.
typedef struct {
    int64_t first, count, step;
} tf_span;

// Only arrays of three axes have a layout other than the file's.
typedef enum {
    TF_FILE_ORDER,
    TF_FIRST_INNERMOST,  // an image as [y][x][z]
    TF_SECOND_INNERMOST, // a sinogram as [view][column][row]
} tf_layout;

// An array seen through exactly three axes, which is how operators and kernels address it.
typedef struct {
    int64_t dim[3], stride[3];
} tf_grid;

static inline int64_t tf_min(int64_t a, int64_t b) {
    return a < b ? a : b;
}

static inline int64_t tf_max(int64_t a, int64_t b) {
    return a > b ? a : b;
}

static inline double tf_clamp(double value, double low, double high) {
    return value < low ? low : value > high ? high : value;
}

static inline int64_t tf_ceil_div(int64_t a, int64_t b) {
    return (a + b - 1) / b;
}

static inline int64_t tf_round_up(int64_t a, int64_t multiple) {
    return tf_ceil_div(a, multiple) * multiple;
}

static inline int tf_outer_rank(tf_shape shape) {
    return shape.rank > 3 ? shape.rank - 3 : 0;
}

// Without its outer axes.
tf_shape tf_inner_shape(tf_shape shape);
int64_t tf_elements(tf_shape shape);
int64_t tf_longest_axis(tf_shape shape);
bool tf_same_shape(tf_shape a, tf_shape b);
// Refuses an empty axis, or sizes past the limits above.
tf_shape tf_check_shape(tf_context *ctx, tf_place place, tf_shape shape);
tf_shape tf_without_first_axis(tf_shape shape);
// With one more axis, which gets this number. It must have room for one.
tf_shape tf_with_axis(tf_shape shape, int axis, int64_t size);
// With its first two axes exchanged.
tf_shape tf_swapped_shape(tf_shape shape);
const char *tf_shape_text(tf_context *ctx, tf_shape shape);

// Where an axis lands among a grid's three. An image's axes are aligned to the right, so that
// [y, x] is [1, y, x]. With `by_rows` the first axis stays first: [view, column] is
// [view, 1, column]. Outer axes merge into the grid's first; or with `by_rows`, into its second.
int tf_grid_axis(int rank, bool by_rows, int axis);
tf_grid tf_grid_of(tf_shape shape, tf_layout layout, bool by_rows);
// The grid's axes from the outermost in memory to the innermost.
const int *tf_memory_order(tf_layout layout);

// The same for the axes of an array itself.
static inline int tf_axis_at(tf_layout layout, int level) {
    return layout == TF_FILE_ORDER ? level : tf_memory_order(layout)[level];
}

#endif
