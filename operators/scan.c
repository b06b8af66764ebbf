#include "operators/scan.h"

#include <math.h>

void tf_to_radians(tf_context *ctx, tf_place place, double *angles, int64_t count, bool radians) {
    double low = INFINITY, high = -INFINITY;
    for (int64_t i = 0; i < count; i++) {
        low = fmin(low, angles[i]);
        high = fmax(high, angles[i]);
        angles[i] *= radians ? 1 : M_PI / 180;
    }
    if (radians && high - low > 30)
        tf_warn(ctx, place,
                "the angles run from %g to %g radians, which is %.0f turns; if they are in "
                "degrees, the unit is wrong (angle-unit=\"degree\")",
                low, high, (high - low) / (2 * M_PI));
    if (!radians && count > 2 && high > low && high - low < 2.02 * M_PI)
        tf_warn(ctx, place,
                "the angles run only from %g to %g degrees; if they are in radians, the unit is "
                "wrong (angle-unit=\"radian\")",
                low, high);
}
