// The angles of a scan's views, in radians.
#ifndef TF_GEOMETRY_ANGLES_H
#define TF_GEOMETRY_ANGLES_H

#include "base/context.h"

typedef struct {
    double low, high;
} tf_angle_range;
tf_angle_range tf_range_of_angles(const double *angles, int64_t count);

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

bool tf_is_full_turn(const double *angles, int64_t count);

#endif
