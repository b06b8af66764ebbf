#include "calibration/centre.h"

#include <math.h>

#include "base/statistics.h"
#include "calibration/fan_centre.h"
#include "calibration/level.h"

enum {
    MOST_PAIRS = 48,   // of opposite views; they average out noise, and bound the time
    MOST_ROWS = 64,    // of the detector, for the same reasons
    FEWEST_SHARED = 6, // columns in common; with fewer, a match may be chance
};
// The least likeness that counts as a match, and the share of the columns that two views must have
// in common. A full turn may have its axis near one edge, to widen the field of view.
static const double weakest_match = 0.3, half_turn_overlap = 0.35, full_turn_overlap = 0.08;
// How far a scan may fall short of a half or a full turn, and still count as one.
static const double widest_gap = 12 * M_PI / 180;
// With less tilt than this, opposite rays still about agree.
static const double least_tilt = 2 * M_PI / 180;

typedef struct {
    int64_t first, second;
    double gap; // from half a turn
} pair;

typedef struct {
    tf_context *ctx;
    tf_place place;
    const tf_scan *scan;
    const tf_array *data;
    tf_grid grid;
    int64_t first_row, rows;
    double overlap;
    double of_the_mean;
} finder;

// A view's rows; or with a view of -1, their means over the views.
static void read_view(const finder *f, int64_t view, double *values) {
    int64_t columns = f->grid.dim[2], count = view < 0 ? f->grid.dim[0] : 1;
    for (int64_t i = 0; i < f->rows * columns; i++) {
        int64_t at =
            (f->first_row + i / columns) * f->grid.stride[1] + i % columns * f->grid.stride[2];
        values[i] = 0;
        for (int64_t v = 0; v < count; v++)
            values[i] += tf_get(f->data->data, f->data->dtype,
                                at + (view < 0 ? v : view) * f->grid.stride[0]) /
                         (double)count;
    }
}

// Adds how much the views differ, and how much they vary, where column j meets column twice - j.
static void compare(const finder *f, const double *a, const double *b, int64_t twice,
                    double sums[2]) {
    int64_t columns = f->grid.dim[2], from = tf_max(0, twice - columns + 1),
            to = tf_min(columns, twice + 1);
    for (int64_t row = 0; row < f->rows; row++, a += columns, b += columns) {
        double mean[2] = {0}, squares = 0, product = 0, count = (double)(to - from);
        for (int64_t j = from; j < to; j++) {
            mean[0] += a[j] / count, mean[1] += b[twice - j] / count;
            squares += a[j] * a[j] + b[twice - j] * b[twice - j];
            product += a[j] * b[twice - j];
        }
        double varies = squares - count * (mean[0] * mean[0] + mean[1] * mean[1]);
        sums[0] += varies - 2 * (product - count * mean[0] * mean[1]);
        sums[1] += varies;
    }
}

// The centre that suits all the pairs best, between columns by a parabola.
static double match(const finder *f, const pair *pairs, int count) {
    int64_t columns = f->grid.dim[2],
            least = tf_max(FEWEST_SHARED, llround(f->overlap * (double)columns));
    int64_t first = least - 1, candidates = 2 * (columns - least) + 1, size = f->rows * columns;
    if (candidates < 3)
        tf_refuse(f->ctx, f->place, "centre=\"auto\" needs more than %d columns", FEWEST_SHARED);
    double *views = tf_buffer(f->ctx, (2 * size + 2 * candidates) * (int64_t)sizeof(double)),
           *sums = views + 2 * size;
    for (int p = 0; p < count; p++) {
        read_view(f, pairs[p].first, views);
        read_view(f, pairs[p].second, views + size);
#pragma omp parallel for schedule(static, 8)
        for (int64_t c = 0; c < candidates; c++)
            compare(f, views, views + size, first + c, sums + 2 * c);
    }
    double best = tf_best_match(sums, candidates, 1e-4, 1 - weakest_match);
    tf_release(f->ctx, views);
    if (isnan(best))
        tf_refuse(f->ctx, f->place,
                  "centre=\"auto\" finds no column about which opposite views mirror each other in "
                  "the middle rows; check the angles, or give 'centre' a number");
    return ((double)first + best) / 2;
}

static double gap_between(const double *angles, int64_t a, int64_t b) {
    return remainder(angles[b] - angles[a] - M_PI, 2 * M_PI);
}

static int64_t nearest_to(const double *angles, int64_t count, double angle, const int64_t *except,
                          int excepted) {
    int64_t best = -1;
    for (int64_t v = 0; v < count; v++) {
        bool is_taken = false;
        for (int e = 0; e < excepted; e++)
            is_taken |= fabs(angles[except[e]] - angles[v]) < 1e-9;
        if (!is_taken && (best < 0 || fabs(angles[v] - angle) < fabs(angles[best] - angle)))
            best = v;
    }
    return best;
}

// The two ends of a half turn are seldom exactly opposite, and whatever moves between them shifts
// the match. That shift grows in step with the gap, so the views next to the ends show how much.
static double from_the_ends(finder *f, double low, double high) {
    const double *angles = f->scan->angles;
    int64_t count = f->grid.dim[0], ends[2][2];
    for (int turn = 0; turn < 2; turn++) {
        ends[0][turn] = nearest_to(angles, count, low, ends[0], turn);
        ends[1][turn] = nearest_to(angles, count, high, ends[1], turn);
    }
    pair outer = {ends[0][0], ends[1][0], gap_between(angles, ends[0][0], ends[1][0])};
    f->overlap = half_turn_overlap;
    double centre = match(f, &outer, 1);
    if (fabs(outer.gap) < 1e-4 || count < 8)
        return centre;
    pair inner = {ends[0][1], ends[1][1], gap_between(angles, ends[0][1], ends[1][1])};
    return centre - outer.gap * (match(f, &inner, 1) - centre) / (inner.gap - outer.gap);
}

static double from_all_round(finder *f, double low, double high) {
    const double *angles = f->scan->angles;
    int64_t count = f->grid.dim[0];
    pair pairs[MOST_PAIRS];
    // Every other pair leans the other way where no view is exactly opposite, and the shifts
    // cancel.
    for (int p = 0; p < MOST_PAIRS; p++) {
        pairs[p].first = nearest_to(angles, count,
                                    low + fmin(high - low - M_PI, M_PI) * p / MOST_PAIRS, NULL, 0);
        pairs[p].second = nearest_to(
            angles, count, angles[pairs[p].first] + M_PI + (p % 2 ? 1e-5 : -1e-5), NULL, 0);
    }
    f->overlap = high - low > 1.9 * M_PI ? full_turn_overlap : half_turn_overlap;
    return match(f, pairs, MOST_PAIRS);
}

static void match_the_mean(void *argument) {
    finder *f = argument;
    f->of_the_mean = match(f, &(pair){-1, -1, 0}, 1);
}

// The mean of a full turn mirrors itself, in every row and with little noise. But it has few
// features, so it only refines what the opposite rays say.
static double in_a_fan(finder *f, bool is_full_turn) {
    double centre = tf_fan_centre(f->ctx, f->scan, f->data);
    if (is_full_turn && isnan(centre))
        match_the_mean(f);
    else if (!is_full_turn || tf_try(f->ctx, match_the_mean, f) != TF_OK ||
             fabs(f->of_the_mean - centre) > 0.5)
        f->of_the_mean = centre;
    if (isnan(f->of_the_mean))
        tf_refuse(f->ctx, f->place,
                  "centre=\"auto\" finds no column about which opposite rays agree in the middle "
                  "rows; check the angles, or give 'centre' a number");
    return f->of_the_mean;
}

// Opposite views see other lines, but the mean of whole turns still mirrors itself.
static double out_of_plane(finder *f, double turned) {
    if (turned < 2 * M_PI - widest_gap)
        tf_refuse(
            f->ctx, f->place,
            "with a tilt or a pitch, centre=\"auto\" needs a full turn; give 'centre' a number");
    match_the_mean(f);
    return f->of_the_mean;
}

static double in_level_views(tf_context *ctx, tf_place place, const tf_scan *scan,
                             const tf_array *data) {
    finder f = {ctx,
                place,
                scan,
                data,
                tf_grid_of(data->shape, data->layout, true),
                .overlap = half_turn_overlap};
    f.rows = tf_min(f.grid.dim[1], MOST_ROWS);
    f.first_row = (f.grid.dim[1] - f.rows) / 2;
    tf_angle_range range = tf_range_of_angles(scan->angles, f.grid.dim[0]);
    double low = range.low, high = range.high;
    double step = (high - low) / (double)tf_max(f.grid.dim[0] - 1, 1);
    if (high - low < M_PI - widest_gap)
        tf_refuse(ctx, place,
                  "centre=\"auto\" needs views over 180 degrees, and these cover %.4g; give "
                  "'centre' a number",
                  (high - low) * 180 / M_PI);
    if (scan->pitch != 0 || fabs(scan->tilt) > least_tilt)
        return out_of_plane(&f, high - low);
    if (tf_is_cone(scan))
        return in_a_fan(&f, high - low > 2 * M_PI - widest_gap);
    return high - low > M_PI + 1.5 * step ? from_all_round(&f, low, high)
                                          : from_the_ends(&f, low, high);
}

double tf_find_centre(tf_context *ctx, tf_place place, const tf_scan *scan, const tf_array *data) {
    if (scan->roll == 0 && !scan->shifts)
        return in_level_views(ctx, place, scan, data);
    tf_array level = tf_levelled(ctx, scan, data);
    double middle = (double)(data->shape.dim[data->shape.rank - 1] - 1) / 2,
           centre = in_level_views(ctx, place, scan, &level);
    tf_free_array(ctx, &level);
    return middle + (centre - middle) / cos(scan->roll);
}
