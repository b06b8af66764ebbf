// What the two parallel-beam projectors share. One fills its vectors with slices, so that one
// interpolation weight serves many; the other, for scans of a few slices, fills them along x.
#ifndef TF_OPERATORS_PARALLEL_PARALLEL_H
#define TF_OPERATORS_PARALLEL_PARALLEL_H

#include "geometry/view.h"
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
    TF_PLANE_MARGIN = 48, // zeros on each side of a packed line
};
// Views are repacked in batches of this size: many views for each trip over the image, and a
// bounded scratch.
#define TF_STACK_PACKED_BYTES (INT64_C(48) << 20)

// A sinogram whose columns are each one chunk of whole vectors is as good as packed.
static inline bool tf_stack_reads_in_place(const tf_parallel *beam, const tf_call *call) {
    return beam->nz <= beam->depth && beam->nz % 16 == 0 && beam->columns > 1 &&
           call->grid.stride[1] == 1 && call->grid.stride[2] == beam->nz;
}

static inline int64_t tf_plane_line(int64_t length) {
    return tf_round_up(length, 32) + INT64_C(2) * TF_PLANE_MARGIN + 16;
}

TF_DECLARE_VARIANTS(tf_stack_project);
TF_DECLARE_VARIANTS(tf_plane_project);

#endif
