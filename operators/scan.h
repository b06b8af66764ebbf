// The geometry of a circular CT scan, as files and graphs state it.
#ifndef TF_OPERATORS_SCAN_H
#define TF_OPERATORS_SCAN_H

#include "operators/operator.h"

// At angle t the columns run along (cos t, -sin t) and the rays along (sin t, cos t), in (x, y).
typedef struct {
    tf_shape data, image; // both of two axes, or both of three
    const double *angles; // in radians
    double centre, centre_row;
    double pixel, pixel_height;
    double voxel[3]; // z, y, x
    // For a cone, from the axis along the rays; both are negative in a mirror-image scanner.
    double source_distance, detector_distance;
    double source_offset, source_height; // along the columns, and along z
} tf_scan;

// Row r is slice r, and the voxels are square in x and y.
tf_operator *tf_parallel_beam(tf_context *ctx, const tf_scan *scan, bool wide);
// The same, but its adjoint interpolates linearly between columns, with no other weight.
tf_operator *tf_parallel_interpolator(tf_context *ctx, const tf_scan *scan, bool wide);
// The image must not reach the source.
tf_operator *tf_cone_beam(tf_context *ctx, const tf_scan *scan, bool wide);

// Filtered back projection is these weights, a ramp filter along the columns, and the adjoint of
// the back projector. `coverage` is set to the angle that the views span, in radians.
tf_operator *tf_ray_weights(tf_context *ctx, const tf_scan *scan, bool wide, double *coverage);
tf_operator *tf_feldkamp_back_projector(tf_context *ctx, const tf_scan *scan, bool wide);

// Converts in place, with a warning if the angles look as if they are in the other unit.
void tf_to_radians(tf_context *ctx, tf_place place, double *angles, int64_t count, bool radians);

static inline bool tf_is_cone(const tf_scan *scan) {
    return scan->source_distance != 0;
}

#endif
