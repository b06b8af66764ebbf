#include "calibration/level.h"

#include "geometry/warp.h"

tf_array tf_levelled(tf_context *ctx, const tf_scan *scan, const tf_array *data) {
    tf_grid grid = tf_grid_of(data->shape, data->layout, true);
    int64_t rows = grid.dim[1], columns = grid.dim[2];
    tf_array level = tf_new_array(ctx, data->shape, TF_FLOAT64);
    tf_warp warp = tf_straightening(scan->roll, scan->pixel_height / scan->pixel,
                                    (tf_spot){(double)(rows - 1) / 2, (double)(columns - 1) / 2});
#pragma omp parallel for
    for (int64_t v = 0; v < grid.dim[0]; v++) {
        tf_picture view = {tf_offset(data->data, data->dtype, v * grid.stride[0]),
                           data->dtype,
                           rows,
                           columns,
                           grid.stride[1],
                           grid.stride[2]};
        tf_spot shift = scan->shifts ? scan->shifts[v] : (tf_spot){0};
        tf_warp own = warp;
        own.row.constant += shift.row, own.column.constant += shift.column;
        tf_turn_picture(&view, &own, (double *)level.data + v * rows * columns);
    }
    return level;
}
