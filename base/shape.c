#include "base/shape.h"

#include "base/text.h"

int64_t tf_elements(tf_shape shape) {
    int64_t count = 1;
    for (int a = 0; a < shape.rank; a++)
        count *= shape.dim[a];
    return count;
}

int64_t tf_longest_axis(tf_shape shape) {
    int64_t longest = 1;
    for (int a = 0; a < shape.rank; a++)
        longest = tf_max(longest, shape.dim[a]);
    return longest;
}

bool tf_same_shape(tf_shape a, tf_shape b) {
    return a.rank == b.rank && memcmp(a.dim, b.dim, (size_t)a.rank * sizeof *a.dim) == 0;
}

tf_shape tf_check_shape(tf_context *ctx, tf_place place, tf_shape shape) {
    double count = 1;
    for (int a = 0; a < shape.rank; a++) {
        if (shape.dim[a] < 1 || shape.dim[a] > TF_MAX_EXTENT)
            tf_refuse(ctx, place, "the shape %s has an axis outside 1 to %lld",
                      tf_shape_text(ctx, shape), (long long)TF_MAX_EXTENT);
        count *= (double)shape.dim[a];
    }
    if (count > (double)TF_MAX_ELEMENTS)
        tf_fail(ctx, TF_NO_RESOURCE, place, "not enough memory: an array of %s needs %.0f bytes",
                tf_shape_text(ctx, shape), 4 * count);
    return shape;
}

tf_shape tf_without_first_axis(tf_shape shape) {
    tf_shape rest = {.rank = shape.rank - 1};
    for (int a = 1; a < shape.rank; a++)
        rest.dim[a - 1] = shape.dim[a];
    return rest;
}

tf_shape tf_inner_shape(tf_shape shape) {
    while (tf_outer_rank(shape))
        shape = tf_without_first_axis(shape);
    return shape;
}

const char *tf_shape_text(tf_context *ctx, tf_shape shape) {
    tf_text text = {.ctx = ctx};
    for (int a = 0; a < shape.rank; a++)
        tf_print(&text, "%s%lld", a ? " x " : "", (long long)shape.dim[a]);
    return shape.rank ? text.at : "a scalar";
}

tf_shape tf_with_axis(tf_shape shape, int axis, int64_t size) {
    for (int a = shape.rank++; a > axis; a--)
        shape.dim[a] = shape.dim[a - 1];
    shape.dim[axis] = size;
    return shape;
}

tf_shape tf_swapped_shape(tf_shape shape) {
    return tf_with_axis(tf_without_first_axis(shape), 1, shape.dim[0]);
}

int tf_grid_axis(int rank, bool by_rows, int axis) {
    if (by_rows && axis == 0)
        return 0;
    return (int)tf_max(axis + 3 - rank, by_rows);
}

const int *tf_memory_order(tf_layout layout) {
    static const int orders[][3] = {{0, 1, 2}, {1, 2, 0}, {0, 2, 1}};
    return orders[layout];
}

tf_grid tf_grid_of(tf_shape shape, tf_layout layout, bool by_rows) {
    tf_grid grid = {.dim = {1, 1, 1}};
    for (int a = 0; a < shape.rank; a++)
        grid.dim[tf_grid_axis(shape.rank, by_rows, a)] *= shape.dim[a];
    const int *order = tf_memory_order(layout);
    int64_t stride = 1;
    for (int level = 2; level >= 0; level--) {
        grid.stride[order[level]] = stride;
        stride *= grid.dim[order[level]];
    }
    return grid;
}
