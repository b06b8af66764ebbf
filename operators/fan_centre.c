// The ray at the fan angle g in the view at b is the ray at -g in the view at b + pi + 2 g.
#include "operators/fan_centre.h"

#include <math.h>
#include <stdlib.h>

#include "base/statistics.h"

enum { MOST_VIEWS = 96, MOST_COLUMNS = 96, FEWEST_PAIRS = 40, FEWEST_SHARED = 6 };
static const double weakest_match = 0.7;

typedef struct {
    double angle;
    int64_t index;
} view;

typedef struct {
    view *views; // by their angles, from 0 at the first of the sweep
    int64_t count, columns;
    double widest_gap, per_column; // the second is the tangent of the fan angle
    double *values;
} sinogram;

static int by_angle(const void *a, const void *b) {
    double difference = ((const view *)a)->angle - ((const view *)b)->angle;
    return (difference > 0) - (difference < 0);
}

static double wrapped(double angle) {
    return angle - 2 * M_PI * floor(angle / (2 * M_PI));
}

static void sort_views(tf_context *ctx, sinogram *s, const double *angles) {
    s->views = TF_NEW(ctx, view, s->count);
    for (int64_t v = 0; v < s->count; v++)
        s->views[v] = (view){wrapped(angles[v]), v};
    qsort(s->views, (size_t)s->count, sizeof *s->views, by_angle);
    double *gaps = TF_NEW(ctx, double, s->count);
    int64_t first = 0;
    for (int64_t v = 0; v < s->count; v++) {
        gaps[v] = wrapped(s->views[v].angle - s->views[(v + s->count - 1) % s->count].angle);
        first = gaps[v] > gaps[first] ? v : first;
    }
    double start = s->views[first].angle;
    for (int64_t v = 0; v < s->count; v++)
        s->views[v].angle = wrapped(s->views[v].angle - start);
    qsort(s->views, (size_t)s->count, sizeof *s->views, by_angle);
    s->widest_gap = 2.5 * tf_quantile(gaps, s->count, 0.9);
}

// Between the two nearest views; NaN if the scan has none there.
static double value_at(const sinogram *s, double angle, int64_t column) {
    int64_t low = 0, high = s->count - 1;
    if (angle > s->views[high].angle)
        return NAN;
    while (high - low > 1)
        *(s->views[(low + high) / 2].angle <= angle ? &low : &high) = (low + high) / 2;
    view a = s->views[low], b = s->views[high];
    double gap = b.angle - a.angle, late = gap > 0 ? (angle - a.angle) / gap : 0;
    return gap > s->widest_gap ? NAN
                               : (1 - late) * s->values[a.index * s->columns + column] +
                                     late * s->values[b.index * s->columns + column];
}

// The mean squares of the pairs' difference, and of their departure from their mean, where column j
// meets column twice - j.
static void compare(const sinogram *s, int64_t twice, double result[2]) {
    int64_t from = tf_max(0, twice - s->columns + 1), to = tf_min(s->columns, twice + 1),
            paired = 0;
    double spare = s->views[s->count - 1].angle - M_PI +
                   2 * fabs(atan((double)(to - from) / 2 * s->per_column));
    while (paired < s->count && s->views[paired].angle <= fmin(spare, M_PI))
        paired++;
    double count = 0, sum = 0, squares = 0, differences = 0;
    for (int64_t v = 0, stride = tf_ceil_div(to - from, MOST_COLUMNS); v < paired;
         v += tf_ceil_div(paired, MOST_VIEWS)) {
        for (int64_t j = from + v % stride; j < to; j += stride) {
            double fan_angle = atan(((double)j - (double)twice / 2) * s->per_column);
            double a = s->values[s->views[v].index * s->columns + j],
                   b = value_at(s, s->views[v].angle + M_PI + 2 * fan_angle, twice - j);
            if (!isnan(b))
                count++, sum += a + b, squares += a * a + b * b, differences += (a - b) * (a - b);
        }
    }
    result[0] = count < FEWEST_PAIRS ? 0 : differences / count;
    result[1] = count < FEWEST_PAIRS ? 0 : squares / count - sum * sum / (2 * count * count);
}

// Rows on either side of the source's plane lean by the same amount, in opposite ways.
static double *middle_rows(tf_context *ctx, const tf_array *data) {
    tf_grid grid = tf_grid_of(data->shape, data->layout, true);
    int64_t rows = tf_min(grid.dim[1], 4 - grid.dim[1] % 2), first = (grid.dim[1] - rows) / 2;
    double *values = tf_buffer(ctx, grid.dim[0] * grid.dim[2] * (int64_t)sizeof *values);
    for (int64_t i = 0; i < grid.dim[0] * grid.dim[2]; i++)
        for (int64_t r = first; r < first + rows; r++)
            values[i] += tf_get(data->data, data->wide,
                                i / grid.dim[2] * grid.stride[0] + r * grid.stride[1] +
                                    i % grid.dim[2] * grid.stride[2]);
    return values;
}

double tf_fan_centre(tf_context *ctx, const tf_scan *scan, const tf_array *data) {
    sinogram s = {.count = data->shape.dim[0],
                  .columns = data->shape.dim[data->shape.rank - 1],
                  .per_column = scan->pixel / (scan->source_distance + scan->detector_distance)};
    sort_views(ctx, &s, scan->angles);
    double overlap = s.views[s.count - 1].angle > 1.85 * M_PI ? 0.08 : 0.35;
    int64_t least = tf_max(FEWEST_SHARED, llround(overlap * (double)s.columns));
    int64_t candidates = 2 * (s.columns - least) + 1, best = 0;
    if (candidates < 3 || s.count < 2)
        return NAN;
    s.values = middle_rows(ctx, data);
    double *sums = TF_NEW(ctx, double, 2 * candidates), signal = 0;
#pragma omp parallel for schedule(static, 8)
    for (int64_t c = 0; c < candidates; c++)
        compare(&s, least - 1 + c, sums + 2 * c);
    tf_release(ctx, s.values);
    // Stretches of air agree with anything, so each candidate is charged a little of the signal.
    for (int64_t c = 0; c < candidates; c++)
        signal = fmax(signal, sums[2 * c + 1]);
    for (int64_t c = 0; c < candidates; c++) {
        sums[c] =
            signal > 0 ? (sums[2 * c] + 1e-3 * signal) / (sums[2 * c + 1] + 1e-3 * signal) : 1;
        best = sums[c] < sums[best] ? c : best;
    }
    if (sums[best] > 1 - weakest_match || best == 0 || best == candidates - 1)
        return NAN;
    double bend = sums[best - 1] - 2 * sums[best] + sums[best + 1];
    return ((double)(least - 1 + best) +
            (bend > 0 ? (sums[best - 1] - sums[best + 1]) / (2 * bend) : 0)) /
           2;
}
