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
    // Whether a full turn sees some lines only once, because the axis is off to one side.
    enum { TF_HALF_FAN_IF_FAR, TF_HALF_FAN, TF_WHOLE_FAN } fan;
} tf_scan;

// Row r is slice r, and the voxels are square in x and y.
tf_operator *tf_parallel_beam(tf_context *ctx, const tf_scan *scan, tf_dtype dtype);
// The same, but its adjoint interpolates linearly between columns, with no other weight.
tf_operator *tf_parallel_interpolator(tf_context *ctx, const tf_scan *scan, tf_dtype dtype);
// The image must not reach the source.
tf_operator *tf_cone_beam(tf_context *ctx, const tf_scan *scan, tf_dtype dtype);

// Filtered back projection is these weights, a ramp filter along the columns, and the adjoint of
// the back projector.
typedef struct {
    tf_operator *op;
    double coverage; // the angle that the views span, in radians
    // For a half fan, the columns of zeros to add on each side, since the filter spreads into them.
    int64_t before, after;
} tf_ray_weighting;
tf_ray_weighting tf_ray_weights(tf_context *ctx, const tf_scan *scan, tf_dtype dtype);
tf_operator *tf_feldkamp_back_projector(tf_context *ctx, const tf_scan *scan, tf_dtype dtype);

typedef struct {
    double low, high;       // as they were written
    const char *other_unit; // that they look as if they are in; or NULL
} tf_angle_doubt;
// The angles are in radians, and were written in a unit of so many.
tf_angle_doubt tf_doubt_angles(const double *angles, int64_t count, double unit);

// The angle, from 0 to before the period.
double tf_wrap(double angle, double period);
typedef struct {
    double angle;
    int64_t view;
} tf_view_angle;
// The views by their angles, which count from `start` and are wrapped.
const tf_view_angle *tf_sort_views(tf_context *ctx, const double *angles, int64_t count,
                                   double start, double period);

// Where the ray through the axis lands, which is not opposite the axis if the source is not.
double tf_axis_column(const tf_scan *scan);
// Whether that is over an eighth of the detector from its middle.
bool tf_is_far_off_centre(const tf_scan *scan);
// In a cone, a column's angle from that ray.
double tf_fan_angle(const tf_scan *scan, double column);

static inline bool tf_is_cone(const tf_scan *scan) {
    return scan->source_distance != 0;
}

#endif
