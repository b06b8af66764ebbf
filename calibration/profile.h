// What the two ends of the detector show of a scan: air, or more of the object.
#ifndef TF_CALIBRATION_PROFILE_H
#define TF_CALIBRATION_PROFILE_H

#include "base/array.h"
#include "geometry/circular.h"

typedef struct {
    double level; // of its outermost columns, over all views
    bool is_air;  // level in every view, and no denser than the rest
    bool is_cut;  // the object goes on beyond it in many views
} tf_edge;

typedef struct {
    int64_t columns, edge_width;
    tf_edge edges[2];
    double peak; // of the mean view
    double range, noise;
    // Air is the highest value and not the lowest, so no logarithm has been taken; or else 0.
    double open_beam;
    int bright_edge;
} tf_profile;

tf_profile tf_profile_of(tf_context *ctx, const tf_array *data);
// About how many columns noise can move a centre that is found from so many rows.
double tf_centre_doubt(const tf_profile *profile, int64_t rows);
// In a parallel beam with air at both edges, each view's centre of mass moves about the axis as a
// sinusoid. That is less upset by noise than a pair of views is, but more by beam hardening.
double tf_centre_from_mass(const tf_profile *profile, const tf_array *data, const double *angles);

typedef struct {
    bool is_half_fan, is_truncated;
    double widen; // how many times the detector's width the image needs; 1 if no more
} tf_extent;
// `axis` is a column.
tf_extent tf_extent_of(const tf_profile *profile, double axis, bool is_full_turn);

#endif
