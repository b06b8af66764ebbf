#include "io/load.h"

#include <float.h>
#include <math.h>

enum { BLOCK_ELEMENTS = 1 << 20 };

static bool is_raw(const tf_reading *reading) {
    return reading->flats || reading->air.count;
}

static void check_frames(tf_context *ctx, const tf_source *scan, const tf_source *frames,
                         const char *what) {
    if (!frames)
        return;
    tf_shape frame = tf_without_first_axis(scan->shape);
    if (!tf_same_shape(frames->shape, frame) &&
        (frames->shape.rank == 0 || !tf_same_shape(tf_without_first_axis(frames->shape), frame)))
        tf_refuse(ctx, frames->request.place,
                  "the %s in %s have the shape %s, but a projection in %s has the shape %s", what,
                  frames->request.path, tf_shape_text(ctx, frames->shape), scan->request.path,
                  tf_shape_text(ctx, frame));
}

tf_shape tf_check_reading(tf_context *ctx, const tf_reading *reading) {
    const tf_source *source = reading->source;
    tf_shape shape = source->shape;
    if (!is_raw(reading) && (source->is_counts || reading->darks))
        tf_refuse(ctx, source->request.place,
                  "%s holds raw counts, but there are no flats to divide them by: give 'flats', or "
                  "'air-columns' if some columns see only air",
                  source->request.path);
    if (is_raw(reading) && (shape.rank < 2 || shape.rank > 3))
        tf_refuse(ctx, source->request.place,
                  "a raw scan has two or three axes, but %s has the shape %s", source->request.path,
                  tf_shape_text(ctx, shape));
    check_frames(ctx, source, reading->flats, "flats");
    check_frames(ctx, source, reading->darks, "darks");
    for (int a = 0; a < shape.rank; a++)
        if (shape.rank <= 3 || a == 0 || a == 3)
            shape.dim[a] = reading->kept[tf_grid_axis(shape.rank, true, a)].count;
    return shape;
}

// The mean over all the frames in a source, for the whole detector; `otherwise` with no source.
static double *mean_frame(tf_context *ctx, const tf_source *frames, int64_t size,
                          double otherwise) {
    double *mean = tf_buffer(ctx, size * (int64_t)sizeof(double));
    for (int64_t i = 0; i < size && !frames; i++)
        mean[i] = otherwise;
    if (!frames)
        return mean;
    tf_grid grid = tf_grid_of(frames->shape, TF_FILE_ORDER, true);
    int64_t count = tf_elements(frames->shape) / size, each = grid.dim[0] / count;
    double *frame = tf_buffer(ctx, size * (int64_t)sizeof(double));
    for (int64_t f = 0; f < count; f++) {
        frames->read(ctx, frames,
                     (tf_span[]){{f * each, each, 1}, {0, grid.dim[1], 1}, {0, grid.dim[2], 1}},
                     frame);
        for (int64_t i = 0; i < size; i++)
            mean[i] += frame[i];
    }
    for (int64_t i = 0; i < size; i++)
        mean[i] /= (double)count;
    tf_release(ctx, frame);
    return mean;
}

typedef struct {
    const tf_reading *reading;
    tf_span box[3]; // what is read: the hull of the kept part and the air
    int64_t rows, columns;
    double *flat, *dark;
    tf_array result;
} loader;

static int64_t last_of(tf_span span) {
    return span.first + (span.count - 1) * span.step;
}

// Marks pixels that cannot be transmissions with NaN.
static void to_transmission(const loader *l, double *view) {
    int64_t file_columns = l->reading->source->geometry.extent[2];
    for (int64_t r = 0; r < l->rows; r++) {
        for (int64_t c = 0; c < l->columns; c++) {
            int64_t pixel = (l->box[1].first + r) * file_columns + l->box[2].first + c;
            double beam = l->reading->flats ? l->flat[pixel] - l->dark[pixel] : 1;
            double t = (view[r * l->columns + c] - l->dark[pixel]) / beam;
            view[r * l->columns + c] = beam > 0 && t > 0 && isfinite(t) ? t : NAN;
        }
    }
}

// The mean of the good pixels on the nearest square ring that has any; NaN if none has.
static double from_neighbours(const loader *l, const double *view, int64_t row, int64_t column) {
    for (int64_t reach = 1; reach < tf_max(l->rows, l->columns); reach++) {
        double sum = 0, count = 0;
        for (int64_t r = tf_max(row - reach, 0); r <= tf_min(row + reach, l->rows - 1); r++) {
            int64_t step = r == row - reach || r == row + reach ? 1 : 2 * reach;
            for (int64_t c = column - reach; c <= column + reach; c += step) {
                bool good = c >= 0 && c < l->columns && !isnan(view[r * l->columns + c]);
                sum += good ? view[r * l->columns + c] : 0;
                count += good;
            }
        }
        if (count > 0)
            return sum / count;
    }
    return NAN;
}

static double pixel_at(const loader *l, const double *view, int64_t kept_row, int64_t file_column,
                       int64_t *filled) {
    int64_t row = kept_row * l->reading->kept[1].step, column = file_column - l->box[2].first;
    double value = view[row * l->columns + column];
    if (!isnan(value) || !is_raw(l->reading))
        return value;
    ++*filled;
    return from_neighbours(l, view, row, column);
}

static double air_level(const loader *l, const double *view) {
    tf_span air = l->reading->air;
    int64_t rows = l->reading->kept[1].count, ignored = 0;
    double sum = 0;
    for (int64_t r = 0; r < rows; r++)
        for (int64_t c = 0; c < air.count; c++)
            sum += pixel_at(l, view, r, air.first + c * air.step, &ignored);
    return air.count ? sum / (double)(rows * air.count) : 1;
}

static bool has_good_pixel(const loader *l, const double *view) {
    for (int64_t i = 0; i < l->rows * l->columns; i++)
        if (!isnan(view[i]))
            return true;
    return false;
}

// Returns how many pixels were filled in.
static int64_t store_view(const loader *l, double *view, int64_t index) {
    const tf_span *kept = l->reading->kept;
    bool raw = is_raw(l->reading);
    int64_t filled = 0, at = index * kept[1].count * kept[2].count;
    if (raw)
        to_transmission(l, view);
    if (raw && !has_good_pixel(l, view)) {
        tf_put(l->result.data, l->result.wide, at, NAN);
        return 0;
    }
    double air = air_level(l, view);
    for (int64_t r = 0; r < kept[1].count; r++) {
        for (int64_t c = 0; c < kept[2].count; c++) {
            double value = pixel_at(l, view, r, kept[2].first + c * kept[2].step, &filled);
            tf_put(l->result.data, l->result.wide, at++, raw ? -log(value / air) : value);
        }
    }
    return filled;
}

static void check_finite(tf_context *ctx, const loader *l) {
    int64_t bad = tf_find_not_finite(&l->result);
    if (bad < 0)
        return;
    const tf_request *request = &l->reading->source->request;
    const tf_span *kept = l->reading->kept;
    if (is_raw(l->reading))
        tf_refuse(ctx, request->place,
                  "view %lld of %s has no pixel brighter than the darks; leave it out with "
                  "'views', or check the flats and darks",
                  (long long)(kept[0].first + bad / (kept[1].count * kept[2].count) * kept[0].step),
                  request->path);
    tf_text index = {.ctx = ctx};
    for (tf_shape rest = l->result.shape; rest.rank; rest = tf_without_first_axis(rest))
        tf_print(&index, "%s%lld", index.length ? ", " : "",
                 (long long)(bad % tf_elements(rest) / tf_elements(tf_without_first_axis(rest))));
    tf_refuse(ctx, request->place, "%s has a value that is not finite%s at [%s]", request->path,
              l->result.wide ? "" : " (NaN, infinite, or too large for float32)",
              tf_string(&index));
}

tf_array tf_load(tf_context *ctx, const tf_reading *reading, bool wide) {
    const tf_source *source = reading->source;
    const tf_span *kept = reading->kept;
    loader l = {.reading = reading,
                .result = tf_new_array(ctx, tf_check_reading(ctx, reading), wide)};
    tf_span air = reading->air.count ? reading->air : kept[2];
    int64_t first_column = tf_min(kept[2].first, air.first);
    l.rows = last_of(kept[1]) - kept[1].first + 1;
    l.columns = tf_max(last_of(kept[2]), last_of(air)) - first_column + 1;
    l.box[1] = (tf_span){kept[1].first, l.rows, 1};
    l.box[2] = (tf_span){first_column, l.columns, 1};
    int64_t frame = is_raw(reading) ? source->geometry.extent[1] * source->geometry.extent[2] : 0;
    l.flat = mean_frame(ctx, reading->flats, frame, 1);
    l.dark = mean_frame(ctx, reading->darks, frame, 0);

    int64_t size = l.rows * l.columns,
            block = tf_min(kept[0].count, tf_max(BLOCK_ELEMENTS / size, 4)), filled = 0;
    double *views = tf_buffer(ctx, block * size * (int64_t)sizeof(double));
    for (int64_t first = 0; first < kept[0].count; first += block) {
        l.box[0] = (tf_span){kept[0].first + first * kept[0].step,
                             tf_min(block, kept[0].count - first), kept[0].step};
        source->read(ctx, source, l.box, views);
#pragma omp parallel for reduction(+ : filled) if (block * size > 1 << 15)
        for (int64_t v = 0; v < l.box[0].count; v++)
            filled += store_view(&l, views + v * size, first + v);
    }
    tf_release(ctx, views);
    tf_release(ctx, l.flat);
    tf_release(ctx, l.dark);
    check_finite(ctx, &l);
    if (filled)
        tf_warn(ctx, source->request.place,
                "%lld pixel%s of %s had no finite, positive transmission, and took the mean of the "
                "neighbours",
                (long long)filled, filled == 1 ? "" : "s", source->request.path);
    return l.result;
}
