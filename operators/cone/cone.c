// Detectors whose columns are upright. Along a cone's track, t is 0 at the source and 1 at the
// detector.
#include "operators/cone/cone.h"

#include "operators/rays/rays.h"

// In voxel indices: the ray of the first pixel, and how it changes for each column.
typedef struct {
    tf_ray first, per_column;
    double z_step, rise_step;
    tf_column_map column_map;
} fan_view;

static tf_ray ray_in(const tf_rays *rays, int64_t view, int64_t column) {
    const fan_view *v = (const fan_view *)rays->geometry + view;
    return (tf_ray){tf_plus(v->first.point, (double)column, v->per_column.point),
                    tf_plus(v->first.direction, (double)column, v->per_column.direction)};
}

static tf_track track(const tf_rays *rays, int64_t view, int64_t column) {
    tf_ray ray = ray_in(rays, view, column);
    return (tf_track){ray.point.x, ray.point.y, ray.direction.x, ray.direction.y};
}

static tf_ray_group group(const tf_rays *rays, int64_t view, int64_t column, int index) {
    (void)index;
    const fan_view *v = (const fan_view *)rays->geometry + view;
    tf_ray ray = ray_in(rays, view, column);
    return (tf_ray_group){ray.point.z, v->z_step, ray.direction.z, v->rise_step};
}

static tf_column_map column_map(const tf_rays *rays, int64_t view) {
    return ((const fan_view *)rays->geometry)[view].column_map;
}

static fan_view in_indices(const tf_view *view, const double voxel[3], tf_vector middle) {
    tf_camera camera = tf_camera_of(view, voxel);
    tf_affine column = camera.column, depth = camera.depth;
    tf_ray ray = tf_ray_through(view, 0, 0);
    tf_vector across = tf_in_voxels(view->per_column, voxel),
              down = tf_in_voxels(view->per_row, voxel), d = tf_in_voxels(ray.direction, voxel);
    fan_view fan = {.first = {tf_plus(middle, 1, tf_in_voxels(ray.point, voxel)), d},
                    .column_map = {.numerator = {column.slope.x, column.slope.y,
                                                 column.constant - tf_dot(column.slope, middle)},
                                   .denominator = {depth.slope.x, depth.slope.y,
                                                   depth.constant - tf_dot(depth.slope, middle)}}};
    *(view->is_parallel ? &fan.per_column.point : &fan.per_column.direction) = across;
    if (view->is_parallel) {
        // Each row's point slides along its ray, to above the first row's.
        fan.z_step = down.z - d.z * (down.x * d.x + down.y * d.y) / (d.x * d.x + d.y * d.y);
        fan.z_step = fabs(fan.z_step - 1) < 1e-6 ? 1 : fan.z_step;
    } else {
        fan.rise_step = down.z;
    }
    return fan;
}

static bool has_heights_of(const fan_view *a, const fan_view *b) {
    return a->first.point.z == b->first.point.z && a->first.direction.z == b->first.direction.z &&
           a->per_column.point.z == b->per_column.point.z &&
           a->per_column.direction.z == b->per_column.direction.z && a->z_step == b->z_step &&
           a->rise_step == b->rise_step;
}

tf_operator *tf_cone_beam(tf_context *ctx, const tf_beam *beam, tf_dtype dtype) {
    tf_grid data = tf_grid_of(beam->data, TF_FILE_ORDER, true);
    tf_rays *rays = tf_new_rays(ctx, beam->image, data.dim[2], beam->voxel);
    fan_view *views = TF_NEW(ctx, fan_view, data.dim[0]);
    for (int64_t v = 0; v < data.dim[0]; v++) {
        views[v] = in_indices(&beam->views[v], beam->voxel, tf_middle_of(beam->image));
        rays->groups_differ |= !has_heights_of(&views[v], views);
    }
    rays->is_flat =
        rays->nz == 1 && data.dim[1] == 1 && !rays->groups_differ &&
        has_heights_of(views, &(fan_view){.z_step = views->z_step, .rise_step = views->rise_step});
    rays->track = track;
    rays->group = group;
    rays->column_map = column_map;
    rays->geometry = views;
    tf_add_ray_group(ctx, rays, data.dim[1]);
    return tf_ray_operator(ctx, rays, beam->image, beam->data, dtype);
}
