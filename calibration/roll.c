#include "calibration/roll.h"

#include <string.h>

#include "calibration/level.h"
#include "geometry/warp.h"

enum {
    ENDS = 4,        // views that a half turn gives: its two ends, and their neighbours
    MOST_LEVELS = 6, // of smoothing, each twice as wide as the last
    STEPS = 8,       // of Gauss and Newton's method on each
};
// Pictures that correlate less than this do not mirror each other.
static const double weakest_match = 0.9;
// How far a scan may fall short of a half turn.
static const double widest_gap = 6 * M_PI / 180;

// Of those that lie more than `beyond` from the angle.
static int64_t nearest_view(const tf_scan *scan, double angle, double beyond) {
    int64_t best = 0;
    double least = INFINITY;
    for (int64_t v = 0; v < scan->data.dim[0]; v++) {
        double gap = fabs(remainder(scan->angles[v] - angle, 2 * M_PI));
        if (gap > beyond && gap < least)
            least = gap, best = v;
    }
    return best;
}

int64_t tf_views_for_roll(const tf_scan *scan, int64_t views[TF_MOST_ROLL_VIEWS]) {
    const double *angles = scan->angles;
    int64_t count = scan->data.dim[0];
    tf_angle_range range = tf_range_of_angles(angles, count);
    if (range.high - range.low > 2 * M_PI - widest_gap && count >= TF_MOST_ROLL_VIEWS / 2) {
        int64_t pairs = tf_min(count, TF_MOST_ROLL_VIEWS) / 4 * 2;
        for (int64_t p = 0; p < pairs; p++) {
            views[2 * p] = nearest_view(scan, range.low + M_PI * (double)p / (double)pairs, -1);
            views[2 * p + 1] = nearest_view(scan, angles[views[2 * p]] + M_PI, -1);
        }
        return 2 * pairs;
    }
    if (tf_is_cone(scan) || scan->tilt != 0 || range.high - range.low < M_PI - widest_gap ||
        count < TF_MOST_ROLL_VIEWS / 2)
        return 0;
    views[0] = nearest_view(scan, range.low, -1);
    views[1] = nearest_view(scan, range.low + M_PI, -1);
    views[2] = nearest_view(scan, angles[views[0]], 1e-9);
    views[3] = nearest_view(scan, angles[views[1]], 1e-9);
    return ENDS;
}

typedef struct {
    int64_t rows, columns;
    double aspect;
    double column, roll; // of the axis, in the middle row
    double doubt, match; // the roll's standard error, and the correlation
} mirror;

// By the binomial filter of five taps, which are so many pixels apart.
static void smooth(const mirror *m, const double *from, double *to, double *spare, int64_t apart) {
    static const double taps[] = {1. / 16, 4. / 16, 6. / 16, 4. / 16, 1. / 16};
    for (int pass = 0; pass < 2; pass++) {
        for (int64_t i = 0; i < m->rows * m->columns; i++) {
            int64_t at = pass ? i / m->columns : i % m->columns,
                    last = (pass ? m->rows : m->columns) - 1;
            double sum = 0;
            for (int t = 0; t < TF_COUNT(taps); t++) {
                int64_t move = tf_min(tf_max(at + (t - 2) * apart, 0), last) - at;
                sum += taps[t] * (pass ? spare[i + move * m->columns] : from[i + move]);
            }
            (pass ? to : spare)[i] = sum;
        }
    }
}

static tf_spot reflect(const mirror *m, double column, double roll, tf_spot p) {
    double middle = (double)(m->rows - 1) / 2;
    double off = (p.column - column) * cos(roll) - (p.row - middle) * m->aspect * sin(roll);
    return (tf_spot){p.row + 2 * off * sin(roll) / m->aspect, p.column - 2 * off * cos(roll)};
}

static bool is_inside(const mirror *m, tf_spot p, double margin) {
    return p.row >= margin && p.row <= (double)(m->rows - 1) - margin && p.column >= margin &&
           p.column <= (double)(m->columns - 1) - margin;
}

// The covariances of the first picture, its difference from the reflected second, and the second's
// slopes in the column and the roll. Returns how many points they are from.
enum { FIRST, MISFIT, BY_COLUMN, BY_ROLL, PARTS };
static double compare(const mirror *m, const double *a, const double *b, int64_t apart,
                      double moments[PARTS][PARTS]) {
    tf_picture other = {b, TF_FLOAT64, m->rows, m->columns, m->columns, 1};
    double count = 0, sums[PARTS] = {0}, nudge = 0.01, turn = nudge / (double)m->columns;
    memset(moments, 0, PARTS * sizeof *moments);
    for (int64_t r = 0; r < m->rows; r += apart) {
        for (int64_t c = 0; c < m->columns; c += apart) {
            tf_spot p = {(double)r, (double)c}, q = reflect(m, m->column, m->roll, p);
            if (!is_inside(m, p, (double)apart) || !is_inside(m, q, (double)apart))
                continue;
            double value = tf_picture_at(&other, q), first = a[r * m->columns + c];
            double parts[] = {
                first, first - value,
                (tf_picture_at(&other, reflect(m, m->column + nudge, m->roll, p)) - value) / nudge,
                (tf_picture_at(&other, reflect(m, m->column, m->roll + turn, p)) - value) / turn};
            for (int i = 0; i < PARTS * PARTS; i++)
                moments[i / PARTS][i % PARTS] += parts[i / PARTS] * parts[i % PARTS];
            for (int i = 0; i < PARTS; i++)
                sums[i] += parts[i];
            count++;
        }
    }
    for (int i = 0; i < PARTS * PARTS; i++)
        moments[i / PARTS][i % PARTS] -= sums[i / PARTS] * sums[i % PARTS] / count;
    return count;
}

static void improve(mirror *m, const double *a, const double *b, int64_t apart) {
    double s[PARTS][PARTS], count = compare(m, a, b, apart, s);
    double cc = s[BY_COLUMN][BY_COLUMN], cr = s[BY_COLUMN][BY_ROLL], rr = s[BY_ROLL][BY_ROLL],
           determinant = cc * rr - cr * cr;
    m->match = 0;
    if (!(determinant > 1e-9 * cc * rr))
        return;
    m->column += (rr * s[MISFIT][BY_COLUMN] - cr * s[MISFIT][BY_ROLL]) / determinant;
    m->roll += (cc * s[MISFIT][BY_ROLL] - cr * s[MISFIT][BY_COLUMN]) / determinant;
    // Smoothing ties about six of the points together.
    m->doubt = sqrt(6 * s[MISFIT][MISFIT] / count * cc / determinant);
    m->match = 1 - s[MISFIT][MISFIT] / (2 * s[FIRST][FIRST]);
}

// `pair` is two pictures. It goes from their smoothest copies to their sharpest.
static mirror fit_mirror(tf_context *ctx, mirror m, const double *pair) {
    int levels = 1;
    while (levels < MOST_LEVELS && 16 << levels <= tf_min(m.rows, m.columns))
        levels++;
    int64_t size = m.rows * m.columns;
    double *spare = tf_buffer(ctx, (2 * levels + 1) * size * (int64_t)sizeof *spare),
           *copies = spare + size;
    for (int64_t n = 0; n < 2 * (int64_t)levels; n++)
        smooth(&m, n < 2 ? pair + n * size : copies + (n - 2) * size, copies + n * size, spare,
               1 << n / 2);
    for (int64_t level = levels - 1; level >= 0; level--)
        for (int step = 0; step < STEPS; step++)
            improve(&m, copies + 2 * level * size, copies + (2 * level + 1) * size, 2 << level);
    tf_release(ctx, spare);
    return m;
}

// The mean of every other pair of views, twice over.
static void take_mean(const tf_array *views, int half, double *pair) {
    int64_t size = views->shape.dim[1] * views->shape.dim[2];
    memset(pair, 0, (size_t)size * sizeof *pair);
    for (int64_t v = 0; v < views->shape.dim[0]; v++)
        for (int64_t i = 0; v / 2 % 2 == half && i < size; i++)
            pair[i] += ((const double *)views->data)[v * size + i];
    memcpy(pair + size, pair, (size_t)size * sizeof *pair);
}

// Two fits from different views must agree. What moves between the ends of a half turn looks like a
// roll that grows with their gap, so the fit to their neighbours shows how much that is.
double tf_find_roll(tf_context *ctx, const tf_scan *scan, const tf_array *data) {
    tf_array views = tf_levelled(ctx, scan, data);
    const int64_t *dim = views.shape.dim, size = dim[1] * dim[2];
    double *mean = tf_buffer(ctx, 2 * size * (int64_t)sizeof *mean), gaps[2] = {-1, 1};
    mirror fits[2];
    for (int half = 0; half < 2; half++) {
        const double *angles = scan->angles + (ptrdiff_t)2 * half;
        if (dim[0] == ENDS)
            gaps[half] = remainder(angles[1] - angles[0] - M_PI, 2 * M_PI);
        else
            take_mean(&views, half, mean);
        fits[half] = fit_mirror(
            ctx, (mirror){dim[1], dim[2], scan->pixel_height / scan->pixel, .column = scan->centre},
            dim[0] == ENDS ? (const double *)views.data + 2 * size * half : mean);
    }
    tf_release(ctx, mean);
    tf_free_array(ctx, &views);
    double change = fits[1].roll - fits[0].roll,
           share = fabs(gaps[1] - gaps[0]) > 1e-6 ? gaps[0] / (gaps[0] - gaps[1]) : 0.5,
           roll = fits[0].roll + share * change;
    bool is_certain = fmin(fits[0].match, fits[1].match) > weakest_match && fabs(roll) < M_PI / 6 &&
                      fabs(roll) > 4 * fmax(fits[0].doubt, fits[1].doubt) + 1.5 * fabs(change);
    return is_certain ? roll : 0;
}
