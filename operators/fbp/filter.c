// The first half of filtered back projection: weights each ray, and filters each row with a ramp.
#include <kiss_fftr.h>
#include <math.h>
#include <omp.h>
#include <stdlib.h>

#include "base/text.h"
#include "operators/lines.h"
#include "operators/scan.h"

static const char window_names[] = "ram-lak shepp-logan cosine hann";

typedef struct {
    tf_scan scan;
    int length; // of the transform, which is long enough not to wrap around
    size_t plan_bytes;
    float *response;
    double *view_weights;
    // A cone that turns less than a full circle: where it starts, and how far it goes.
    double first_angle, sweep;
} filter;

typedef struct {
    double angle;
    int64_t view;
} bearing;

static int by_angle(const void *a, const void *b) {
    double difference = ((const bearing *)a)->angle - ((const bearing *)b)->angle;
    return (difference > 0) - (difference < 0);
}

static double wrapped(double angle, double period) {
    return angle - period * floor(angle / period);
}

// Each view stands for the angles nearer to it than to any other, apart from a missing wedge.
static void weigh_views(tf_context *ctx, tf_place place, filter *f) {
    int64_t count = f->scan.data.dim[0], after_widest = 0;
    double period = tf_is_cone(&f->scan) ? 2 * M_PI : M_PI, *gaps = TF_NEW(ctx, double, count);
    bearing *bearings = TF_NEW(ctx, bearing, count);
    for (int64_t v = 0; v < count; v++)
        bearings[v] = (bearing){wrapped(f->scan.angles[v], period), v};
    qsort(bearings, (size_t)count, sizeof *bearings, by_angle);
    double second = 0;
    for (int64_t v = 0; v < count; v++) {
        gaps[v] =
            bearings[v].angle - (v ? bearings[v - 1].angle : bearings[count - 1].angle - period);
        second = fmax(second, v ? fmin(gaps[v], gaps[after_widest]) : 0);
        after_widest = gaps[v] > gaps[after_widest] ? v : after_widest;
    }
    if (count > 1 && gaps[after_widest] > fmax(3 * second, M_PI / 12)) {
        f->first_angle = bearings[after_widest].angle - second / 2;
        f->sweep = period - gaps[after_widest] + second;
        gaps[after_widest] = second;
        if (f->sweep < M_PI)
            tf_warn(ctx, place,
                    "the scan covers only %.0f degrees, too few for filtered back projection to be "
                    "exact",
                    f->sweep * 180 / M_PI);
    }
    f->view_weights = TF_NEW(ctx, double, count);
    for (int64_t v = 0; v < count; v++)
        f->view_weights[bearings[v].view] = (gaps[v] + gaps[(v + 1) % count]) / 2;
}

// The share of a line that falls to this ray, when the opposite ray may measure it too (Parker).
static double redundancy(const filter *f, double angle, double fan_angle) {
    if (f->sweep == 0)
        return 0.5;
    double turned = wrapped(angle - f->first_angle, 2 * M_PI), spare = (f->sweep - M_PI) / 2;
    if (turned < 2 * (spare - fan_angle))
        return pow(sin(M_PI / 4 * turned / (spare - fan_angle)), 2);
    if (turned > M_PI - 2 * fan_angle)
        return pow(sin(M_PI / 4 * (f->sweep - turned) / (spare + fan_angle)), 2);
    return 1;
}

static double across_from_source(const tf_scan *scan, int64_t column) {
    return ((double)column - scan->centre) * scan->pixel - scan->source_offset;
}

// A ray's weight is this times row_weight.
static double view_weight(const filter *f, int64_t view, int64_t column) {
    const tf_scan *scan = &f->scan;
    if (!tf_is_cone(scan))
        return f->view_weights[view];
    double span = scan->source_distance + scan->detector_distance;
    // The ray's angle from the one through the axis.
    double fan_angle = atan(across_from_source(scan, column) / span) +
                       atan(scan->source_offset / scan->source_distance);
    return f->view_weights[view] * fabs(span) * redundancy(f, scan->angles[view], fan_angle);
}

// The source's speed across the ray.
static double row_weight(const tf_scan *scan, int64_t row, int64_t column) {
    if (!tf_is_cone(scan))
        return 1;
    double span = scan->source_distance + scan->detector_distance;
    double across = across_from_source(scan, column),
           up = ((double)row - scan->centre_row) * scan->pixel_height;
    return (scan->source_distance * span - scan->source_offset * across) /
           sqrt(span * span + across * across + up * up);
}

// A thread's two plans, its row and its spectrum.
static int64_t thread_bytes(const filter *f) {
    return 2 * (int64_t)f->plan_bytes +
           tf_round_up(2 * (int64_t)(f->length + 2) * (int64_t)sizeof(double), 64);
}

static void filter_rows(const tf_operator *op, const tf_call *call) {
    const filter *f = op->self;
    // The input is on the image side here, where a sinogram of one row is [1, view, column].
    tf_grid grid = op->data.rank == 3 ? call->grid : tf_grid_of(op->data, TF_FILE_ORDER, true);
    char *memory = (char *)call->scratch + omp_get_thread_num() * thread_bytes(f);
    kiss_fftr_cfg to = kiss_fftr_alloc(f->length, 0, memory, &(size_t){f->plan_bytes});
    kiss_fftr_cfg from =
        kiss_fftr_alloc(f->length, 1, memory + f->plan_bytes, &(size_t){f->plan_bytes});
    float *row = (float *)(memory + 2 * f->plan_bytes);
    kiss_fft_cpx *spectrum = (kiss_fft_cpx *)(row + f->length);
#pragma omp for
    for (int64_t line = 0; line < grid.dim[0] * grid.dim[1]; line++) {
        int64_t v = line / grid.dim[1], r = line % grid.dim[1],
                start = v * grid.stride[0] + r * grid.stride[1];
        for (int64_t j = 0; j < f->length; j++)
            row[j] = j < grid.dim[2]
                         ? (float)(tf_get(call->input, op->wide, start + j * grid.stride[2]) *
                                   view_weight(f, v, j) * row_weight(&f->scan, r, j))
                         : 0;
        kiss_fftr(to, row, spectrum);
        for (int i = 0; i <= f->length / 2; i++)
            spectrum[i] =
                (kiss_fft_cpx){spectrum[i].r * f->response[i], spectrum[i].i * f->response[i]};
        kiss_fftri(from, spectrum, row);
        for (int64_t j = 0; j < grid.dim[2]; j++)
            tf_put(spectrum, op->wide, j, row[j]);
        tf_emit_tile(
            call,
            &(tf_tile){
                {v, r, 0}, {v + 1, r + 1, grid.dim[2]}, spectrum, {0, 0, 1}, omp_get_thread_num()});
    }
}

static void apply_filter(const tf_operator *op, const tf_call *call) {
#pragma omp parallel num_threads(call->threads)
    filter_rows(op, call);
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    return call->threads * thread_bytes(op->self);
}

static int64_t columns_of(const tf_operator *op) {
    return op->data.dim[op->data.rank - 1];
}

static int64_t view_size(const tf_operator *op) {
    return tf_elements(tf_without_first_axis(op->data));
}

// A GPU convolves directly, with the inverse transform of the response.
static const void *make_taps(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const filter *f = op->self;
#pragma omp parallel for
    for (int64_t lag = 0; lag < columns_of(op); lag++) {
        double tap = 0;
        for (int64_t i = 0; i < f->length; i++)
            tap += f->response[tf_min(i, f->length - i)] *
                   cos(2 * M_PI * (double)(i * lag) / f->length);
        tf_put(room, op->wide, lag, tap);
    }
    return room;
}

static const void *make_view_weights(const tf_operator *op, const tf_partition *partition,
                                     void *room) {
    (void)partition;
    for (int64_t n = 0, columns = columns_of(op); n < op->data.dim[0] * columns; n++)
        tf_put(room, op->wide, n, view_weight(op->self, n / columns, n % columns));
    return room;
}

static const void *make_row_weights(const tf_operator *op, const tf_partition *partition,
                                    void *room) {
    (void)partition;
    const filter *f = op->self;
    for (int64_t n = 0, columns = columns_of(op); n < view_size(op); n++)
        tf_put(room, op->wide, n, row_weight(&f->scan, n / columns, n % columns));
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    (void)adjoint;
    int64_t size = tf_element_size(op->wide), line = columns_of(op) * size;
    return (tf_gather){TF_LINES_FILE, "ramp_filter",
                       .tables = {{line, make_taps, false},
                                  {op->data.dim[0] * line, make_view_weights, false},
                                  {view_size(op) * size, make_row_weights, false}}};
}

static const tf_operator *cut_filter(tf_context *ctx, const tf_operator *op, tf_cut cut) {
    return cut.axis == 1 && !tf_is_cone(&((const filter *)op->self)->scan)
               ? tf_line_slab(ctx, op, cut)
               : NULL;
}

// The transform of the band-limited ramp's samples, which unlike |frequency| has the right mean.
static void design_response(tf_context *ctx, filter *f, int window) {
    f->response = TF_NEW(ctx, float, f->length / 2 + 1);
    for (int i = 0; i <= f->length / 2; i++) {
        double phase = 2 * M_PI * i / f->length, ramp = 0.25;
        for (int n = 1; n < f->length / 2; n += 2)
            ramp -= 2 * cos(phase * n) / pow(M_PI * n, 2);
        double shapes[] = {1, i ? sin(phase / 2) / (phase / 2) : 1, cos(phase / 2),
                           pow(cos(phase / 2), 2)};
        f->response[i] = (float)(ramp * shapes[window] / f->scan.pixel / f->length);
    }
}

tf_operator *tf_ramp_filter(tf_context *ctx, tf_place place, const tf_scan *scan,
                            const char *window, bool wide) {
    tf_names names = tf_split(ctx, window_names);
    int chosen = 0;
    while (chosen < names.count && !tf_same(names.at[chosen], window))
        chosen++;
    if (chosen == names.count)
        tf_refuse(ctx, place, "unknown filter '%s'%s", window, tf_suggest(ctx, window, &names));
    int64_t columns = scan->data.dim[scan->data.rank - 1];
    if (columns > 1 << 15)
        tf_refuse(ctx, place, "filtered back projection takes at most %d columns", 1 << 15);
    filter *f = TF_NEW(ctx, filter, 1);
    f->scan = *scan;
    f->length = kiss_fftr_next_fast_size_real(2 * (int)columns + 2);
    kiss_fftr_alloc(f->length, 0, NULL, &f->plan_bytes);
    f->plan_bytes = (size_t)tf_round_up((int64_t)f->plan_bytes, 64);
    weigh_views(ctx, place, f);
    design_response(ctx, f, chosen);
    tf_operator *op = TF_NEW(ctx, tf_operator, 1);
    *op = (tf_operator){.name = "ramp filter",
                        .image = scan->data,
                        .data = scan->data,
                        .wide = wide,
                        .nonlinear = true,
                        .is_free = true,
                        .apply = apply_filter,
                        .gather = gather,
                        .cut = cut_filter,
                        .scratch_bytes = scratch_bytes,
                        .self = f};
    return op;
}
