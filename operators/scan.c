#include "operators/scan.h"

#include <math.h>
#include <stdlib.h>

tf_angle_doubt tf_doubt_angles(const double *angles, int64_t count, double unit) {
    double low = INFINITY, high = -INFINITY;
    for (int64_t i = 0; i < count; i++) {
        low = fmin(low, angles[i] / unit);
        high = fmax(high, angles[i] / unit);
    }
    bool is_wrong =
        unit == 1 ? high - low > 30 : count > 2 && high > low && high - low < 2.02 * M_PI;
    return (tf_angle_doubt){low, high, !is_wrong ? NULL : unit == 1 ? "degree" : "radian"};
}

double tf_axis_column(const tf_scan *scan) {
    return scan->centre - (tf_is_cone(scan) ? scan->source_offset * scan->detector_distance /
                                                  scan->source_distance / scan->pixel
                                            : 0);
}

double tf_fan_angle(const tf_scan *scan, double column) {
    double across = (column - scan->centre) * scan->pixel - scan->source_offset;
    return atan(across / (scan->source_distance + scan->detector_distance)) +
           atan(scan->source_offset / scan->source_distance);
}

bool tf_is_far_off_centre(const tf_scan *scan) {
    double columns = (double)scan->data.dim[scan->data.rank - 1];
    return fabs(tf_axis_column(scan) - (columns - 1) / 2) > columns / 8;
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
