// Finds how far the axis of rotation leans across the detector. It is the line about which the ends
// of a parallel half turn mirror each other, and about which the mean of a full turn mirrors
// itself.
#ifndef TF_CALIBRATION_ROLL_H
#define TF_CALIBRATION_ROLL_H

#include "base/array.h"
#include "geometry/circular.h"

enum { TF_MOST_ROLL_VIEWS = 64 };

// Chooses the views to look at, as pairs, and returns how many. It is 0 for a scan that cannot
// tell.
int64_t tf_views_for_roll(const tf_scan *scan, int64_t views[TF_MOST_ROLL_VIEWS]);
// `scan` and `data` hold only those views, and the scan's centre is roughly right. It gives the
// roll beyond the scan's own, in radians; or 0 if the data shows none for certain.
double tf_find_roll(tf_context *ctx, const tf_scan *scan, const tf_array *data);

#endif
