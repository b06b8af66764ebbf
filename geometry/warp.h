// Reads a picture between its pixels, as another detector would have seen it.
#ifndef TF_GEOMETRY_WARP_H
#define TF_GEOMETRY_WARP_H

#include "base/dtype.h"
#include "geometry/view.h"

typedef struct {
    const void *data;
    tf_dtype dtype;
    int64_t rows, columns, row_stride, column_stride;
} tf_picture;

// By Catmull and Rom's cubic. The edge pixels go on beyond the edges.
double tf_picture_at(const tf_picture *picture, tf_spot spot);

// A camera whose points are a new picture's pixels, as (column, row, 0).
typedef tf_camera tf_warp;

static inline tf_spot tf_warped(const tf_warp *warp, double row, double column) {
    return tf_shadow_of(warp, (tf_vector){column, row, 0});
}

// All of a picture of the same size, in file order, for a warp whose depth is 1.
void tf_turn_picture(const tf_picture *picture, const tf_warp *warp, double *to);

// Where the rays of each pixel of `wanted` land on `real`, which has the same source.
tf_warp tf_warp_between(const tf_view *wanted, const tf_view *real);
// Turns a picture about one spot, so that an axis with this roll stands upright. `aspect` is a
// pixel's height over its width.
tf_warp tf_straightening(double roll, double aspect, tf_spot pivot);
// The same warp for two pictures that both start at this pixel.
tf_warp tf_warp_from(tf_warp warp, tf_spot first);

#endif
