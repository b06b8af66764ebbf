#include "io/load.h"

#include <math.h>

#include "base/team.h"
#include "io/rings.h"

enum { BLOCK_ELEMENTS = 1 << 20, BAND_ELEMENTS = 1 << 24, BAND_ROWS = 64, FILL_MARGIN = 2 };

tf_reading tf_whole_reading(const tf_source *source) {
    tf_reading reading = {source, .bin = {1, 1, 1}, .flats = source->flats, .darks = source->darks};
    memcpy(reading.kept, source->geometry.kept, sizeof reading.kept);
    return reading;
}

bool tf_is_raw(const tf_reading *reading) {
    return reading->flats || reading->air.count || reading->source->white_level > 0;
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
    if (source->missing)
        tf_refuse(ctx, source->request.place, "%s", source->missing);
    if (!tf_is_raw(reading) && (source->is_counts || reading->darks))
        tf_refuse(ctx, source->request.place,
                  "%s holds raw counts, but there are no flats to divide them by: give 'flats', or "
                  "'air-columns' if some columns see only air",
                  source->request.path);
    if (tf_is_raw(reading) && (shape.rank < 2 || shape.rank > 3))
        tf_refuse(ctx, source->request.place,
                  "a raw scan has two or three axes, but %s has the shape %s", source->request.path,
                  tf_shape_text(ctx, shape));
    check_frames(ctx, source, reading->flats, "flats");
    check_frames(ctx, source, reading->darks, "darks");
    for (int a = 0; a < shape.rank; a++) {
        int axis = tf_grid_axis(shape.rank, true, a);
        if (shape.rank <= 3 || a == 0 || a == 3)
            shape.dim[a] = reading->kept[axis].count / reading->bin[axis];
    }
    return shape;
}

typedef struct {
    tf_context *ctx;
    const tf_reading *reading;
    tf_span kept[3]; // what this rank stores, before binning
    tf_span box[3];  // what it reads: the hull of that and of the air
    int64_t rows, columns;
    double *flat, *dark;
    tf_array result; // this rank's part
    bool shares_rows;
} loader;

// The mean over all the frames in a source, within the box; `otherwise` with no source.
static double *mean_frame(const loader *l, const tf_source *frames, double otherwise) {
    int64_t size = tf_is_raw(l->reading) ? l->rows * l->columns : 0;
    double *mean = tf_buffer(l->ctx, size * (int64_t)sizeof(double));
    for (int64_t i = 0; i < size && !frames; i++)
        mean[i] = otherwise;
    if (!frames)
        return mean;
    bool is_stack = frames->shape.rank == l->reading->source->shape.rank;
    int64_t count = is_stack ? frames->shape.dim[0] : 1;
    double *frame = tf_buffer(l->ctx, size * (int64_t)sizeof(double));
    for (int64_t f = 0; f < count; f++) {
        // One frame alone has its first axis where a stack has its frames.
        tf_span box[] = {{f, 1, 1}, l->box[1], l->box[2]}, one = {0, 1, 1};
        if (!is_stack)
            memcpy(box,
                   frames->shape.rank == 2 ? (tf_span[]){l->box[1], one, l->box[2]}
                                           : (tf_span[]){l->box[2], one, one},
                   sizeof box);
        frames->read(l->ctx, frames, box, frame);
        for (int64_t i = 0; i < size; i++)
            mean[i] += frame[i];
    }
    for (int64_t i = 0; i < size; i++)
        mean[i] /= (double)count;
    tf_release(l->ctx, frame);
    return mean;
}

static int64_t last_of(tf_span span) {
    return span.first + (span.count - 1) * span.step;
}

// Marks pixels that cannot be transmissions with NaN, and returns whether any is left.
static bool to_transmission(const loader *l, double *view) {
    bool has_flat = l->reading->flats || l->reading->source->white_level > 0, any = false;
    for (int64_t i = 0; i < l->rows * l->columns; i++) {
        double beam = has_flat ? l->flat[i] - l->dark[i] : 1, t = (view[i] - l->dark[i]) / beam;
        view[i] = beam > 0 && t > 0 && isfinite(t) ? t : NAN;
        any |= !isnan(view[i]);
    }
    return any;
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
    int64_t row = l->kept[1].first + kept_row * l->kept[1].step - l->box[1].first;
    int64_t column = file_column - l->box[2].first;
    double value = view[row * l->columns + column];
    if (!isnan(value) || !tf_is_raw(l->reading))
        return value;
    ++*filled;
    return from_neighbours(l, view, row, column);
}

// This rank's share of the mean over the air; NaN for a view with no good pixel.
static double prepare_view(const loader *l, double *view) {
    if (tf_is_raw(l->reading) && !to_transmission(l, view))
        return NAN;
    tf_span air = l->reading->air;
    int64_t all_rows = l->reading->kept[1].count / l->reading->bin[1] * l->reading->bin[1],
            ignored = 0;
    double sum = 0;
    for (int64_t r = 0; r < l->kept[1].count; r++)
        for (int64_t c = 0; c < air.count; c++)
            sum += pixel_at(l, view, r, air.first + c * air.step, &ignored);
    return air.count ? sum / (double)(all_rows * air.count) : 1;
}

// Bins are means of transmissions, as a larger pixel would measure. Returns how many pixels were
// filled in.
static int64_t store_view(const loader *l, const double *view, double air, int64_t index) {
    const tf_span *kept = l->kept;
    const int64_t *bin = l->reading->bin;
    int64_t filled = 0, at = index * (kept[1].count / bin[1]) * (kept[2].count / bin[2]);
    if (isnan(air)) {
        tf_put(l->result.data, l->result.wide, at, NAN);
        return 0;
    }
    for (int64_t top = 0; top < kept[1].count; top += bin[1]) {
        for (int64_t left = 0; left < kept[2].count; left += bin[2]) {
            double sum = -0.0;
            for (int64_t r = top; r < top + bin[1]; r++)
                for (int64_t c = left; c < left + bin[2]; c++)
                    sum += pixel_at(l, view, r, kept[2].first + c * kept[2].step, &filled);
            sum /= (double)(bin[1] * bin[2]);
            tf_put(l->result.data, l->result.wide, at++,
                   tf_is_raw(l->reading) ? -log(sum / air) : sum);
        }
    }
    return filled;
}

static void check_finite(const loader *l, tf_cut cut) {
    tf_context *ctx = l->ctx;
    int64_t bad = tf_find_not_finite(&l->result);
    if (bad < 0)
        return;
    const tf_request *request = &l->reading->source->request;
    if (tf_is_raw(l->reading))
        tf_refuse(ctx, request->place,
                  "view %lld of %s has no pixel brighter than the darks; leave it out with "
                  "'views', or check the flats and darks",
                  (long long)(l->kept[0].first +
                              bad / tf_elements(tf_without_first_axis(l->result.shape)) *
                                  l->kept[0].step),
                  request->path);
    tf_text index = {.ctx = ctx};
    for (tf_shape rest = l->result.shape; rest.rank; rest = tf_without_first_axis(rest))
        tf_print(&index, "%s%lld", index.length ? ", " : "",
                 (long long)bad % tf_elements(rest) / tf_elements(tf_without_first_axis(rest)) +
                     (l->result.shape.rank - rest.rank == cut.axis ? cut.first : 0));
    tf_refuse(ctx, request->place, "%s has a value that is not finite%s at [%s]", request->path,
              l->result.wide ? "" : " (NaN, infinite, or too large for float32)",
              tf_string(&index));
}

static tf_span part_of(tf_span span, int64_t first, int64_t count) {
    return (tf_span){span.first + first * span.step, count, span.step};
}

// A bad pixel at the edge of a slab has neighbours in the next, so a little of that is read too.
static void choose_box(loader *l, tf_cut cut) {
    const tf_reading *reading = l->reading;
    for (int a = 0; a < 3; a++) {
        int64_t bin = reading->bin[a];
        l->kept[a] = cut.count && cut.axis == a
                         ? part_of(reading->kept[a], cut.first * bin, cut.count * bin)
                         : part_of(reading->kept[a], 0, reading->kept[a].count / bin * bin);
    }
    int64_t margin = tf_is_raw(reading) ? FILL_MARGIN : 0;
    int64_t first_row = tf_max(l->kept[1].first - margin, reading->kept[1].first);
    l->rows = tf_min(last_of(l->kept[1]) + margin, last_of(reading->kept[1])) - first_row + 1;
    tf_span air = reading->air.count ? reading->air : l->kept[2];
    int64_t first_column = tf_min(l->kept[2].first, air.first);
    l->columns = tf_max(last_of(l->kept[2]), last_of(air)) - first_column + 1;
    l->box[1] = (tf_span){first_row, l->rows, 1};
    l->box[2] = (tf_span){first_column, l->columns, 1};
    l->shares_rows = cut.count && cut.axis == 1;
}

static int64_t read_views(loader *l) {
    tf_context *ctx = l->ctx;
    const tf_source *source = l->reading->source;
    int64_t size = l->rows * l->columns, count = l->kept[0].count, filled = 0;
    // Ranks that add up their air must take the same blocks, whatever their slabs.
    int64_t typical =
        l->shares_rows ? tf_ceil_div(l->reading->kept[1].count, tf_ranks_of(ctx).size) * l->columns
                       : size;
    int64_t block = tf_min(
        count, tf_max((source->prefers_many_views ? 16 : 1) * (int64_t)BLOCK_ELEMENTS / typical,
                      tf_min(4, 4 * (int64_t)BLOCK_ELEMENTS / typical + 1)));
    double *views = tf_buffer(ctx, block * (size + 1) * (int64_t)sizeof(double)),
           *air = views + block * size;
    for (int64_t first = 0; first < count; first += block) {
        tf_heed_stop(ctx);
        l->box[0] = part_of(l->kept[0], first, tf_min(block, count - first));
        source->read(ctx, source, l->box, views);
#pragma omp parallel for if (block * size > 1 << 15)
        for (int64_t v = 0; v < l->box[0].count; v++)
            air[v] = prepare_view(l, views + v * size);
        if (l->shares_rows && l->reading->air.count)
            tf_add_up(ctx, air, l->box[0].count, true);
#pragma omp parallel for reduction(+ : filled) if (block * size > 1 << 15)
        for (int64_t v = 0; v < l->box[0].count; v++)
            filled += store_view(l, views + v * size, air[v], first + v);
    }
    tf_release(ctx, views);
    return filled;
}

static tf_array load(tf_context *ctx, const tf_reading *reading, bool wide, tf_cut cut,
                     int64_t *filled) {
    tf_shape shape = tf_check_reading(ctx, reading);
    loader l = {ctx, reading, .result = tf_new_array(ctx, tf_held_shape(shape, cut), wide)};
    choose_box(&l, cut);
    l.flat = mean_frame(&l, reading->flats, reading->source->white_level);
    l.dark = mean_frame(&l, reading->darks, 0);
    *filled = read_views(&l);
    tf_finish_reading(ctx, reading->source);
    tf_finish_reading(ctx, reading->flats);
    tf_finish_reading(ctx, reading->darks);
    tf_release(ctx, l.flat);
    tf_release(ctx, l.dark);
    check_finite(&l, cut);
    if (reading->ring_width)
        tf_remove_rings(ctx, &l.result, reading->ring_width);
    return (tf_array){shape, TF_FILE_ORDER, wide, l.result.data, cut};
}

tf_array tf_load(tf_context *ctx, const tf_reading *reading, bool wide, tf_cut cut) {
    int64_t filled;
    tf_array array = load(ctx, reading, wide, cut, &filled);
    filled = cut.count ? (int64_t)tf_add_up_whole(ctx, (uint64_t)filled) : filled;
    if (filled)
        tf_warn(ctx, reading->source->request.place,
                "%lld pixel%s of %s had no finite, positive transmission, and took the mean of the "
                "neighbours",
                (long long)filled, filled == 1 ? "" : "s", reading->source->request.path);
    return array;
}

tf_array tf_load_band(tf_context *ctx, const tf_reading *reading) {
    tf_reading band = *reading;
    int64_t bin = reading->bin[1], rows = reading->kept[1].count / bin, filled;
    int64_t affordable = BAND_ELEMENTS / reading->kept[0].count / reading->kept[2].count / bin;
    int64_t count = tf_min(rows, tf_max(1, tf_min(affordable, BAND_ROWS)));
    band.kept[1] = part_of(reading->kept[1], (rows - count) / 2 * bin, count * bin);
    return load(ctx, &band, false, (tf_cut){0}, &filled);
}
