#include "io/load.h"

#include <math.h>

#include "base/ranks.h"
#include "io/loader.h"

enum { BAND_ROWS = 64 }; // at most; the search for the axis uses no more

static tf_array new_result(tf_context *ctx, const tf_reading *reading, tf_array like) {
    like.shape = tf_check_reading(ctx, reading);
    like.data = tf_buffer(ctx, tf_held_bytes(&like));
    return like;
}

tf_array tf_load(tf_context *ctx, const tf_reading *reading, tf_array like) {
    tf_findings found = {0};
    tf_array array = new_result(ctx, reading, like);
    tf_run_loader((tf_loader){ctx, reading, .result = tf_held(&array), .owned = INT64_MAX,
                              .shares_rows = like.slab.count && like.slab.axis == 1},
                  like.slab, &found);
    if (like.slab.count) {
        found.filled = (int64_t)tf_all_reduce_hash(ctx, (uint64_t)found.filled);
        found.zingers = (int64_t)tf_all_reduce_hash(ctx, (uint64_t)found.zingers);
    }
    tf_report_findings(ctx, reading->source->request, &found);
    return array;
}

void tf_load_overlapping(tf_context *ctx, const tf_reading *reading, const double *air,
                         const tf_array *array, tf_findings *findings) {
    tf_slab slab = array->slab;
    tf_run_loader((tf_loader){ctx, reading, .result = tf_held(array),
                              .first_owned = slab.axis ? slab.below : 0,
                              .owned = slab.axis ? slab.count : INT64_MAX, .known_air = air},
                  tf_with_halos(slab), findings);
}

const double *tf_air_levels(tf_context *ctx, const tf_reading *reading) {
    if (!reading->air.count)
        return NULL;
    tf_reading air = *reading;
    air.kept[2] = reading->air;
    air.bin[2] = 1;
    double *levels = TF_NEW(ctx, double, reading->kept[0].count);
    tf_run_loader((tf_loader){ctx, &air, .found_air = levels}, (tf_slab){0}, &(tf_findings){0});
    return levels;
}

int64_t tf_loading_bytes(const tf_context *ctx, const tf_reading *reading, tf_shape held) {
    const tf_source *source = reading->source;
    tf_grid grid = tf_grid_of(held, TF_FILE_ORDER, true);
    int64_t frame = (grid.dim[1] * reading->bin[1] * reading->kept[1].step +
                     2 * (TF_FILL_MARGIN + tf_straightening_reach(reading, 1))) *
                    source->geometry.extent[2];
    // Some files are put in order in a second block, and the flats and darks take a few frames.
    return ((2 + (reading->straightening != 0)) * tf_views_at_once(source, frame, grid.dim[0]) +
            12) *
               frame * (int64_t)sizeof(double) +
           tf_min(tf_min(source->cache_bytes, tf_room_for_caches(ctx)),
                  8 * frame * source->shape.dim[0]);
}

tf_array tf_load_band(tf_context *ctx, const tf_reading *reading, tf_findings *findings) {
    tf_reading band = *reading;
    tf_span kept = reading->kept[1];
    int64_t bin = reading->bin[1], rows = kept.count / bin;
    int64_t affordable = TF_SAMPLE_ELEMENTS / reading->kept[0].count / reading->kept[2].count / bin;
    int64_t count = tf_min(rows, tf_max(1, tf_min(affordable, BAND_ROWS))),
            first = (rows - count) / 2;
    double level =
        (reading->source->geometry.centre_row - (double)kept.first) / (double)(kept.step * bin);
    if (!isnan(level)) {
        // The source's plane must be in the middle of the band.
        level = fmin(fmax(level, 0), (double)(rows - 1));
        count = tf_min(count, 1 + 2 * (int64_t)fmin(level, (double)(rows - 1) - level));
        first = tf_min(llround(level - (double)(count - 1) / 2), rows - count);
    }
    band.kept[1] = tf_part_of_span(kept, first * bin, count * bin);
    tf_array array = new_result(ctx, &band, (tf_array){.dtype = TF_FLOAT32});
    tf_run_loader((tf_loader){ctx, &band, .is_preview = true, .result = array, .owned = INT64_MAX},
                  (tf_slab){0}, findings ? findings : &(tf_findings){0});
    return array;
}

tf_array tf_load_views(tf_context *ctx, const tf_reading *reading, int64_t count, tf_slab rows) {
    tf_reading few = *reading;
    tf_span kept = reading->kept[0];
    few.kept[0].count = tf_min(count, kept.count);
    few.ring_width = 0;
    int64_t *views = TF_NEW(ctx, int64_t, count);
    tf_geometry geometry = tf_kept_geometry(reading);
    for (int64_t v = 0; v < few.kept[0].count; v++)
        views[v] = tf_view_in_file(&geometry, v * kept.count / few.kept[0].count);
    few.views = views;
    tf_array array = new_result(ctx, &few, (tf_array){.dtype = TF_FLOAT64, .slab = rows});
    tf_run_loader(
        (tf_loader){ctx, &few, .is_preview = true, .result = tf_held(&array), .owned = INT64_MAX},
        rows, &(tf_findings){0});
    return array;
}
