// A CT scan, as files and graphs state it, and the views that it makes.
#ifndef TF_GEOMETRY_CIRCULAR_H
#define TF_GEOMETRY_CIRCULAR_H

#include "geometry/angles.h"
#include "geometry/beam.h"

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
    // In radians. Seen from the detector, whose x runs along its columns and z down its rows, the
    // axis is (sin roll, cos roll sin tilt, cos roll cos tilt). The image's frame goes with it.
    double roll, tilt;
    double pitch;           // how far the scanner rises in a full turn
    const tf_spot *shifts;  // of each view's picture on the detector; or NULL
    const tf_view *vectors; // if not NULL, these stand for the circle and its lean
} tf_scan;

// It has none of those five.
static inline bool tf_is_plain(const tf_scan *scan) {
    return scan->roll == 0 && scan->tilt == 0 && scan->pitch == 0 && !scan->shifts &&
           !scan->vectors;
}

static inline bool tf_is_cone(const tf_scan *scan) {
    return scan->source_distance != 0;
}

static inline bool tf_is_plain_parallel(const tf_scan *scan) {
    return tf_is_plain(scan) && !tf_is_cone(scan);
}

// It is negative in a mirror-image scanner.
static inline double tf_source_to_detector(const tf_scan *scan) {
    return scan->source_distance + scan->detector_distance;
}

// The size, at the axis, of what is one unit long on the detector.
static inline double tf_demagnification(const tf_scan *scan) {
    return tf_is_cone(scan) ? scan->source_distance / tf_source_to_detector(scan) : 1;
}

// Without the pitch or a shift.
tf_view tf_circular_view(const tf_scan *scan, double angle);
tf_beam *tf_beam_of(tf_context *ctx, const tf_scan *scan);
// How far the scanner rises from its least angle to its greatest.
double tf_helix_height(const tf_scan *scan);

// Where the ray through the axis lands, which is not opposite the axis if the source is not.
double tf_axis_column(const tf_scan *scan);
// Whether that is over an eighth of the detector from its middle.
bool tf_is_far_off_centre(const tf_scan *scan);
// In a cone, a column's angle from that ray.
double tf_fan_angle(const tf_view *view, double column);

// Keeps at most so many rows, nearest the middle or a cone's source, and the slices that they see.
// Returns those rows.
tf_span tf_keep_band(tf_scan *scan, int64_t rows);

#endif
