// Takes a scan's known roll and shifts out of its views, so that opposite ones mirror each other.
#ifndef TF_CALIBRATION_LEVEL_H
#define TF_CALIBRATION_LEVEL_H

#include "base/array.h"
#include "geometry/circular.h"

// A copy in float64 and file order, turned about its middle. Give it to tf_free_array.
tf_array tf_levelled(tf_context *ctx, const tf_scan *scan, const tf_array *data);

#endif
