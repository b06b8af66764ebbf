#include "geometry/angles.h"

#include <math.h>
#include <stdlib.h>

// A full turn has a view in each of so many equal sectors.
enum { SECTORS = 12 };

// No scan turns further than this many radians, or less than this many degrees.
static const double most_radians = 30, fewest_degrees = 2.02 * M_PI;

tf_angle_range tf_range_of_angles(const double *angles, int64_t count) {
    tf_angle_range range = {INFINITY, -INFINITY};
    for (int64_t i = 0; i < count; i++)
        range = (tf_angle_range){fmin(range.low, angles[i]), fmax(range.high, angles[i])};
    return range;
}

tf_angle_doubt tf_doubt_angles(const double *angles, int64_t count, double unit) {
    tf_angle_range range = tf_range_of_angles(angles, count);
    double low = range.low / unit, high = range.high / unit;
    bool is_wrong = unit == 1 ? high - low > most_radians
                              : count > 2 && high > low && high - low < fewest_degrees;
    return (tf_angle_doubt){low, high, !is_wrong ? NULL : unit == 1 ? "degree" : "radian"};
}

double tf_wrap(double angle, double period) {
    return angle - period * floor(angle / period);
}

static int by_angle(const void *a, const void *b) {
    double difference = ((const tf_view_angle *)a)->angle - ((const tf_view_angle *)b)->angle;
    return (difference > 0) - (difference < 0);
}

const tf_view_angle *tf_sort_views(tf_context *ctx, const double *angles, int64_t count,
                                   double start, double period) {
    tf_view_angle *sorted = TF_NEW(ctx, tf_view_angle, count);
    for (int64_t v = 0; v < count; v++)
        sorted[v] = (tf_view_angle){
            tf_wrap(tf_wrap(angles[v], period) - tf_wrap(start, period), period), v};
    qsort(sorted, (size_t)count, sizeof *sorted, by_angle);
    return sorted;
}

bool tf_is_full_turn(const double *angles, int64_t count) {
    unsigned seen = 0;
    for (int64_t v = 0; v < count; v++) {
        double turns = angles[v] / (2 * M_PI);
        seen |= 1U << (int)((turns - floor(turns)) * SECTORS) % SECTORS;
    }
    return seen == (1U << SECTORS) - 1;
}
