// What the two parallel-beam projectors share. One fills its vectors with slices, so that one
// interpolation weight serves many; the other, for scans of a few slices, fills them along x.
#ifndef TF_OPERATORS_PARALLEL_PARALLEL_H
#define TF_OPERATORS_PARALLEL_PARALLEL_H

#include "geometry/beam.h"
#include "operators/variant.h"

// Row r is slice r, and the voxels are square in x and y.
tf_operator *tf_parallel_beam(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype);
// The same, but its adjoint interpolates linearly between columns, with no other weight.
tf_operator *tf_parallel_interpolator(tf_context *ctx, const tf_beam *geometry, tf_dtype dtype);

// Voxel (x, y) lands on column t = origin + x * per_x + y * per_y. Joseph's weight for column j is
// the triangle height * max(0, 1 - |t - j| / reach).
typedef struct {
    double origin, per_x, per_y, reach, height;
    // Seen from the rays, which step along y or else along x: ray j crosses plane a at
    // first + j * per_ray + a * per_plane.
    bool along_y;
    double first, per_ray, per_plane;
} tf_parallel_view;

typedef struct {
    int64_t nx, ny, nz, columns;
    int64_t depth; // the most slices in flight
    int pairs;     // of columns, that one voxel can reach in one view
    tf_parallel_view *views;
} tf_parallel;

enum {
    TF_STACK_TILE = 32,   // voxels along x and y
    TF_STACK_VIEWS = 64,  // views that share one reading of the image
    TF_STACK_PAIRS = 36,  // of columns, that a whole tile has in the second-level cache
    TF_PLANE_MARGIN = 48, // zeros on each side of a packed line
};
// The most columns of a view that one tile touches. It is odd, to spread them over the cache.
static inline int64_t tf_strip_columns(const tf_parallel *beam) {
    return tf_min(INT64_C(48) * beam->pairs + 4, tf_max(beam->columns, 2)) | 1;
}

// One thread's scratch for a back projection, in runs of slices: a tile, and a batch of strips.
static inline int64_t tf_back_columns(const tf_parallel *beam) {
    return (int64_t)TF_STACK_TILE * TF_STACK_TILE +
           (TF_STACK_PAIRS / beam->pairs + 2) * tf_strip_columns(beam);
}

static inline int64_t tf_plane_line(int64_t length) {
    return tf_round_up(length, 32) + INT64_C(2) * TF_PLANE_MARGIN + 16;
}

TF_DECLARE_VARIANTS(tf_stack_project);
TF_DECLARE_VARIANTS(tf_plane_project);

#endif
