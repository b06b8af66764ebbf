// A view as a set of vectors. Circular scans and PET scanners are two ways to make them, and every
// projector works from them. The origin is the middle of the image, and z is the axis of rotation.
#ifndef TF_GEOMETRY_VIEW_H
#define TF_GEOMETRY_VIEW_H

#include <math.h>

#include "base/shape.h"

typedef struct {
    double x, y, z;
} tf_vector;

static inline double tf_dot(tf_vector a, tf_vector b) {
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

static inline double tf_length(tf_vector a) {
    return sqrt(tf_dot(a, a));
}

// a + factor b
static inline tf_vector tf_plus(tf_vector a, double factor, tf_vector b) {
    return (tf_vector){a.x + factor * b.x, a.y + factor * b.y, a.z + factor * b.z};
}

static inline tf_vector tf_times(double factor, tf_vector a) {
    return (tf_vector){factor * a.x, factor * a.y, factor * a.z};
}

static inline tf_vector tf_cross(tf_vector a, tf_vector b) {
    return (tf_vector){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

// An image's axes are z, y and x.
static inline double tf_along(tf_vector a, int axis) {
    return axis == 0 ? a.z : axis == 1 ? a.y : a.x;
}

// `voxel` is along z, y and x.
static inline tf_vector tf_in_voxels(tf_vector a, const double voxel[3]) {
    return (tf_vector){a.x / voxel[2], a.y / voxel[1], a.z / voxel[0]};
}

typedef struct {
    bool is_parallel;
    tf_vector source; // or the direction of parallel rays
    tf_vector corner; // the centre of the pixel in row 0 and column 0
    tf_vector per_column, per_row;
} tf_view;

// In a cone, from the source to a point of the detector.
static inline tf_vector tf_ray_to(const tf_view *view, double row, double column) {
    tf_vector to_corner = tf_plus(view->corner, -1, view->source);
    return tf_plus(tf_plus(to_corner, column, view->per_column), row, view->per_row);
}

static inline tf_vector tf_pixel_at(const tf_view *view, double row, double column) {
    return tf_plus(tf_plus(view->corner, column, view->per_column), row, view->per_row);
}

typedef struct {
    tf_vector point, direction;
} tf_ray;

static inline tf_ray tf_ray_through(const tf_view *view, double row, double column) {
    return view->is_parallel ? (tf_ray){tf_pixel_at(view, row, column), view->source}
                             : (tf_ray){view->source, tf_ray_to(view, row, column)};
}

// slope . p + constant
typedef struct {
    tf_vector slope;
    double constant;
} tf_affine;

static inline double tf_value_at(tf_affine f, tf_vector p) {
    return tf_dot(f.slope, p) + f.constant;
}

// A view's projection matrix: the point p lands at column(p) / depth(p) and row(p) / depth(p).
// Depth is 0 at the source and 1 at the detector; for parallel rays it is 1 everywhere.
typedef struct {
    tf_affine column, row, depth;
    double span; // from the source to the detector's plane; 1 for parallel rays
} tf_camera;

// For points that count voxels from the middle of the image.
tf_camera tf_camera_of(const tf_view *view, const double voxel[3]);

typedef struct {
    double row, column;
} tf_spot;

static inline tf_spot tf_shadow_of(const tf_camera *camera, tf_vector p) {
    double zoom = 1 / tf_value_at(camera->depth, p);
    return (tf_spot){tf_value_at(camera->row, p) * zoom, tf_value_at(camera->column, p) * zoom};
}

// The same view, in a frame whose unit along each axis is a voxel, and where the old origin is at
// `middle`.
tf_view tf_view_in_voxels(const tf_view *view, const double voxel[3], tf_vector middle);

#endif
