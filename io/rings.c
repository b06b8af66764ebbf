#include "io/rings.h"

#include <omp.h>
#include <string.h>

#include "base/statistics.h"

static void correct_row(tf_array *scan, tf_grid grid, int64_t row, int64_t widest, double *room) {
    int64_t columns = grid.dim[2];
    double *mean = memset(room, 0, (size_t)columns * sizeof *room), *stripe = mean + columns,
           *window = stripe + columns;
    for (int64_t v = 0; v < grid.dim[0]; v++)
        for (int64_t c = 0; c < columns; c++)
            mean[c] += tf_get(scan->data, scan->dtype,
                              v * grid.stride[0] + row * grid.stride[1] + c * grid.stride[2]) /
                       (double)grid.dim[0];
    for (int64_t c = 0; c < columns; c++) {
        // Near an end the window shrinks on both sides, so that a slope stays as it is.
        int64_t reach = tf_min(widest, tf_min(c, columns - 1 - c));
        memcpy(window, mean + c - reach, (size_t)(2 * reach + 1) * sizeof *window);
        stripe[c] = mean[c] - tf_quantile(window, 2 * reach + 1, 0.5);
    }
    for (int64_t v = 0; v < grid.dim[0]; v++) {
        for (int64_t c = 0; c < columns; c++) {
            int64_t at = v * grid.stride[0] + row * grid.stride[1] + c * grid.stride[2];
            tf_put(scan->data, scan->dtype, at, tf_get(scan->data, scan->dtype, at) - stripe[c]);
        }
    }
}

void tf_remove_rings(tf_context *ctx, tf_array *scan, int64_t widest) {
    tf_grid grid = tf_grid_of(scan->shape, scan->layout, true);
    int64_t each = 2 * grid.dim[2] + 2 * widest + 1;
    double *room = tf_buffer(ctx, omp_get_max_threads() * each * (int64_t)sizeof *room);
#pragma omp parallel for
    for (int64_t row = 0; row < grid.dim[1]; row++)
        correct_row(scan, grid, row, widest, room + omp_get_thread_num() * each);
    tf_release(ctx, room);
}
