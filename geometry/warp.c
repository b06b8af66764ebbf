#include "geometry/warp.h"

static void find_taps(double at, int64_t count, int64_t stride, int64_t offsets[4],
                      double weights[4]) {
    at = at > 0 ? at < (double)(count - 1) ? at : (double)(count - 1) : 0;
    int64_t cell = (int64_t)at;
    double t = at - (double)cell, u = 1 - t;
    weights[0] = -t * u * u / 2, weights[1] = u * (1 + t - 1.5 * t * t);
    weights[2] = t * (1 + u - 1.5 * u * u), weights[3] = -u * t * t / 2;
    for (int tap = 0; tap < 4; tap++)
        offsets[tap] = tf_min(tf_max(cell + tap - 1, 0), count - 1) * stride;
}

double tf_picture_at(const tf_picture *picture, tf_spot spot) {
    int64_t rows[4], columns[4];
    double down[4], across[4], sum = 0;
    find_taps(spot.row, picture->rows, picture->row_stride, rows, down);
    find_taps(spot.column, picture->columns, picture->column_stride, columns, across);
    for (int r = 0; r < 4; r++) {
        double line = 0;
        for (int c = 0; c < 4; c++)
            line += across[c] * tf_get(picture->data, picture->dtype, rows[r] + columns[c]);
        sum += down[r] * line;
    }
    return sum;
}

static tf_affine on_pixels(tf_affine f, const tf_view *view) {
    return (tf_affine){{tf_dot(f.slope, view->per_column), tf_dot(f.slope, view->per_row), 0},
                       tf_value_at(f, view->corner)};
}

tf_warp tf_warp_between(const tf_view *wanted, const tf_view *real) {
    tf_camera camera = tf_camera_of(real, (double[]){1, 1, 1});
    return (tf_warp){on_pixels(camera.column, wanted), on_pixels(camera.row, wanted),
                     on_pixels(camera.depth, wanted), 1};
}

tf_warp tf_straightening(double roll, double aspect, tf_spot pivot) {
    tf_warp turn = {.column = {{cos(roll), sin(roll) * aspect, 0}},
                    .row = {{-sin(roll) / aspect, cos(roll), 0}},
                    .depth = {.constant = 1}};
    return tf_warp_from(turn, (tf_spot){-pivot.row, -pivot.column});
}

static tf_affine less_depth(tf_affine f, double factor, tf_affine depth) {
    return (tf_affine){tf_plus(f.slope, -factor, depth.slope),
                       f.constant - factor * depth.constant};
}

tf_warp tf_warp_from(tf_warp warp, tf_spot first) {
    tf_affine *parts[] = {&warp.column, &warp.row, &warp.depth};
    for (int p = 0; p < TF_COUNT(parts); p++)
        parts[p]->constant = tf_value_at(*parts[p], (tf_vector){first.column, first.row, 0});
    warp.column = less_depth(warp.column, first.column, warp.depth);
    warp.row = less_depth(warp.row, first.row, warp.depth);
    return warp;
}
