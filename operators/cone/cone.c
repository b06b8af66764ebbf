// Cone and fan beams. Along a track, t is 0 at the source and 1 at the detector.
#include "operators/cone/cone.h"

#include "operators/rays/rays.h"

// In voxel indices.
typedef struct {
    tf_vector source, to_corner, per_column;
    tf_column_map column_map;
} cone_view;

typedef struct {
    const cone_view *views;
    tf_ray_group rows; // the same in every view
} cone;

static tf_track track(const tf_rays *rays, int64_t view, int64_t column) {
    const cone_view *v = &((const cone *)rays->geometry)->views[view];
    tf_vector ray = tf_plus(v->to_corner, (double)column, v->per_column);
    return (tf_track){v->source.x, v->source.y, ray.x, ray.y};
}

static tf_ray_group group(const tf_rays *rays, int64_t column, int index) {
    (void)column, (void)index;
    return ((const cone *)rays->geometry)->rows;
}

static tf_column_map column_map(const tf_rays *rays, int64_t view) {
    return ((const cone *)rays->geometry)->views[view].column_map;
}

static cone_view in_indices(const tf_view *view, const double voxel[3], tf_vector middle) {
    tf_camera camera = tf_camera_of(view, voxel);
    tf_affine column = camera.column, depth = camera.depth;
    return (cone_view){tf_plus(middle, 1, tf_in_voxels(view->source, voxel)),
                       tf_in_voxels(tf_ray_to(view, 0, 0), voxel),
                       tf_in_voxels(view->per_column, voxel),
                       {.numerator = {column.slope.x, column.slope.y,
                                      column.constant - tf_dot(column.slope, middle)},
                        .denominator = {depth.slope.x, depth.slope.y,
                                        depth.constant - tf_dot(depth.slope, middle)}}};
}

tf_operator *tf_cone_beam(tf_context *ctx, const tf_beam *beam, tf_dtype dtype) {
    tf_grid data = tf_grid_of(beam->data, TF_FILE_ORDER, true);
    tf_rays *rays = tf_new_rays(ctx, beam->image, data.dim[2], beam->voxel);
    tf_vector middle = {(double)(rays->nx - 1) / 2, (double)(rays->ny - 1) / 2,
                        (double)(rays->nz - 1) / 2};
    cone_view *views = TF_NEW(ctx, cone_view, data.dim[0]);
    for (int64_t v = 0; v < data.dim[0]; v++)
        views[v] = in_indices(&beam->views[v], beam->voxel, middle);
    cone *geometry = TF_NEW(ctx, cone, 1);
    *geometry = (cone){
        views, {views->source.z, 0, views->to_corner.z, beam->views->per_row.z / beam->voxel[0]}};
    rays->is_flat =
        rays->nz == 1 && data.dim[1] == 1 && views->source.z == 0 && views->to_corner.z == 0;
    rays->track = track;
    rays->group = group;
    rays->column_map = column_map;
    rays->geometry = geometry;
    tf_add_ray_group(ctx, rays, data.dim[1]);
    return tf_ray_operator(ctx, rays, beam->image, beam->data, dtype);
}
