#include "calibration/profile.h"

#include <math.h>

#include "base/statistics.h"

enum {
    FEWEST_COLUMNS = 16, // a narrower detector has no room for edges and a middle
    SAMPLES = 20000,     // which give a quantile to about one per cent
};

typedef struct {
    const tf_array *data;
    tf_grid grid;
    int64_t lines;
} sample;

static double at(const sample *s, int64_t line, int64_t column) {
    const int64_t *stride = s->grid.stride, rows = s->grid.dim[1];
    return tf_get(s->data->data, s->data->dtype,
                  line / rows * stride[0] + line % rows * stride[1] + column * stride[2]);
}

// Each line's mean over some columns, which count inwards from one edge.
static double *strip(tf_context *ctx, const sample *s, int side, int64_t first, int64_t width) {
    double *means = TF_NEW(ctx, double, s->lines);
    for (int64_t line = 0; line < s->lines; line++)
        for (int64_t c = first; c < first + width; c++)
            means[line] += at(s, line, side ? s->grid.dim[2] - 1 - c : c) / (double)width;
    return means;
}

// Returns the lowest level. Noise is from second differences, in which a smooth object hardly
// shows.
static double measure_values(tf_context *ctx, const sample *s, tf_profile *p) {
    double *values = TF_NEW(ctx, double, SAMPLES), *bends = TF_NEW(ctx, double, SAMPLES);
    for (int64_t i = 0; i < SAMPLES; i++) {
        int64_t line = i * s->lines / SAMPLES, column = 1 + i * 7919 % (p->columns - 2);
        values[i] = at(s, line, column);
        bends[i] = fabs(at(s, line, column - 1) - 2 * values[i] + at(s, line, column + 1));
    }
    p->noise = tf_quantile(bends, SAMPLES, 0.5) / (0.6745 * sqrt(6));
    double lowest = tf_quantile(values, SAMPLES, 0.05);
    p->range = tf_quantile(values, SAMPLES, 0.99) - lowest;
    return lowest;
}

// The mean view, in strips as wide as an edge.
static void measure_mean_view(const sample *s, tf_profile *p, double *valley) {
    *valley = INFINITY, p->peak = -INFINITY;
    int64_t step = s->lines / 2000 + 1;
    for (int64_t first = 0; first + p->edge_width <= p->columns; first += p->edge_width) {
        double sum = 0, count = 0;
        for (int64_t line = 0; line < s->lines; line += step)
            for (int64_t c = first; c < first + p->edge_width; c++)
                sum += at(s, line, c), count++;
        *valley = fmin(*valley, sum / count), p->peak = fmax(p->peak, sum / count);
    }
}

tf_profile tf_profile_of(tf_context *ctx, const tf_array *data) {
    sample s = {data, tf_grid_of(data->shape, data->layout, true), 0};
    s.lines = s.grid.dim[0] * s.grid.dim[1];
    tf_profile p = {.columns = s.grid.dim[2], .edge_width = tf_max(s.grid.dim[2] / 20, 1)};
    if (p.columns < FEWEST_COLUMNS)
        return p;
    double lowest = measure_values(ctx, &s, &p), valley, *outer[2];
    measure_mean_view(&s, &p, &valley);
    double scatter = p.noise / sqrt((double)p.edge_width), relief = p.peak - valley;
    bool is_steady[2];
    for (int side = 0; side < 2; side++) {
        double *means = outer[side] = strip(ctx, &s, side, 0, p.edge_width),
               level = tf_quantile(means, s.lines, 0.5);
        double inner = tf_quantile(strip(ctx, &s, side, p.edge_width, p.edge_width), s.lines, 0.5);
        double half = tf_quantile(strip(ctx, &s, side, 0, (p.edge_width + 1) / 2), s.lines, 0.5);
        double spread = tf_quantile(means, s.lines, 0.99) - tf_quantile(means, s.lines, 0.01);
        // An object that just fits leaves the outer strip level, though not the next.
        bool is_level = fabs(inner - level) < 0.04 * relief ||
                        (p.edge_width > 1 && fabs(half - level) < 0.002 * relief);
        is_steady[side] = is_level && spread < 0.15 * p.range + 5 * scatter;
        p.edges[side] = (tf_edge){
            level, is_steady[side] && level < lowest + 0.1 * p.range + 2 * p.noise, false};
    }
    int high = p.bright_edge = p.edges[1].level > p.edges[0].level;
    double bright = p.edges[high].level;
    bool is_alone = p.edges[!high].level < p.peak - 0.15 * relief;
    if (is_steady[high] && bright > p.peak - 0.1 * relief && relief > 0.02 * bright &&
        relief > p.noise && valley > -0.01 * bright &&
        (!is_alone || fabs(bright - 1) < 0.1 || bright > 20))
        p.open_beam = bright;
    double air = p.edges[!high].is_air ? p.edges[!high].level : 0;
    for (int side = 0; side < 2; side++)
        p.edges[side].is_cut =
            !p.edges[side].is_air &&
            tf_quantile(outer[side], s.lines, 0.8) - air > 0.1 * (p.peak - air) + 3 * scatter &&
            tf_quantile(strip(ctx, &s, side, 0, 1), s.lines, 0.8) - air >
                0.05 * (p.peak - air) + 2 * p.noise;
    return p;
}

double tf_centre_doubt(const tf_profile *p, int64_t rows) {
    return p->range > 0 ? 20 * p->noise / p->range / sqrt((double)rows) : 0;
}

double tf_centre_from_mass(const tf_profile *p, const tf_array *data, const double *angles) {
    sample s = {data, tf_grid_of(data->shape, data->layout, true), 0};
    double air = (p->edges[0].level + p->edges[1].level) / 2, middle = (double)(p->columns - 1) / 2;
    // The normal equations for the cosine, the sine and the constant, with the moments on the
    // right.
    double m[3][4] = {{0}}, mass = 0;
    for (int64_t line = 0; line < s.grid.dim[0] * s.grid.dim[1]; line++) {
        double angle = angles[line / s.grid.dim[1]], row[] = {cos(angle), sin(angle), 1, 0};
        for (int64_t c = 0; c < p->columns; c++) {
            mass += at(&s, line, c) - air;
            row[3] += (at(&s, line, c) - air) * ((double)c - middle);
        }
        for (int i = 0; i < 12; i++)
            m[i / 4][i % 4] += row[i / 4] * row[i % 4];
    }
    mass /= m[2][2];
    for (int pivot = 0; pivot < 2; pivot++)
        for (int r = pivot + 1; r < 3; r++)
            for (int c = 3; c >= pivot; c--)
                m[r][c] -= m[r][pivot] / m[pivot][pivot] * m[pivot][c];
    return middle + m[2][3] / m[2][2] / mass;
}

// An object that is cut off is taken for a uniform disc, whose chord falls from the peak to the
// level at the edge. Beyond twice the detector's width, more image changes little inside.
tf_extent tf_extent_of(const tf_profile *p, double axis, bool is_full_turn) {
    double columns = (double)p->columns, reach[] = {axis + 0.5, columns - 0.5 - axis};
    int far = reach[1] > reach[0];
    tf_extent extent = {.is_half_fan =
                            is_full_turn && p->edges[!far].is_cut &&
                            reach[far] > (p->edges[far].is_cut ? 1.3 : 1.05) * reach[!far]};
    double radius = p->edges[!far].is_cut ? reach[far] : 0;
    for (int side = 0; side < 2; side++) {
        if (!p->edges[side].is_cut || (extent.is_half_fan && side != far))
            continue;
        double chord = fmin(fmax(p->edges[side].level / p->peak, 0), 0.99);
        extent.is_truncated = true;
        radius = fmax(radius, reach[side] * fmin(fmax(1.1 / sqrt(1 - chord * chord), 1.3), 2));
    }
    extent.widen = fmax(2 * radius / columns, 1);
    return extent;
}
