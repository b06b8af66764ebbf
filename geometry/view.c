#include "geometry/view.h"

// How many times `along` there is in the step from `origin` to a point, when `a` and `b` make up
// the rest of it.
static tf_affine component(tf_vector along, tf_vector a, tf_vector b, tf_vector origin) {
    tf_vector normal = tf_cross(a, b),
              slope = tf_plus((tf_vector){0}, 1 / tf_dot(along, normal), normal);
    return (tf_affine){slope, -tf_dot(slope, origin)};
}

static tf_affine per_voxel(tf_affine f, const double voxel[3]) {
    return (tf_affine){{f.slope.x * voxel[2], f.slope.y * voxel[1], f.slope.z * voxel[0]},
                       f.constant};
}

tf_camera tf_camera_of(const tf_view *view, const double voxel[3]) {
    tf_vector ray = view->is_parallel ? view->source : tf_ray_to(view, 0, 0);
    tf_vector origin = view->is_parallel ? view->corner : view->source;
    tf_affine depth = view->is_parallel ? (tf_affine){.constant = 1}
                                        : component(ray, view->per_column, view->per_row, origin);
    return (tf_camera){per_voxel(component(view->per_column, view->per_row, ray, origin), voxel),
                       per_voxel(component(view->per_row, ray, view->per_column, origin), voxel),
                       per_voxel(depth, voxel), view->is_parallel ? 1 : 1 / tf_length(depth.slope)};
}

tf_view tf_view_in_voxels(const tf_view *view, const double voxel[3], tf_vector middle) {
    return (tf_view){view->is_parallel,
                     tf_plus(tf_in_voxels(view->source, voxel), !view->is_parallel, middle),
                     tf_plus(tf_in_voxels(view->corner, voxel), 1, middle),
                     tf_in_voxels(view->per_column, voxel), tf_in_voxels(view->per_row, voxel)};
}
