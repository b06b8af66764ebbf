// Cone and fan beams. Along a track, t is 0 at the source and 1 at the detector.
#include <math.h>

#include "operators/rays/rays.h"
#include "operators/scan.h"

typedef struct {
    double x, y;
} point;

// In voxel indices.
typedef struct {
    point source;
    point to_first; // from the source to column 0
    point across;   // from one column to the next
} cone_view;

typedef struct {
    const cone_view *views;
    tf_sheaf sheaf;
} cone;

static tf_track track(const tf_rays *rays, int64_t view, int64_t column) {
    const cone_view *v = &((const cone *)rays->geometry)->views[view];
    return (tf_track){v->source.x, v->source.y, v->to_first.x + (double)column * v->across.x,
                      v->to_first.y + (double)column * v->across.y};
}

static tf_sheaf sheaf(const tf_rays *rays, int64_t column, int index) {
    (void)column, (void)index;
    return ((const cone *)rays->geometry)->sheaf;
}

static tf_bearing bearing(const tf_rays *rays, int64_t view) {
    const cone_view *v = &((const cone *)rays->geometry)->views[view];
    point from = v->source, first = v->to_first, across = v->across;
    return (tf_bearing){.above = {-first.y, first.x, first.y * from.x - first.x * from.y},
                        .below = {across.y, -across.x, across.x * from.y - across.y * from.x}};
}

// A vector that is (along the columns, along the rays) at this angle, in voxels.
static point turned(const tf_scan *scan, double angle, double across, double along) {
    return (point){(across * cos(angle) + along * sin(angle)) / scan->voxel[2],
                   (along * cos(angle) - across * sin(angle)) / scan->voxel[1]};
}

tf_operator *tf_cone_beam(tf_context *ctx, const tf_scan *scan, tf_dtype dtype) {
    tf_grid data = tf_grid_of(scan->data, TF_FILE_ORDER, true);
    tf_rays *rays = tf_new_rays(ctx, scan->image, data.dim[2], scan->voxel);
    cone_view *views = TF_NEW(ctx, cone_view, data.dim[0]);
    for (int64_t v = 0; v < data.dim[0]; v++) {
        double angle = scan->angles[v];
        views[v] =
            (cone_view){turned(scan, angle, scan->source_offset, -scan->source_distance),
                        turned(scan, angle, -scan->centre * scan->pixel - scan->source_offset,
                               scan->source_distance + scan->detector_distance),
                        turned(scan, angle, scan->pixel, 0)};
        views[v].source.x += (double)(rays->nx - 1) / 2;
        views[v].source.y += (double)(rays->ny - 1) / 2;
    }
    double row = scan->pixel_height / scan->voxel[0];
    cone *geometry = TF_NEW(ctx, cone, 1);
    *geometry = (cone){views,
                       {(double)(rays->nz - 1) / 2 + scan->source_height / scan->voxel[0], 0,
                        -scan->centre_row * row, row}};
    rays->is_flat =
        rays->nz == 1 && data.dim[1] == 1 && scan->centre_row == 0 && scan->source_height == 0;
    rays->track = track;
    rays->sheaf = sheaf;
    rays->bearing = bearing;
    rays->geometry = geometry;
    tf_add_sheaf(ctx, rays, data.dim[1]);
    return tf_ray_operator(ctx, rays, scan->image, scan->data, dtype);
}
