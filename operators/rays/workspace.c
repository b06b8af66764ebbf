// What the vector loops of the ray projector need besides its tables.
#include <math.h>

#include "operators/rays/rays.h"

// A forward projection reads the image once for each batch of columns, whose sums take at most so
// many elements and views. An image deeper than DEEP slices gets narrower tiles, to stay in cache.
enum { MOST_SUMS = 4 << 20, MOST_VIEWS = 32, DEEP = 512 };

double tf_column_at(const tf_column_map *column_map, double x, double y) {
    const double *numerator = column_map->numerator, *denominator = column_map->denominator;
    double q = (numerator[0] * x + numerator[1] * y + numerator[2]) /
               (denominator[0] * x + denominator[1] * y + denominator[2]);
    return column_map->middle +
           (column_map->per_radian != 0 ? column_map->per_radian * asin(fmax(-1, fmin(q, 1))) : q);
}

tf_ray_workspace tf_ray_workspace_for(const tf_rays *rays, bool adjoint, int64_t count,
                                      int threads) {
    tf_ray_workspace w = {.depth = rays->is_flat ? 1 : tf_round_up(rays->nz, 16)};
    w.tile = rays->is_flat ? TF_FLAT_TILE : w.depth > DEEP ? TF_RAY_TILE / 2 : TF_RAY_TILE;
    w.tile_size = tf_round_up((w.tile + 3) * (w.tile + 3) * w.depth, 16);
    w.line = tf_round_up(w.depth, 16) + TF_RAY_MARGIN;
    // After the lines comes one group's weighted rays, with zeros on both sides.
    w.lines_size =
        TF_RAY_TILE * w.line + INT64_C(3) * TF_RAY_MARGIN + tf_round_up(rays->padded_rows, 16);
    int64_t total = count * rays->columns;
    int64_t most = tf_max(1, tf_min(MOST_SUMS / rays->padded_rows, MOST_VIEWS * rays->columns));
    w.columns = adjoint ? 0 : tf_min(most, tf_ceil_div(total, threads));
    w.size = w.tile_size + w.lines_size + tf_round_up(w.columns * rays->padded_rows, 16);
    return w;
}
