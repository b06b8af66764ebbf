// The centre of a fan-beam scan, from the lines that it measures twice. Any scan that is long
// enough to reconstruct has some.
#ifndef TF_CALIBRATION_FAN_CENTRE_H
#define TF_CALIBRATION_FAN_CENTRE_H

#include "base/array.h"
#include "geometry/circular.h"

// The column of the ray through the axis, from the middle rows of `data`; NaN if they do not tell.
double tf_fan_centre(tf_context *ctx, const tf_scan *scan, const tf_array *data);
// Whether they agree far better if the angles are reversed. Only a wide fan can tell.
bool tf_turns_the_other_way(tf_context *ctx, const tf_scan *scan, const tf_array *data);

#endif
