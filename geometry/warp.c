#include "geometry/warp.h"

#include "base/isa.h"

// Pixels that are tried together. A small turn seldom takes them across the edge of a cell.
enum { RUN = 16 };

static inline void weigh_taps(double t, double weights[4]) {
    double u = 1 - t;
    weights[0] = -t * u * u / 2, weights[1] = u * (1 + t - 1.5 * t * t);
    weights[2] = t * (1 + u - 1.5 * u * u), weights[3] = -u * t * t / 2;
}

static void find_taps(double at, int64_t count, int64_t stride, int64_t offsets[4],
                      double weights[4]) {
    at = at > 0 ? at < (double)(count - 1) ? at : (double)(count - 1) : 0;
    int64_t cell = (int64_t)at;
    weigh_taps(at - (double)cell, weights);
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

// For a run whose taps lie side by side, away from the edges. Returns whether this is one.
static inline bool turn_run(const tf_picture *p, tf_spot first, tf_spot step, double *restrict to) {
    double top = floor(first.row), left = floor(first.column), drift = step.column - 1;
    tf_spot part = {first.row - top, first.column - left};
    if (p->dtype != TF_FLOAT64 || p->column_stride != 1 || floor(part.row + RUN * step.row) != 0 ||
        floor(part.column + RUN * drift) != 0 || top < 1 || top + 2 >= (double)p->rows ||
        left < 1 || left + RUN + 2 >= (double)p->columns)
        return false;
    const double *from =
        (const double *)p->data + ((int64_t)top - 1) * p->row_stride + (int64_t)left - 1;
    for (int i = 0; i < RUN; i++) {
        double down[4], across[4], sum = 0;
        weigh_taps(part.row + i * step.row, down);
        weigh_taps(part.column + i * drift, across);
        for (int r = 0; r < 4; r++) {
            const double *line = from + r * p->row_stride + i;
            sum += down[r] * (across[0] * line[0] + across[1] * line[1] + across[2] * line[2] +
                              across[3] * line[3]);
        }
        to[i] = sum;
    }
    return true;
}

TF_VECTORISED void tf_turn_picture(const tf_picture *picture, const tf_warp *warp, double *to) {
    tf_spot step = {warp->row.slope.x, warp->column.slope.x};
    for (int64_t r = 0; r < picture->rows; r++, to += picture->columns) {
        for (int64_t c = 0; c < picture->columns; c += RUN) {
            int64_t end = tf_min(c + RUN, picture->columns);
            if (end == c + RUN &&
                turn_run(picture, tf_warped(warp, (double)r, (double)c), step, to + c))
                continue;
            for (int64_t i = c; i < end; i++)
                to[i] = tf_picture_at(picture, tf_warped(warp, (double)r, (double)i));
        }
    }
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
    tf_warp turn = {.column = {{cos(roll), sin(roll) * aspect, 0}, 0},
                    .row = {{-sin(roll) / aspect, cos(roll), 0}, 0},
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
