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

// slope . p + constant
typedef struct {
    tf_vector slope;
    double constant;
} tf_affine;

// A view's projection matrix: the point p lands at column(p) / depth(p) and row(p) / depth(p).
// Depth is 0 at the source and 1 at the detector; for parallel rays it is 1 everywhere.
typedef struct {
    tf_affine column, row, depth;
    double span; // from the source to the detector's plane; 1 for parallel rays
} tf_camera;

// For points that count voxels from the middle of the image.
tf_camera tf_camera_of(const tf_view *view, const double voxel[3]);

// All that a CT projector needs to know.
typedef struct {
    tf_shape data, image; // both of two axes, or both of three
    double voxel[3];      // z, y, x
    const tf_view *views;
} tf_beam;

#endif
