// The ray at the fan angle g in the view at b is the ray at -g in the view at b + pi + 2 g.
#include "calibration/fan_centre.h"

#include <math.h>

#include "base/statistics.h"

enum {
    MOST_VIEWS = 96, // the sinogram is sampled down to these, to bound the time
    MOST_COLUMNS = 96,
    FEWEST_PAIRS = 40, // of opposite rays; with fewer, a match may be chance
    FEWEST_SHARED = 6, // columns that the two sides must have in common
};
// Opposite rays that correlate less than this do not show the axis.
static const double weakest_match = 0.7;

typedef struct {
    const tf_view_angle *views; // by their angles, from 0 at the first of the sweep
    int64_t count, columns;
    double widest_gap, per_column; // the second is the tangent of the fan angle
    double *values;
} sinogram;

static void sort_views(tf_context *ctx, sinogram *s, const double *angles) {
    s->views = tf_sort_views(ctx, angles, s->count, 0, 2 * M_PI);
    double *gaps = TF_NEW(ctx, double, s->count);
    int64_t first = 0;
    for (int64_t v = 0; v < s->count; v++) {
        gaps[v] =
            tf_wrap(s->views[v].angle - s->views[(v + s->count - 1) % s->count].angle, 2 * M_PI);
        first = gaps[v] > gaps[first] ? v : first;
    }
    s->views = tf_sort_views(ctx, angles, s->count, angles[s->views[first].view], 2 * M_PI);
    s->widest_gap = 2.5 * tf_quantile(gaps, s->count, 0.9);
}

// Between the two nearest views; NaN if the scan has none there.
static double value_at(const sinogram *s, double angle, int64_t column) {
    int64_t low = 0, high = s->count - 1;
    if (angle > s->views[high].angle)
        return NAN;
    while (high - low > 1)
        *(s->views[(low + high) / 2].angle <= angle ? &low : &high) = (low + high) / 2;
    tf_view_angle a = s->views[low], b = s->views[high];
    double gap = b.angle - a.angle, late = gap > 0 ? (angle - a.angle) / gap : 0;
    return gap > s->widest_gap ? NAN
                               : (1 - late) * s->values[a.view * s->columns + column] +
                                     late * s->values[b.view * s->columns + column];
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
            double a = s->values[s->views[v].view * s->columns + j],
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
            values[i] += tf_get(data->data, data->dtype,
                                i / grid.dim[2] * grid.stride[0] + r * grid.stride[1] +
                                    i % grid.dim[2] * grid.stride[2]);
    return values;
}

typedef struct {
    double *sums; // two for each half of a column, from `first` on
    int64_t first, count;
} candidates;

static candidates compare_all(tf_context *ctx, const tf_scan *scan, const tf_array *data) {
    sinogram s = {.count = data->shape.dim[0],
                  .columns = data->shape.dim[data->shape.rank - 1],
                  .per_column = scan->pixel / tf_source_to_detector(scan)};
    sort_views(ctx, &s, scan->angles);
    double overlap = s.views[s.count - 1].angle > 1.85 * M_PI ? 0.08 : 0.35;
    int64_t least = tf_max(FEWEST_SHARED, llround(overlap * (double)s.columns));
    int64_t count = 2 * (s.columns - least) + 1;
    if (count < 3 || s.count < 2)
        return (candidates){0};
    s.values = middle_rows(ctx, data);
    double *sums = TF_NEW(ctx, double, 2 * count);
#pragma omp parallel for schedule(static, 8)
    for (int64_t c = 0; c < count; c++)
        compare(&s, least - 1 + c, sums + 2 * c);
    tf_release(ctx, s.values);
    return (candidates){sums, least - 1, count};
}

double tf_fan_centre(tf_context *ctx, const tf_scan *scan, const tf_array *data) {
    candidates all = compare_all(ctx, scan, data);
    return all.count
               ? ((double)all.first + tf_best_match(all.sums, all.count, 1e-3, 1 - weakest_match)) /
                     2
               : NAN;
}

// How much opposite rays differ about the best column, for how much they vary.
static double least_mismatch(tf_context *ctx, const tf_scan *scan, const tf_array *data) {
    candidates all = compare_all(ctx, scan, data);
    double most = 0, least = INFINITY;
    for (int64_t c = 0; c < all.count; c++)
        most = fmax(most, all.sums[2 * c + 1]);
    for (int64_t c = 0; c < all.count; c++)
        if (all.sums[2 * c + 1] > 0.2 * most)
            least = fmin(least, all.sums[2 * c] / all.sums[2 * c + 1]);
    return least;
}

bool tf_turns_the_other_way(tf_context *ctx, const tf_scan *scan, const tf_array *data) {
    tf_scan mirrored = *scan;
    mirrored.pixel = -scan->pixel;
    double own = least_mismatch(ctx, scan, data);
    return own > 1e-4 && isfinite(own) &&
           least_mismatch(ctx, &mirrored, data) < fmin(1 - weakest_match, own / 2);
}
