#include "io/loader.h"

#include <math.h>

#include "base/isa.h"
#include "base/ranks.h"
#include "io/attenuation.h"
#include "io/fields.h"
#include "io/rings.h"
#include "io/zingers.h"

enum {
    BLOCK_ELEMENTS = 1 << 20, // of one read: few calls, and a buffer that stays in cache
    RUN = 128,                // columns, and
    RUNS = 16,                // rows, that are put in the result's layout at once
};

static int64_t last_of(tf_span span) {
    return span.first + (span.count - 1) * span.step;
}

static int64_t view_in_file(const tf_loader *l, int64_t index) {
    return l->reading->views ? l->reading->views[l->first_view + index]
                             : l->kept[0].first + index * l->kept[0].step;
}

// Marks pixels that cannot be transmissions with NaN, and returns whether any is left.
static bool to_transmission(const tf_loader *l, double *view, int64_t index) {
    bool has_flat = l->reading->flats || l->reading->white_level > 0;
    tf_blend flat = tf_field_at(&l->flat, view_in_file(l, index));
    int64_t size = l->rows * l->columns;
    return tf_to_transmission(view, size, has_flat ? &flat : NULL, l->dark.means) < size;
}

// The level of a view's brighter pixels, which are mostly air whatever the angle, is the ratio of
// these two sums. The root keeps a zinger from counting for much.
static void add_light(const tf_loader *l, const double *view, double sums[2]) {
    int64_t size = l->rows * l->columns, step = size / 4096 | 1;
    for (int64_t i = 0; i < size; i += step) {
        double root = isnan(view[i]) ? 0 : sqrt(view[i]);
        sums[0] += root * root, sums[1] += root;
    }
}

static double brightness(const double sums[2]) {
    return sums[1] > 0 ? pow(sums[0] / sums[1], 2) : 0;
}

static void look_for_faults(const tf_loader *l, double *view, int64_t index) {
    tf_frame_view frame = {view, l->rows, l->columns};
    add_light(l, view, l->light + 2 * index);
    double level = brightness(l->light + 2 * index);
    if (!l->reading->removes_zingers) {
        l->zingers[index] = index % l->sampled ? 0 : tf_count_zingers(frame, level);
        return;
    }
    // Without flats, the frame's own level stands for the open beam.
    double scale = l->reading->flats || l->reading->white_level > 0 ? 1 : level;
    for (int64_t i = 0; scale != 1 && i < l->rows * l->columns; i++)
        view[i] /= scale;
    l->zingers[index] = tf_mark_zingers(frame);
    for (int64_t i = 0; scale != 1 && i < l->rows * l->columns; i++)
        view[i] *= scale;
}

// The mean of the good pixels on the nearest square ring that has any; NaN if none has.
static double from_neighbours(const tf_loader *l, const double *view, int64_t row, int64_t column) {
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

static double pixel_at(const tf_loader *l, const double *view, int64_t kept_row,
                       int64_t file_column, int64_t *filled) {
    int64_t row = l->kept[1].first + kept_row * l->kept[1].step - l->box[1].first;
    int64_t column = file_column - l->box[2].first;
    double value = view[row * l->columns + column];
    if (!isnan(value) || !tf_is_raw(l->reading))
        return value;
    ++*filled;
    return from_neighbours(l, view, row, column);
}

// This rank's share of the mean over the air; NaN for a view with no good pixel.
static double prepare_view(const tf_loader *l, double *view, int64_t index) {
    if (tf_is_raw(l->reading) && !to_transmission(l, view, index))
        return NAN;
    if (tf_is_raw(l->reading))
        look_for_faults(l, view, index);
    if (l->known_air)
        return l->known_air[l->first_view + index];
    tf_span air = l->reading->air;
    int64_t all_rows = l->shares_rows
                           ? l->reading->kept[1].count / l->reading->bin[1] * l->reading->bin[1]
                           : l->kept[1].count,
            ignored = 0;
    double sum = 0;
    for (int64_t r = 0; r < l->kept[1].count; r++)
        for (int64_t c = 0; c < air.count; c++)
            sum += pixel_at(l, view, r, air.first + c * air.step, &ignored);
    return air.count ? sum / (double)(all_rows * air.count) : 1;
}

// Bad pixels are filled first, or they would spread. Returns how many there were.
static int64_t straighten_view(const tf_loader *l, double *view, double *spare) {
    bool is_raw = tf_is_raw(l->reading);
    int64_t filled = 0, bin = l->reading->bin[1];
    memcpy(spare, view, (size_t)(l->rows * l->columns) * sizeof *view);
    for (int64_t i = 0; is_raw && i < l->rows * l->columns; i++) {
        if (!isnan(view[i]))
            continue;
        int64_t row = (l->box[1].first + i / l->columns - l->kept[1].first) / l->kept[1].step;
        spare[i] = from_neighbours(l, view, i / l->columns, i % l->columns);
        filled += row >= l->first_owned * bin && row < l->kept[1].count &&
                  row / bin - l->first_owned < l->owned;
    }
    tf_picture picture = {spare, TF_FLOAT64, l->rows, l->columns, l->columns, 1};
    tf_warp warp = tf_warp_from(tf_straightening_of(l->reading),
                                (tf_spot){(double)l->box[1].first, (double)l->box[2].first});
    tf_turn_picture(&picture, &warp, view);
    // The cubic may overshoot beside a dark edge.
    for (int64_t i = 0, size = is_raw ? l->rows * l->columns : 0; i < size; i++)
        view[i] = view[i] > 0 ? view[i] : NAN;
    return filled;
}

// Bins are means of transmissions, as a larger pixel would measure. Returns how many pixels were
// filled in.
TF_VECTORISED static int64_t bin_run(const tf_loader *l, const double *view, int64_t row,
                                     tf_span columns, double *run) {
    const tf_span *kept = l->kept;
    const int64_t *bin = l->reading->bin;
    int64_t filled = 0;
    if (bin[1] * bin[2] * kept[2].step == 1) {
        const double *from = view +
                             (kept[1].first + row * kept[1].step - l->box[1].first) * l->columns +
                             kept[2].first + columns.first - l->box[2].first;
        int64_t bad = 0;
        for (int64_t i = 0; i < columns.count; i++) {
            run[i] = from[i];
            bad += isnan(from[i]) != 0;
        }
        if (!bad)
            return 0;
    }
    for (int64_t i = 0; i < columns.count; i++) {
        double sum = -0.0;
        int64_t left = (columns.first + i) * bin[2];
        for (int64_t r = row * bin[1]; r < (row + 1) * bin[1]; r++)
            for (int64_t c = left; c < left + bin[2]; c++)
                sum += pixel_at(l, view, r, kept[2].first + c * kept[2].step, &filled);
        run[i] = sum / (double)(bin[1] * bin[2]);
    }
    return filled;
}

// Returns how many pixels were filled in.
TF_VECTORISED static int64_t store_view(const tf_loader *l, const double *view, double air,
                                        int64_t index) {
    tf_grid grid = tf_grid_of(l->result.shape, l->result.layout, true);
    tf_dtype dtype = l->result.dtype;
    int64_t filled = 0;
    if (isnan(air)) {
        tf_put(l->result.data, dtype, index * grid.stride[0], l->is_preview ? 0 : NAN);
        return 0;
    }
    for (int64_t first = 0; first < grid.dim[2]; first += RUN) {
        for (int64_t top = 0; top < grid.dim[1]; top += RUNS) {
            double box[RUNS * RUN], run[RUN];
            int64_t dim[] = {1, tf_min(RUNS, grid.dim[1] - top), tf_min(RUN, grid.dim[2] - first)};
            for (int64_t row = 0; row < dim[1]; row++) {
                int64_t more = bin_run(l, view, top + row, (tf_span){first, dim[2], 1}, run);
                filled +=
                    top + row >= l->first_owned && top + row - l->first_owned < l->owned ? more : 0;
                if (tf_is_raw(l->reading))
                    tf_to_attenuation(run, dim[2], air, dtype);
                for (int64_t i = 0; i < dim[2]; i++)
                    tf_put(box, dtype, row * RUN + i, run[i]);
            }
            int64_t at = index * grid.stride[0] + top * grid.stride[1] + first * grid.stride[2];
            tf_copy_box(tf_offset(l->result.data, dtype, at), grid.stride, box,
                        (int64_t[]){0, RUN, 1}, dim, dtype);
        }
    }
    return filled;
}

static void check_finite(tf_loader *l, tf_slab slab) {
    tf_context *ctx = l->ctx;
    if (tf_find_not_finite(&l->result) < 0)
        return;
    l->result = tf_copy_array(ctx, &l->result, TF_FILE_ORDER, (tf_slab){0});
    int64_t bad = tf_find_not_finite(&l->result);
    const tf_request *request = &l->reading->source->request;
    if (tf_is_raw(l->reading))
        tf_refuse(
            ctx, request->place,
            "view %lld of %s has no pixel brighter than the darks; leave it out with "
            "'skip-views', or check the flats and darks",
            (long long)view_in_file(l, bad / tf_elements(tf_without_first_axis(l->result.shape))),
            request->path);
    tf_text index = {.ctx = ctx};
    for (tf_shape rest = l->result.shape; rest.rank; rest = tf_without_first_axis(rest))
        tf_print(&index, "%s%lld", index.length ? ", " : "",
                 (long long)bad % tf_elements(rest) / tf_elements(tf_without_first_axis(rest)) +
                     (l->result.shape.rank - rest.rank == slab.axis ? slab.first : 0));
    tf_refuse(ctx, request->place, "%s has a value that is not finite%s at [%s]", request->path,
              l->result.dtype == TF_FLOAT64 ? "" : " (NaN, infinite, or too large for float32)",
              tf_string(&index));
}

// A bad pixel at the edge of a slab has neighbours in the next, so a little of that is read too.
static void choose_box(tf_loader *l, tf_slab slab) {
    const tf_reading *reading = l->reading;
    for (int a = 0; a < 3; a++) {
        int64_t bin = reading->bin[a];
        l->kept[a] = slab.count && slab.axis == a
                         ? tf_part_of_span(reading->kept[a], slab.first * bin, slab.count * bin)
                         : tf_part_of_span(reading->kept[a], 0, reading->kept[a].count / bin * bin);
    }
    int64_t margin = tf_is_raw(reading) ? TF_FILL_MARGIN : 0;
    int64_t first_row = tf_max(l->kept[1].first - margin, reading->kept[1].first);
    l->rows = tf_min(last_of(l->kept[1]) + margin, last_of(reading->kept[1])) - first_row + 1;
    tf_span air = reading->air.count ? reading->air : l->kept[2];
    int64_t first_column = tf_min(l->kept[2].first, air.first);
    l->columns = tf_max(last_of(l->kept[2]), last_of(air)) - first_column + 1;
    l->box[1] = (tf_span){first_row, l->rows, 1};
    l->box[2] = (tf_span){first_column, l->columns, 1};
    for (int a = 1; a < 3 && reading->straightening != 0; a++) {
        int64_t reach = tf_straightening_reach(reading, a),
                first = tf_max(l->box[a].first - reach, 0),
                last = tf_min(last_of(l->box[a]) + reach, reading->source->geometry.extent[a] - 1);
        l->box[a] = (tf_span){first, last - first + 1, 1};
    }
    l->rows = l->box[1].count, l->columns = l->box[2].count;
    l->first_view = slab.count && slab.axis == 0 ? slab.first : 0;
}

int64_t tf_views_at_once(const tf_source *source, int64_t frame, int64_t views) {
    return tf_min(views,
                  tf_max((source->prefers_many_views ? 16 : 1) * (int64_t)BLOCK_ELEMENTS / frame,
                         tf_min(4, 4 * (int64_t)BLOCK_ELEMENTS / frame + 1)));
}

static int64_t read_views(tf_loader *l) {
    tf_context *ctx = l->ctx;
    const tf_source *source = l->reading->source;
    tf_span wanted = l->kept[0];
    if (l->reading->views) {
        source = tf_select(ctx, source, 0, l->reading->views + l->first_view, wanted.count);
        wanted = source->geometry.kept[0];
    }
    int64_t size = l->rows * l->columns, count = l->kept[0].count, filled = 0;
    // Ranks that add up their air must take the same blocks, whatever their slabs.
    int64_t typical =
        l->shares_rows ? tf_ceil_div(l->reading->kept[1].count, tf_ranks_of(ctx).size) * l->columns
                       : size;
    int64_t block = tf_views_at_once(source, typical, count);
    bool is_turned = l->reading->straightening != 0;
    double *views = tf_buffer(ctx, block * ((1 + is_turned) * size + 1) * (int64_t)sizeof(double)),
           *air = views + block * size, *spares = air + block;
    for (int64_t first = 0; first < count; first += block) {
        tf_check_stop(ctx);
        l->box[0] = tf_part_of_span(wanted, first, tf_min(block, count - first));
        source->read(ctx, source, l->box, views);
#pragma omp parallel for if (block * size > 1 << 15)
        for (int64_t v = 0; v < l->box[0].count; v++)
            air[v] = prepare_view(l, views + v * size, first + v);
        if (l->shares_rows && l->reading->air.count)
            tf_all_reduce(ctx, air, l->box[0].count, TF_FLOAT64);
        if (l->found_air) {
            memcpy(l->found_air + first, air, (size_t)l->box[0].count * sizeof *air);
            continue;
        }
#pragma omp parallel for reduction(+ : filled) if (block * size > 1 << 15)
        for (int64_t v = 0; v < l->box[0].count; v++) {
            if (is_turned && !isnan(air[v]))
                filled += straighten_view(l, views + v * size, spares + v * size);
            filled += store_view(l, views + v * size, air[v], first + v);
        }
    }
    tf_release(ctx, views);
    return filled;
}

static void read_fields(tf_loader *l) {
    const tf_reading *reading = l->reading;
    tf_field_request request = {reading->source, l->box[1], l->box[2], reading->removes_zingers,
                                .shares_rows = l->shares_rows};
    request.rows.count *= tf_is_raw(reading);
    l->dark = tf_read_field(l->ctx, reading->darks, request, 0);
    request.follows_drift = reading->follows_drift;
    l->flat = tf_read_field(l->ctx, reading->flats, request, reading->white_level);
}

static void gather_findings(const tf_loader *l, tf_findings *found) {
    int64_t count = l->kept[0].count;
    double *levels = TF_NEW(l->ctx, double, count);
    if (l->shares_rows)
        tf_all_reduce(l->ctx, l->light, 2 * count, TF_FLOAT64);
    for (int64_t v = 0; v < count; v++)
        levels[v] = brightness(l->light + 2 * v);
    const bool *is_dark = tf_find_dark_views(l->ctx, levels, count);
    for (int64_t v = 0; v < count; v++) {
        if (is_dark[v])
            TF_PUSH(l->ctx, found->dark_views, view_in_file(l, v));
        if (l->reading->removes_zingers)
            found->filled = tf_max(found->filled - l->zingers[v], 0);
        else if (!is_dark[v])
            found->zingers += l->zingers[v];
    }
    found->zingers += l->reading->removes_zingers ? 0 : l->flat.zingers + l->dark.zingers;
    found->drift = l->reading->follows_drift ? 0 : l->flat.drift;
}

void tf_run_loader(tf_loader l, tf_slab slab, tf_findings *found) {
    tf_context *ctx = l.ctx;
    const tf_reading *reading = l.reading;
    choose_box(&l, slab);
    read_fields(&l);
    int64_t views = tf_is_raw(reading) ? l.kept[0].count : 0;
    l.light = TF_NEW(ctx, double, 2 * views);
    l.zingers = TF_NEW(ctx, int64_t, views);
    l.sampled = tf_max(views * l.rows * l.columns / TF_SAMPLE_ELEMENTS, 1);
    found->filled = read_views(&l);
    tf_finish_reading(ctx, reading->source);
    tf_finish_reading(ctx, reading->flats);
    tf_finish_reading(ctx, reading->darks);
    tf_release(ctx, l.flat.means);
    tf_release(ctx, l.dark.means);
    if (l.found_air)
        return;
    check_finite(&l, slab);
    if (tf_is_raw(reading))
        gather_findings(&l, found);
    if (reading->ring_width)
        tf_remove_rings(ctx, &l.result, reading->ring_width);
}
