// Finds the axis of rotation from the data: a view is the mirror image of the one opposite it.
#ifndef TF_CALIBRATION_CENTRE_H
#define TF_CALIBRATION_CENTRE_H

#include "base/array.h"
#include "geometry/circular.h"

// The column about which opposite views mirror each other. `data` may be some of the scan's rows;
// of `scan`, neither the image nor the centre is used. Refuses data that does not tell.
double tf_find_centre(tf_context *ctx, tf_place place, const tf_scan *scan, const tf_array *data);

#endif
